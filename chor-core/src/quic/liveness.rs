//! Telling a dead peer from an outage.
//!
//! A link with the peer timeout `T` sends something at least once a *beat* of `T / 40`. An outage
//! can cost three beats beyond its length: one before it, one after it, and one because QUIC's idle
//! timer restarts with the first unanswered packet. So a link outlasts an outage of `0.9 T`, and
//! gives up a dead peer within `T`.

use std::{
    any::Any,
    sync::Arc,
    time::{Duration, Instant},
};

use bytes::Bytes;
use quinn::{
    Connection, TransportConfig, VarInt,
    congestion::{Controller, ControllerFactory, ControllerMetrics},
};
use quinn_proto::RttEstimator;
use tokio::time::timeout;

/// NATs forget a silent flow after as little as 30 s.
const LONGEST_BEAT: Duration = Duration::from_secs(10);
/// A full window is no sign of an outage until nothing has left for this long and a few round trips.
const STALL: Duration = Duration::from_millis(50);

pub(super) fn configure(
    config: &mut TransportConfig,
    peer_timeout: Duration,
    congestion: impl ControllerFactory + Send + Sync + 'static,
) {
    let beat = beat(peer_timeout);
    let idle = (peer_timeout - beat).try_into();
    config
        .keep_alive_interval(Some(beat))
        .max_idle_timeout(Some(idle.unwrap_or(VarInt::MAX.into())))
        // Room for pings, which nobody reads.
        .datagram_receive_buffer_size(Some(1024))
        .congestion_controller_factory(Arc::new(Persistent(Arc::new(congestion), beat)));
}

/// Pings at the beat of the peer's timeout, which is shorter than this party's. With this party's
/// slower beat, the first unanswered packet would restart the idle timer late.
pub(super) async fn keep_pace(connection: Connection, peer_timeout: Duration) {
    while timeout(beat(peer_timeout), connection.closed())
        .await
        .is_err()
    {
        ping(&connection);
    }
}

fn beat(peer_timeout: Duration) -> Duration {
    (peer_timeout / 40).min(LONGEST_BEAT)
}

/// When a peer was last heard from, for a caller that looks now and then.
pub(super) struct Pulse {
    datagrams: u64,
    heard: Instant,
}

impl Pulse {
    pub(super) fn new(connection: &Connection) -> Self {
        Self {
            datagrams: received(connection),
            heard: Instant::now(),
        }
    }

    /// How long the peer has been silent. If it has been since the last look, this pings it.
    pub(super) fn silence(&mut self, connection: &Connection) -> Duration {
        if received(connection) == self.datagrams {
            ping(connection);
        } else {
            *self = Self::new(connection);
        }
        self.heard.elapsed()
    }
}

pub(super) fn received(connection: &Connection) -> u64 {
    connection.stats().udp_rx.datagrams
}

/// Sends something that a live peer acknowledges.
pub(super) fn ping(connection: &Connection) {
    let _ = connection.send_datagram(Bytes::from_static(&[0]));
}

/// Builds [`Unstalling`] controllers, for links with this beat.
struct Persistent<F>(Arc<F>, Duration);

impl<F: ControllerFactory> ControllerFactory for Persistent<F> {
    fn build(self: Arc<Self>, now: Instant, mtu: u16) -> Box<dyn Controller> {
        Box::new(Unstalling {
            inner: self.0.clone().build(now, mtu),
            last_sent: now,
            stall: self.1 / 2,
            beat: self.1,
        })
    }
}

/// Congestion control that lets a stalled link send its keep-alives.
///
/// In an outage a busy link's window stays full. quinn then holds back even keep-alives and
/// acknowledgements, and doubles the time between its probes without end, so the link would stay
/// silent long after the outage. This opens the window for one batch of at most ten packets.
struct Unstalling {
    inner: Box<dyn Controller>,
    last_sent: Instant,
    /// How long a link must have sent nothing to count as stalled. It is shorter than the beat, since
    /// quinn does not retry a keep-alive that it could not send.
    stall: Duration,
    beat: Duration,
}

impl Controller for Unstalling {
    fn window(&self) -> u64 {
        match self.last_sent.elapsed() < self.stall {
            true => self.inner.window(),
            false => self.inner.window().max(u32::MAX.into()),
        }
    }

    fn on_sent(&mut self, now: Instant, bytes: u64, last_packet: u64) {
        self.last_sent = now;
        self.inner.on_sent(now, bytes, last_packet);
    }

    fn on_ack(&mut self, now: Instant, sent: Instant, bytes: u64, idle: bool, rtt: &RttEstimator) {
        self.stall = (STALL + 3 * rtt.get()).min(self.beat / 2);
        self.inner.on_ack(now, sent, bytes, idle, rtt);
    }

    fn on_end_acks(&mut self, now: Instant, in_flight: u64, idle: bool, largest: Option<u64>) {
        self.inner.on_end_acks(now, in_flight, idle, largest);
    }

    fn on_congestion_event(&mut self, now: Instant, sent: Instant, persistent: bool, lost: u64) {
        self.inner.on_congestion_event(now, sent, persistent, lost);
    }

    fn on_mtu_update(&mut self, mtu: u16) {
        self.inner.on_mtu_update(mtu);
    }

    fn metrics(&self) -> ControllerMetrics {
        self.inner.metrics()
    }

    fn clone_box(&self) -> Box<dyn Controller> {
        Box::new(Self {
            inner: self.inner.clone_box(),
            ..*self
        })
    }

    fn initial_window(&self) -> u64 {
        self.inner.initial_window()
    }

    fn into_any(self: Box<Self>) -> Box<dyn Any> {
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_beat_suits_the_timeout_and_a_nat() {
        for seconds in [0.1, 2.0, 30.0, 120.0, 3600.0, 3e7] {
            let timeout = Duration::from_secs_f64(seconds);
            assert!(3 * beat(timeout) < timeout / 10);
            assert!(beat(timeout) <= Duration::from_secs(10));
        }
    }
}
