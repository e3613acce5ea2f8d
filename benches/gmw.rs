//! AND gates and OTs per second. `block_time` is the unit to divide by.

#[path = "support/quick.rs"]
mod quick;
mod support;

use std::time::Duration;

use chor_core::{Choreo, Everyone, Member, Result};
use chor_mpc::{
    gmw::Job,
    ot::{BaseOt, Extension, Method, RandomOt},
};
use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use support::Transport::{self, Memory, Quic};

fn main() {
    let mut criterion = quick::criterion();
    let mut group = criterion.benchmark_group("block_time");
    let mut pass = support::ecb_loop();
    group.throughput(Throughput::Elements(support::ECB_BLOCKS as u64));
    group.bench_function("aes_128_ecb", |bencher| bencher.iter(&mut pass));
    group.finish();
    and_gates(&mut criterion);
    transfers(&mut criterion);
    criterion.final_summary();
}

/// A batch of 1 is the latency of a single block.
fn and_gates(criterion: &mut Criterion) {
    let aes = support::aes();
    let by_parties = [(2, 1000), (3, 1000), (5, 1000), (8, 200), (16, 50)];
    let by_batch = [(2, 1), (2, 64), (2, 4000), (5, 1), (5, 64)];
    let mut group = criterion.benchmark_group("and_gates");
    group.sampling_mode(SamplingMode::Flat);
    for (parties, batch) in by_parties.into_iter().chain(by_batch) {
        group.throughput(Throughput::Elements((aes.and_gates() * batch) as u64));
        let id = |what: String| BenchmarkId::new(what, format!("{parties}_parties_x{batch}"));
        let silent = (parties <= 3 && batch >= 1000).then_some((Quic, Method::Silent));
        let softspoken = [(Quic, Method::SoftSpoken), (Memory, Method::SoftSpoken)];
        for (transport, method) in softspoken.into_iter().chain(silent) {
            let job = Job::new(&aes).ot(method);
            group.bench_function(id(format!("whole_{transport:?}_{method}")), |bencher| {
                bencher.iter(|| {
                    transport.run(parties, async |ch| support::encrypt(ch, &job, batch).await)
                });
            });
        }
        for transport in [Quic, Memory] {
            // Each sample makes its triples first, which takes far longer than what is timed.
            group.bench_function(id(format!("online_{transport:?}")), |bencher| {
                bencher.iter_custom(|runs| {
                    (0..runs)
                        .map(|_| support::online(transport, parties, &aes, batch))
                        .sum()
                });
            });
        }
    }
}

struct Sender;
struct Receiver;

fn transfers(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("random_ot");
    group.sampling_mode(SamplingMode::Flat);
    for transport in [Quic, Memory] {
        group.throughput(Throughput::Elements(128));
        group.bench_function(format!("base_{transport:?}"), |bencher| {
            bencher.iter_custom(|calls| {
                random(transport, calls, 128, async |_, s, r| Ok(BaseOt::new(s, r)))
            });
        });
        group.throughput(Throughput::Elements(1 << 17));
        for method in [Method::SoftSpoken, Method::Silent] {
            let start = async |ch: &mut _, s, r| Extension::new(ch, s, r, method).await;
            group.bench_function(format!("{method}_{transport:?}"), |bencher| {
                bencher.iter_custom(|calls| random(transport, calls, 1 << 17, start));
            });
        }
    }
}

fn random<T: RandomOt<Sender, Receiver, Everyone>>(
    transport: Transport,
    calls: u64,
    count: usize,
    start: impl Sync
    + AsyncFn(
        &mut Choreo<Everyone>,
        Member<Sender, Everyone>,
        Member<Receiver, Everyone>,
    ) -> Result<T>,
) -> Duration {
    let setup = async |ch: &mut Choreo<Everyone>| {
        let sender = ch.role(Sender, 0)?;
        let receiver = ch.role(Receiver, 1)?;
        start(ch, sender, receiver).await
    };
    support::time_after(transport, 2, setup, async |ch, ot| {
        for _ in 0..calls {
            std::hint::black_box(ot.random(ch, count).await?);
        }
        Ok(())
    })
}
