//! The time and memory that a circuit takes before a run: loading, scheduling and optimising.
//!
//! With `BRISTOL_DIR` set, the public `fashion/sha256.txt` under that folder is measured too.

#[path = "support/quick.rs"]
mod quick;

use std::path::{Path, PathBuf};

use chor_circuits::{Builder, Circuit, Goal, Schedule, builtin};
use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

fn main() {
    let mut criterion = quick::criterion();
    load_and_schedule(&mut criterion);
    criterion.bench_function("generate_and_schedule/aes128", |bencher| {
        bencher.iter(|| Schedule::new(&builtin::aes128()).digest());
    });
    let multiplier = builtin::by_name("mul64-a-b").expect("a built-in circuit");
    for (name, goal) in [("size", Goal::Size), ("depth", Goal::Depth)] {
        criterion.bench_function(&format!("optimize_mul64/{name}"), |bencher| {
            bencher.iter(|| multiplier.optimized(goal));
        });
    }
    criterion.final_summary();
}

/// Files of one and of ten SHA-256 blocks show how the cost grows with the gates.
fn load_and_schedule(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let mut files = Vec::from([1, 10].map(|blocks| {
        let path = folder.path().join(format!("sha256-x{blocks}.txt"));
        let written = std::fs::File::create(&path).and_then(|file| hash_chain(blocks).write(file));
        written.expect("room for a circuit file");
        path
    }));
    let public = std::env::var_os("BRISTOL_DIR").map(PathBuf::from);
    files.extend(public.map(|folder| folder.join("fashion/sha256.txt")));

    let mut group = criterion.benchmark_group("load_and_schedule");
    group.sampling_mode(SamplingMode::Flat);
    for path in &files {
        let name = path.file_name().unwrap_or_default().display();
        let before = HEAP.current_usage();
        HEAP.reset_peak_usage();
        let gates = prepare(path);
        let peak = HEAP.peak_usage() - before;
        println!(
            "{name}: {gates} gates, peak heap {:.1} MB",
            peak as f64 / 1e6
        );

        group.throughput(Throughput::Elements(gates as u64));
        group.bench_function(BenchmarkId::from_parameter(name), |b| {
            b.iter(|| prepare(path))
        });
    }
    group.finish();
}

/// All that a run does with a circuit file. Returns the number of gates.
fn prepare(path: &Path) -> usize {
    let circuit = Circuit::load(path).expect("a valid circuit file");
    std::hint::black_box(Schedule::new(&circuit).digest());
    circuit.gates()
}

fn hash_chain(blocks: usize) -> Circuit {
    let compress = builtin::by_name("sha256-block-state").expect("a built-in circuit");
    let mut builder = Builder::new();
    let mut state = builder.input(256);
    for _ in 0..blocks {
        let block = builder.input(512);
        state = builder.call(&compress, &[&block, &state]).remove(0);
    }
    builder.output(&state);
    builder.finish().expect("a well-formed circuit")
}
