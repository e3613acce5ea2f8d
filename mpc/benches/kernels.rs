//! Each kernel on each back end that this processor has, for one tile of OTs.

// The kernels are private to the library, so this compiles their source again.
#![allow(
    dead_code,
    unused_imports,
    unreachable_pub,
    reason = "only the kernels are called"
)]

#[path = "../src/kernel/mod.rs"]
mod kernel;
#[path = "../src/secrets.rs"]
mod secrets;

use std::{hint::black_box, time::Duration};

use criterion::{Criterion, Throughput};
use kernel::{Backend, LPN_SECRET, Rows, TILE, TILE_BITS};
use secrets::Secrets;

fn main() {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(100))
        .measurement_time(Duration::from_millis(400))
        .configure_from_args();
    for backend in Backend::available() {
        let mut group = criterion.benchmark_group(backend.name());
        group.throughput(Throughput::Elements(TILE as u64));
        let mut bench = |name: &str, kernel: &mut dyn FnMut()| {
            group.bench_function(name, |bencher| bencher.iter(&mut *kernel));
        };
        let cipher = backend.cipher(1);
        let mut rows = Rows::new();
        let mut tile = [1; TILE];
        let mut out = vec![0; TILE];

        bench("generate", &mut || {
            backend.fill(&cipher, 0, 0, black_box(&mut out))
        });
        bench("hash", &mut || backend.hash(1, &tile, black_box(&mut out)));
        bench("hash_bits", &mut || {
            backend.hash_bits(1, &tile, &[5; TILE_BITS], [3], [black_box(&mut out)])
        });
        bench("transpose", &mut || {
            backend.transpose(&mut rows, black_box(&mut tile))
        });
        for k in [2, 4, 8] {
            let leaves: Vec<_> = (0..(128 / k) << k)
                .map(|seed| backend.cipher(seed as u128))
                .collect();
            let mut message = vec![0; (128 / k - 1) * TILE / 8];
            bench(&format!("vole_receive_k{k}"), &mut || {
                black_box(backend.vole_receive(&leaves, k, None, (0, 0), &mut rows, &mut message));
            });
            bench(&format!("vole_send_k{k}"), &mut || {
                backend.vole_send(&leaves, k, 3, (0, 0), black_box(&mut rows), &message)
            });
        }
        bench("tree_level", &mut || {
            _ = black_box(backend.grow(&cipher, &mut tile, !0))
        });
        bench("tree_patch", &mut || {
            backend.patch(black_box(&mut tile), 5, [1, 2])
        });
        // A new key for each tile, as in a run, so that the rows are not in the nearest caches.
        let secret = vec![1; LPN_SECRET];
        let mut key = 0;
        bench("lpn", &mut || {
            key += 1;
            backend.encode(
                &backend.cipher(key),
                &secret.as_chunks().0[0],
                black_box(&mut tile),
            );
        });
    }
    criterion.final_summary();
}
