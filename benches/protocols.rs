//! Sharing, the lottery and DPrio. All parties run in memory on one thread, so each figure is the
//! work of all of them together, without a network.

#[path = "support/quick.rs"]
mod quick;

use chor_core::{Choreo, Everyone, Member, Result, Stats, Subset, in_memory};
use chor_mpc::{
    dprio::{Query, lottery},
    sharing::{Additive, Fp61, Fp999983, Ring, Scheme, Shamir, Shares, Triples, Xor},
};
use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

struct Clients;
struct Servers;
struct Analyst;

type Roles = (
    Subset<Clients, Everyone>,
    Subset<Servers, Everyone>,
    Member<Analyst, Everyone>,
);

const SERVERS: usize = 3;
const LEN: usize = 10_000;

fn main() {
    let mut criterion = quick::criterion();
    deal_and_open::<Xor>(&mut criterion, "xor64", Additive);
    deal_and_open::<u64>(&mut criterion, "additive_u64", Additive);
    deal_and_open::<Fp999983>(&mut criterion, "additive_fp999983", Additive);
    deal_and_open::<Fp61>(&mut criterion, "additive_fp61", Additive);
    deal_and_open::<Fp61>(&mut criterion, "shamir_2_of_3_fp61", Shamir::new(2));
    triples::<u64>(&mut criterion, "u64");
    triples::<Fp61>(&mut criterion, "fp61");

    by_clients(
        &mut criterion,
        "lottery",
        async |ch, (clients, servers, analyst)| {
            let secrets = ch.parallel(&clients, |at| Fp999983::new(at.id().index() as u64));
            lottery(ch, &clients, &servers, analyst, &secrets)
                .await
                .map(drop)
        },
    );
    let query = Query::histogram(10, 1.0).expect("valid parameters");
    by_clients(
        &mut criterion,
        "histogram_10_buckets",
        async |ch, (clients, servers, analyst)| {
            let values = ch.parallel(&clients, |at| at.id().index() % 10);
            query
                .run(ch, &clients, &servers, analyst, &values)
                .await
                .map(drop)
        },
    );
    criterion.final_summary();
}

fn run(
    clients: usize,
    protocol: impl AsyncFn(&mut Choreo<Everyone>, Roles) -> Result<()>,
) -> Stats {
    let outcome = in_memory(clients + SERVERS + 1, async |ch| {
        let roles = (
            ch.group_range(Clients, 0..clients)?,
            ch.group(Servers, clients..clients + SERVERS)?,
            ch.role(Analyst, clients + SERVERS)?,
        );
        protocol(ch, roles).await
    });
    outcome.expect("an honest run").stats()
}

fn deal_and_open<R: Ring>(criterion: &mut Criterion, name: &str, scheme: impl Scheme<R>) {
    let mut group = criterion.benchmark_group("deal_and_open");
    group.throughput(Throughput::Elements(LEN as u64));
    group.bench_function(name, |bencher| {
        bencher.iter(|| {
            run(1, async |ch, (dealer, holders, recipient)| {
                let secrets = ch.parallel(&dealer, |_| vec![R::default(); LEN]);
                let shares = Shares::input(ch, scheme, &dealer, LEN, &secrets, &holders).await?;
                shares.reveal(ch, &holders, recipient).await.map(drop)
            })
        });
    });
}

fn triples<R: Ring>(criterion: &mut Criterion, name: &str) {
    let mut group = criterion.benchmark_group("triples");
    group
        .throughput(Throughput::Elements(LEN as u64))
        .sampling_mode(SamplingMode::Flat);
    group.bench_function(name, |bencher| {
        bencher.iter(|| {
            run(0, async |ch, (_, holders, _)| {
                Triples::<_, R>::generate(ch, &holders, LEN).await.map(drop)
            })
        });
    });
}

/// Times `protocol` for ever more clients, and prints its peak heap and its traffic.
fn by_clients(
    criterion: &mut Criterion,
    name: &str,
    protocol: impl AsyncFn(&mut Choreo<Everyone>, Roles) -> Result<()>,
) {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    for clients in [100, 300, 1000] {
        let mut reported = false;
        group.throughput(Throughput::Elements(clients as u64));
        group.bench_function(BenchmarkId::from_parameter(clients), |bencher| {
            if !std::mem::replace(&mut reported, true) {
                HEAP.reset_peak_usage();
                let before = HEAP.current_usage();
                let stats = run(clients, &protocol);
                let peak = (HEAP.peak_usage() - before) / 1024;
                let bytes = stats.bytes();
                let rounds = stats.rounds();
                println!("{name}/{clients}: {peak} KiB at most, {bytes} bytes in {rounds} rounds");
            }
            bencher.iter(|| run(clients, &protocol));
        });
    }
}
