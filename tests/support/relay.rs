//! A UDP relay on 127.0.0.1 that stands in for a long, lossy or narrow network path.
//!
//! Tests and benchmarks include this file with `#[path]`. List `relay.route(real)` as a party's
//! address in the roster, and have the party listen on `real`.

#![allow(dead_code, reason = "each test or benchmark uses a part of it")]

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use socket2::{Domain, Socket, Type};
use tokio::net::UdpSocket;
use tokio::runtime::{Builder, Runtime};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::{Instant, sleep_until};

const MAX_DATAGRAM: usize = 6400;
/// The IPv4 and UDP headers, which count against the bandwidth.
const HEADERS: usize = 28;

/// What each direction of each link does to datagrams, apart from all the others.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Conditions {
    /// One way. Timers add up to a millisecond.
    pub(crate) delay: Duration,
    /// The share of datagrams that vanish.
    pub(crate) loss: f64,
    /// The share of datagrams that are held back by `lateness`, so that others overtake them.
    pub(crate) reordering: f64,
    pub(crate) lateness: Duration,
    pub(crate) bits_per_second: Option<u64>,
    /// A datagram that would wait longer than this for the bandwidth is dropped.
    pub(crate) queue: Duration,
    /// Larger datagrams are dropped. At most 6,400; 1,472 is Ethernet's.
    pub(crate) max_datagram: usize,
    pub(crate) seed: u64,
}

/// A perfect path.
impl Default for Conditions {
    fn default() -> Self {
        Self {
            delay: Duration::ZERO,
            loss: 0.0,
            reordering: 0.0,
            lateness: Duration::from_millis(10),
            bits_per_second: None,
            queue: Duration::from_millis(50),
            max_datagram: MAX_DATAGRAM,
            seed: 0,
        }
    }
}

/// Forwards on one thread until it is dropped.
pub(crate) struct Relay {
    runtime: Runtime,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    conditions: Conditions,
    cut: AtomicBool,
    deaf: AtomicBool,
    pipes: AtomicU64,
    forwarded_bytes: AtomicU64,
    dropped: AtomicU64,
    reordered: AtomicU64,
}

impl Relay {
    pub(crate) fn new(conditions: Conditions) -> Self {
        let mut builder = Builder::new_multi_thread();
        Self {
            runtime: builder.worker_threads(1).enable_all().build().unwrap(),
            shared: Arc::new(Shared {
                conditions,
                ..Shared::default()
            }),
        }
    }

    /// A new address that leads to `target`. Each socket that sends to it gets a link of its own.
    pub(crate) fn route(&self, target: SocketAddr) -> SocketAddr {
        assert!(target.ip().is_loopback(), "the relay stays on this machine");
        let _context = self.runtime.enter();
        let front = bind();
        let address = front.local_addr().unwrap();
        tokio::spawn(serve(front, target, self.shared.clone()));
        address
    }

    /// Drops everything from now on, or stops doing so.
    pub(crate) fn set_cut(&self, cut: bool) {
        self.shared.cut.store(cut, Relaxed);
    }

    /// Drops what would go back to whoever sent to a route, or stops doing so.
    pub(crate) fn set_deaf(&self, deaf: bool) {
        self.shared.deaf.store(deaf, Relaxed);
    }

    /// The UDP payload let through so far, on all links and in both directions.
    pub(crate) fn forwarded_bytes(&self) -> u64 {
        self.shared.forwarded_bytes.load(Relaxed)
    }

    /// The datagrams dropped so far, for any reason.
    pub(crate) fn dropped(&self) -> u64 {
        self.shared.dropped.load(Relaxed)
    }

    /// The datagrams held back so far.
    pub(crate) fn reordered(&self) -> u64 {
        self.shared.reordered.load(Relaxed)
    }
}

