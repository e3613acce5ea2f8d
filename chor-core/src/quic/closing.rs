//! How connections end, and how a failed party's notice reaches its peers.
//!
//! A closing packet is sent once, and quinn holds it back while the congestion window is full. So
//! a party that fails during a run first resets its stream, which discards what is queued, and
//! sends its notice on a new one, which is retransmitted like any data.

use std::time::Duration;

use bytes::Bytes;
use futures_util::future::join_all;
use quinn::{Connection, ConnectionError, Endpoint, ReadError, SendStream, VarInt};
use tokio::time::timeout;

use crate::transport::MAX_NOTICE;

/// The close code of a connection that is not needed. The peer may dial again.
const DISMISSED: VarInt = VarInt::from_u32(0);
/// The close code of a party that has received every peer's goodbye. It also counts as that party's goodbye.
pub(super) const FINISHED: VarInt = VarInt::from_u32(1);
/// The close and reset code of a party that failed. The close's reason is its notice.
const ABORTED: VarInt = VarInt::from_u32(2);

/// How long a party stays, beyond a few round trips, to resend its closing packets.
const DRAIN: Duration = Duration::from_millis(200);

/// Ends `stream` with `notice`, and gives the peer a moment to acknowledge that.
pub(super) async fn send_notice(connection: &Connection, mut stream: SendStream, notice: &[u8]) {
    let deliver = async {
        stream.reset(ABORTED).ok()?;
        let mut stream = connection.open_uni().await.ok()?;
        stream.write_all(notice).await.ok()?;
        stream.finish().ok()?;
        stream.stopped().await.ok()
    };
    let _ = timeout(patience(connection), deliver).await;
    connection.close(ABORTED, notice);
}

/// The peer's notice, if the read `error` means that the peer has failed.
pub(super) async fn read_notice(connection: &Connection, error: &ReadError) -> Option<Bytes> {
    let in_close = || closing_notice(connection);
    if *error != ReadError::Reset(ABORTED) {
        return in_close();
    }
    let in_stream = timeout(2 * patience(connection), async {
        let mut stream = connection.accept_uni().await.ok()?;
        stream.read_to_end(MAX_NOTICE).await.ok().map(Bytes::from)
    });
    let notice = in_stream.await.ok().flatten().or_else(in_close);
    Some(notice.unwrap_or_default())
}

/// The notice with which the peer has closed `connection`, if it has.
pub(super) fn closing_notice(connection: &Connection) -> Option<Bytes> {
    notice_in(&connection.close_reason()?).cloned()
}

fn notice_in(reason: &ConnectionError) -> Option<&Bytes> {
    match reason {
        ConnectionError::ApplicationClosed(close) if close.error_code == ABORTED => {
            Some(&close.reason)
        }
        _ => None,
    }
}

/// Closes `connections`, which have carried only greetings, with `notice`. Unfinished handshakes get the notice too
/// if a peer is still `awaited`. Otherwise they belong to a later run, and are dismissed.
pub(super) async fn abort(
    connections: impl Iterator<Item = &Connection>,
    endpoints: &[Endpoint],
    notice: &[u8],
    awaited: bool,
) {
    let mut longest = DRAIN;
    for connection in connections {
        refuse(connection, notice);
        longest = longest.max(patience(connection));
    }
    for endpoint in endpoints {
        match awaited {
            true => endpoint.close(ABORTED, notice),
            false => endpoint.close(DISMISSED, b""),
        }
    }
    drain(endpoints, longest).await;
}

/// Lets the closing packets of `connections` leave.
///
/// A peer that misses one waits some seconds, but staying to repeat them takes as long as a
/// small run. So a party stays only if a path has lost packets.
pub(super) async fn flush(connections: &[Connection], endpoints: &[Endpoint]) {
    let lossy = connections
        .iter()
        .filter(|connection| connection.stats().path.lost_packets > 0);
    match lossy.map(patience).max() {
        Some(patience) => drain(endpoints, patience).await,
        // Waits for a new task, which runs after quinn's tasks have sent the packets.
        None => drop(tokio::spawn(tokio::task::yield_now()).await),
    }
}

/// Waits for `connection` to close, and returns the peer's notice if it left one.
pub(super) async fn last_words(connection: &Connection) -> Option<Bytes> {
    notice_in(&connection.closed().await).cloned()
}

/// Closes, with `notice`, a connection that has carried no more than greetings.
pub(super) fn refuse(connection: &Connection, notice: &[u8]) {
    connection.close(ABORTED, notice);
}

pub(super) fn dismiss(connection: &Connection) {
    connection.close(DISMISSED, b"");
}

async fn drain(endpoints: &[Endpoint], patience: Duration) {
    let _ = timeout(
        patience,
        join_all(endpoints.iter().map(Endpoint::wait_idle)),
    )
    .await;
}

/// How long to wait for a live peer's acknowledgement.
pub(super) fn patience(connection: &Connection) -> Duration {
    DRAIN + 4 * connection.rtt().min(Duration::from_secs(1))
}
