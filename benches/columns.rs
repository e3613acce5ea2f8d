//! Sorting and arithmetic on secret columns, from the start of a session to its result. The parties are linked by QUIC.

#[path = "support/quick.rs"]
mod quick;
#[path = "support/workloads.rs"]
mod workloads;

use std::hint::black_box;

use chor_mpc::Security::{Malicious, SemiHonest};
use chor_mpc::columns::Datum;
use chor_mpc::job::{Family, Trust};
use criterion::{BenchmarkId, SamplingMode, Throughput};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;
use workloads::{WORKLOADS, Workload};

fn main() {
    let mut criterion = quick::criterion();
    // The slower protocols take fewer rows.
    for (name, trust, parties, rows) in [
        (
            "majority",
            Trust::new(Family::Majority, SemiHonest),
            3,
            1 << 16,
        ),
        (
            "malicious_majority",
            Trust::new(Family::Majority, Malicious),
            3,
            1 << 12,
        ),
        ("gmw", Trust::new(Family::Gmw, SemiHonest), 2, 1 << 12),
        (
            "garbled",
            Trust::new(Family::Garbled, SemiHonest),
            2,
            1 << 10,
        ),
    ] {
        let mut group = criterion.benchmark_group(format!("columns/{name}"));
        group.sampling_mode(SamplingMode::Flat);
        for workload in WORKLOADS {
            let size = match workload.name {
                "matrix" => usize::isqrt(rows) / 2,
                "logistic" => rows / 64,
                _ => rows,
            };
            let inputs = (workload.lens)(size).map(|len| values(workload, len));
            group.throughput(Throughput::Elements(inputs[0].len() as u64));
            group.bench_function(BenchmarkId::new(workload.name, size), |bencher| {
                let read = |party: usize| inputs[party].iter().cloned();
                let take = |value: Datum| drop(black_box(value));
                bencher.iter(|| {
                    chor_core::quic::loopback(parties, async |ch| {
                        workload.run(ch, trust, size, read, take).await
                    })
                    .expect("the run succeeds")
                });
            });
        }
    }
    criterion.final_summary();
}

/// They are in order, as a merge needs. No other workload's time depends on that.
fn values(workload: Workload, len: usize) -> Vec<Datum> {
    let mut rng = ChaCha20Rng::seed_from_u64(0);
    let mut numbers =
        Vec::from_iter((0..len).map(|_| rng.random_range(-workload.reach..=workload.reach)));
    numbers.sort_unstable();
    let datum = |number: i128| match workload.is_fixed {
        true => Datum::from(number as f64),
        false => Datum::from(number),
    };
    numbers.into_iter().map(datum).collect()
}
