//! Two parties pass a counter back and forth, in `chor-core` and in `chorus_lib`.
//!
//! An element is one one-way `u64` message. Both sides time the rally alone, after one exchange
//! that opens the connections. Run it with `cargo bench --bench ping_pong` in this folder.

use std::{
    net::TcpListener,
    thread,
    time::{Duration, Instant},
};

use chor_core::{in_memory, quic};
use chorus_lib::{
    core::{ChoreoOp, Choreography, ChoreographyLocation, Located, LocationSet, Projector},
    transport::{
        http::{HttpTransport, HttpTransportConfigBuilder},
        local::{LocalTransport, LocalTransportChannelBuilder},
    },
};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};

#[path = "../../../benches/ping_pong/rally.rs"]
mod rally;

use rally::{elapsed, rally};

#[derive(ChoreographyLocation)]
struct Alice;

#[derive(ChoreographyLocation)]
struct Bob;

type Both = LocationSet!(Alice, Bob);

struct Theirs(u64);

impl Choreography<Located<Duration, Alice>> for Theirs {
    type L = Both;

    fn run(self, op: &impl ChoreoOp<Both>) -> Located<Duration, Alice> {
        let mut ball = op.locally(Alice, |_| 0_u64);
        let mut start = Instant::now();
        for trip in 0..=self.0 {
            let there = op.comm(Alice, Bob, &ball);
            let back = op.locally(Bob, |un| un.unwrap(&there) + 1);
            ball = op.comm(Bob, Alice, &back);
            if trip == 0 {
                start = Instant::now();
            }
        }
        op.locally(Alice, |un| {
            assert_eq!(*un.unwrap(&ball), self.0 + 1);
            start.elapsed()
        })
    }
}

/// A macro, because each transport lists the parties in its own order, and so has its own type.
macro_rules! theirs {
    ($trips:expr, $alice:expr, $bob:expr) => {{
        let alice = Projector::new(Alice, $alice);
        let bob = Projector::new(Bob, $bob);
        thread::scope(|scope| {
            scope.spawn(|| {
                bob.epp_and_run(Theirs($trips));
            });
            alice.unwrap(alice.epp_and_run(Theirs($trips)))
        })
    }};
}

fn theirs_in_memory(trips: u64) -> Duration {
    let channel = LocalTransportChannelBuilder::new().with(Bob).with(Alice);
    let channel = channel.build();
    let alice = LocalTransport::new(Alice, channel.clone());
    theirs!(trips, alice, LocalTransport::new(Bob, channel))
}

fn theirs_over_http(trips: u64) -> Duration {
    const HOST: &str = "127.0.0.1";
    let free = [(); 2].map(|()| TcpListener::bind((HOST, 0)).expect("a free port"));
    let [a, b] = free.map(|socket| (HOST, socket.local_addr().expect("a bound port").port()));
    let alice = HttpTransportConfigBuilder::for_target(Alice, a).with(Bob, b);
    let bob = HttpTransportConfigBuilder::for_target(Bob, b).with(Alice, a);
    let alice = HttpTransport::new(alice.build());
    let bob = HttpTransport::new(bob.build());
    theirs!(trips, alice, bob)
}

fn ours_in_memory(trips: u64) -> Duration {
    elapsed(in_memory(2, async |ch| rally(ch, trips).await))
}

fn ours_over_quic(trips: u64) -> Duration {
    elapsed(quic::loopback(2, async |ch| rally(ch, trips).await))
}

fn ping_pong(c: &mut Criterion) {
    let mut group = c.benchmark_group("ping_pong");
    group.throughput(Throughput::Elements(2)).sample_size(20);
    let mut bench = |name, rally: fn(u64) -> Duration| {
        group.bench_function(name, |b| b.iter_custom(rally));
    };
    bench("memory/chor-core", ours_in_memory);
    bench("memory/chorus_lib", theirs_in_memory);
    bench("quic/chor-core", ours_over_quic);
    bench("http/chorus_lib", theirs_over_http);
    group.finish();
}

criterion_group!(benches, ping_pong);
criterion_main!(benches);