fn bind() -> Arc<UdpSocket> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None).unwrap();
    // A burst should meet the modelled queue, not the kernel's.
    _ = socket.set_recv_buffer_size(4 << 20);
    socket.set_nonblocking(true).unwrap();
    let address = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
    socket.bind(&address.into()).unwrap();
    Arc::new(UdpSocket::from_std(socket.into()).unwrap())
}

async fn serve(front: Arc<UdpSocket>, target: SocketAddr, shared: Arc<Shared>) {
    let mut links = HashMap::new();
    let mut buffer = [0; MAX_DATAGRAM + 1];
    loop {
        let Ok((len, client)) = front.recv_from(&mut buffer).await else {
            continue;
        };
        let outward = links.entry(client).or_insert_with(|| {
            let back = bind();
            let mut homeward = Pipe::new(&front, client, &shared);
            let outward = Pipe::new(&back, target, &shared);
            tokio::spawn(async move {
                loop {
                    if let Ok(len) = back.recv(&mut buffer).await
                        && !homeward.shared.deaf.load(Relaxed)
                    {
                        homeward.push(&buffer[..len]);
                    }
                }
            });
            outward
        });
        outward.push(&buffer[..len]);
    }
}

/// When it is due, its number (which keeps the order among equals), and its bytes.
type Datagram = (Instant, u64, Vec<u8>);

/// One direction of one link.
struct Pipe {
    shared: Arc<Shared>,
    rng: ChaCha8Rng,
    /// When the bandwidth has carried everything queued so far.
    free_at: Instant,
    count: u64,
    in_flight: UnboundedSender<Datagram>,
}

impl Pipe {
    fn new(socket: &Arc<UdpSocket>, to: SocketAddr, shared: &Arc<Shared>) -> Self {
        let (in_flight, datagrams) = unbounded_channel();
        tokio::spawn(deliver(socket.clone(), to, datagrams));
        let mut rng = ChaCha8Rng::seed_from_u64(shared.conditions.seed);
        rng.set_stream(shared.pipes.fetch_add(1, Relaxed));
        Self {
            shared: shared.clone(),
            rng,
            free_at: Instant::now(),
            count: 0,
            in_flight,
        }
    }

    fn push(&mut self, bytes: &[u8]) {
        let shared = &self.shared;
        let path = &self.shared.conditions;
        let now = Instant::now();
        if shared.cut.load(Relaxed)
            || bytes.len() > path.max_datagram.min(MAX_DATAGRAM)
            || self.free_at > now + path.queue
            || self.rng.random_bool(path.loss)
        {
            shared.dropped.fetch_add(1, Relaxed);
            return;
        }
        let bits = 8 * (bytes.len() + HEADERS) as u64;
        let nanos = path.bits_per_second.map(|rate| bits * 1_000_000_000 / rate);
        self.free_at = self.free_at.max(now) + Duration::from_nanos(nanos.unwrap_or(0));
        let mut due = self.free_at + path.delay;
        if self.rng.random_bool(path.reordering) {
            shared.reordered.fetch_add(1, Relaxed);
            due += path.lateness;
        }
        self.count += 1;
        let len = bytes.len() as u64;
        shared.forwarded_bytes.fetch_add(len, Relaxed);
        _ = self.in_flight.send((due, self.count, bytes.to_vec()));
    }
}

async fn deliver(socket: Arc<UdpSocket>, to: SocketAddr, mut new: UnboundedReceiver<Datagram>) {
    let mut waiting = BinaryHeap::<Reverse<Datagram>>::new();
    loop {
        while let Ok(datagram) = new.try_recv() {
            waiting.push(Reverse(datagram));
        }
        let now = Instant::now();
        let next = waiting.peek().map(|first| first.0.0);
        if next.is_some_and(|due| due <= now) {
            let Reverse((_, _, bytes)) = waiting.pop().unwrap();
            _ = socket.send_to(&bytes, to).await;
            continue;
        }
        tokio::select! {
            Some(datagram) = new.recv() => waiting.push(Reverse(datagram)),
            () = sleep_until(next.unwrap_or(now)), if next.is_some() => {}
            else => return,
        }
    }
}
