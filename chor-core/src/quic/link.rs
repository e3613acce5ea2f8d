//! Open connections as a [`Transport`]: frames on one stream for each peer.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::ops::Range;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Buf, Bytes};
use futures_util::future::LocalBoxFuture;
use futures_util::stream::{FuturesUnordered, LocalBoxStream, SelectAll};
use futures_util::{FutureExt, StreamExt, stream};
use quinn::{Connection, ConnectionError, Endpoint, ReadError, RecvStream, SendStream};
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::{interval, timeout};

use super::closing::FINISHED;
use super::liveness::Pulse;
use super::party::Party;
use super::run_identity::Process;
use super::{closing, liveness};
use crate::codec::Wiped;
use crate::run::budget::Budget;
use crate::transport::{Event, Frame, FrameError, Kind, Transport};
use crate::{Error, PartyId};

/// While closing, a peer that is silent for this long, plus a few round trips, has left. A peer that still lacked
/// this party's goodbye would answer pings. One that has it leaves, and its last packets may be lost.
const GONE: Duration = Duration::from_secs(2);

const CHUNKS: usize = 32;

/// A connection whose greetings have matched.
pub(super) struct Link {
    pub(super) connection: Connection,
    pub(super) send: SendStream,
    pub(super) receive: RecvStream,
    pub(super) profile: Profile,
    /// Why the peer is in another run, if it is. Messages put this text after the peer's name.
    pub(super) astray: Option<&'static str>,
}

#[derive(Default)]
pub(super) struct Links {
    endpoints: Vec<Endpoint>,
    peer_timeout: Duration,
    connections: BTreeMap<PartyId, Connection>,
    outboxes: BTreeMap<PartyId, UnboundedSender<Frame>>,
    /// A separate channel to each writer for the failure notice, so that it overtakes queued frames.
    alarms: BTreeMap<PartyId, oneshot::Sender<Bytes>>,
    writers: FuturesUnordered<JoinHandle<PartyId>>,
    /// Read only when the endpoint asks, so every frame counts against the mailbox's limit.
    readers: SelectAll<LocalBoxStream<'static, Event>>,
    /// The peers whose streams have ended.
    ended: BTreeSet<PartyId>,
    closing: Option<LocalBoxFuture<'static, ()>>,
}

impl Links {
    pub(super) fn new(
        party: &Party,
        links: BTreeMap<PartyId, Link>,
        endpoints: Vec<Endpoint>,
        budget: Budget,
    ) -> Self {
        let mut all = Self {
            endpoints,
            peer_timeout: party.peer_timeout,
            ..Self::default()
        };
        let interruption =
            Bytes::from(Error::Interrupted.to_notice(&party.roster.cast(), party.me));
        for (peer, link) in links {
            let (outbox, frames) = unbounded_channel();
            let (alarm, notice) = oneshot::channel();
            all.outboxes.insert(peer, outbox);
            all.alarms.insert(peer, alarm);
            // The writer hears of an interruption itself, since the choreography may be blocked.
            let interrupter = party.interrupter.clone();
            let interruption = interruption.clone();
            let notice = async move {
                tokio::select! {
                    biased;
                    notice = notice => notice.ok(),
                    _ = interrupter.interrupted() => Some(interruption),
                }
            };
            let writer = write(link.connection.clone(), link.send, frames, notice);
            all.writers.push(tokio::spawn(writer.map(move |()| peer)));
            if link.profile.peer_timeout < party.peer_timeout {
                tokio::spawn(liveness::keep_pace(
                    link.connection.clone(),
                    link.profile.peer_timeout,
                ));
            }
            all.connections.insert(peer, link.connection.clone());
            let reader = Reader {
                peer,
                connection: link.connection,
                receive: link.receive,
                chunks: vec![Bytes::new(); CHUNKS].into(),
                unread: 0..0,
                timeouts: [party.peer_timeout, link.profile.peer_timeout],
                budget: budget.clone(),
                said_goodbye: false,
            };
            let events = stream::unfold(Some(reader), async |reader| Some(reader?.next().await));
            all.readers.push(events.boxed_local());
        }
        all
    }

    fn close(&mut self) -> LocalBoxFuture<'static, ()> {
        let connections: Vec<_> = self.connections.values().cloned().collect();
        let endpoints = self.endpoints.clone();
        let writers = take(&mut self.writers);
        if self.alarms.len() < connections.len() {
            return async move {
                writers.count().await;
                closing::flush(&connections, &endpoints).await;
            }
            .boxed_local();
        }
        // Every peer has said goodbye, and needs only this party's goodbye. A peer has received it once
        // it has acknowledged the end of our stream, or has ended its own.
        self.outboxes.clear();
        self.alarms.clear();
        let peers = self
            .connections
            .iter()
            .filter(|(peer, _)| !self.ended.contains(peer));
        let mut unsure: BTreeMap<_, _> = peers
            .map(|(peer, link)| (*peer, (link.clone(), Pulse::new(link))))
            .collect();
        let ended = take(&mut self.readers).map(|event| match event {
            Event::Lost(peer, _) => Some(peer),
            _ => None,
        });
        let mut signs = stream::select(writers.map(Result::ok), ended);
        let patience = self.peer_timeout;
        async move {
            let _ = timeout(patience, async {
                let mut tick = interval(GONE / 20);
                tick.reset();
                while !unsure.is_empty() {
                    tokio::select! {
                        Some(sign) = signs.next() => drop(sign.map(|peer| unsure.remove(&peer))),
                        _ = tick.tick() => unsure.retain(|_, (link, pulse)| {
                            pulse.silence(link) < GONE + 4 * link.rtt()
                        }),
                    }
                }
            })
            .await;
            for connection in &connections {
                connection.close(FINISHED, b"");
            }
            closing::flush(&connections, &endpoints).await;
        }
        .boxed_local()
    }
}

impl Transport for Links {
    fn send(&mut self, to: PartyId, frame: Frame) {
        // If the writer has stopped, the reader reports why.
        if frame.kind == Kind::Abort {
            let _ = self.alarms.remove(&to).map(|to| to.send(frame.payload));
        } else if let Some(outbox) = self.outboxes.get(&to) {
            let _ = outbox.send(frame);
        }
    }

    fn poll_event(&mut self, cx: &mut Context<'_>) -> Poll<Event> {
        let Poll::Ready(Some(event)) = self.readers.poll_next_unpin(cx) else {
            return Poll::Pending;
        };
        if let Event::Lost(peer, _) = &event {
            self.ended.insert(*peer);
        }
        Poll::Ready(event)
    }

    fn reaches(&self, peer: PartyId) -> bool {
        self.connections.contains_key(&peer)
    }

    fn poll_close(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        let closing = self.closing.take().unwrap_or_else(|| self.close());
        self.closing.insert(closing).poll_unpin(cx)
    }

    fn round_trip(&self) -> Option<Duration> {
        self.connections
            .values()
            .map(|link| link.stats().path.min_rtt)
            .max()
    }

    fn wire_bytes(&self) -> Option<u64> {
        let connections = self.connections.values();
        Some(connections.map(|c| c.stats().udp_tx.bytes).sum())
    }
}

/// Writes `frames` to `stream`, or `notice` as soon as there is one. Ends when the peer has
/// acknowledged the last of it, or the link is broken.
async fn write(
    connection: Connection,
    mut stream: SendStream,
    mut frames: UnboundedReceiver<Frame>,
    notice: impl Future<Output = Option<Bytes>>,
) {
    let pour = async {
        while let Some(frame) = frames.recv().await {
            let header = Bytes::copy_from_slice(frame.header().as_ref());
            let mut chunks = [header, frame.payload];
            stream.write_all_chunks(&mut chunks).await.ok()?;
        }
        stream.finish().ok()?;
        stream.stopped().await.ok()
    };
    tokio::select! {
        biased;
        Some(notice) = notice => closing::send_notice(&connection, stream, &notice).await,
        _ = pour => {}
    }
}

struct Reader {
    peer: PartyId,
    connection: Connection,
    receive: RecvStream,
    /// Buffers for reading many chunks of the stream at once, since each read locks the connection.
    chunks: Box<[Bytes]>,
    unread: Range<usize>,
    /// This party's peer timeout, and the peer's.
    timeouts: [Duration; 2],
    budget: Budget,
    said_goodbye: bool,
}

/// Why there is no next frame.
enum End {
    Finished,
    Broken(ReadError),
    /// A bad or over-budget frame, with the party at fault. For the total budget, that may be another peer.
    Refused((PartyId, FrameError)),
}

impl Reader {
    /// The next event, and the reader again unless that was its last.
    async fn next(mut self) -> (Event, Option<Self>) {
        let peer = self.peer;
        let frame = self.frame().await;
        if let Err(End::Broken(error)) = &frame
            && let Some(notice) = closing::read_notice(&self.connection, error).await
        {
            return (
                Event::Frame(peer, Frame::control(Kind::Abort, 0, notice)),
                None,
            );
        }
        let frame = match frame {
            Ok(frame) => frame,
            Err(End::Refused((party, error))) => return (Event::Malformed(party, error), None),
            Err(End::Finished | End::Broken(_)) => match self.connection.close_reason() {
                Some(ConnectionError::ApplicationClosed(close))
                    if close.error_code == FINISHED && !self.said_goodbye =>
                {
                    Frame::control(Kind::Done, 0, Bytes::new())
                }
                reason => return (Event::Lost(peer, self.describe(reason)), None),
            },
        };
        self.said_goodbye |= frame.kind == Kind::Done;
        (Event::Frame(peer, frame), Some(self))
    }

    async fn frame(&mut self) -> Result<Frame, End> {
        let mut header = [0; Frame::HEADER_LEN];
        let mut filled = 0;
        self.read(header.len(), |part| {
            header[filled..][..part.len()].copy_from_slice(part);
            filled += part.len();
        })
        .await?;
        let peer = self.peer;
        let malformed = |error| End::Refused((peer, error));
        let len = Frame::payload_len(&header).map_err(malformed)?;
        self.budget.hold(peer, len).map_err(End::Refused)?;
        let mut payload = Wiped(Vec::with_capacity(len));
        self.read(len, |part| payload.0.extend_from_slice(part))
            .await?;
        // From here on, the mailbox counts it.
        self.budget.release(peer, len);
        Frame::from_parts(&header, Bytes::from_owner(payload)).map_err(malformed)
    }

    /// Hands the next `len` bytes to `take`, in parts.
    async fn read(&mut self, mut len: usize, mut take: impl FnMut(&[u8])) -> Result<(), End> {
        while len > 0 {
            if self.unread.is_empty() {
                let count = self.receive.read_chunks(&mut self.chunks).await;
                self.unread = 0..count.map_err(End::Broken)?.ok_or(End::Finished)?;
                continue;
            }
            let chunk = &mut self.chunks[self.unread.start];
            let count = len.min(chunk.len());
            take(&chunk[..count]);
            len -= count;
            if count < chunk.len() {
                chunk.advance(count);
            } else {
                *chunk = Bytes::new();
                self.unread.start += 1;
            }
        }
        Ok(())
    }

    fn describe(&self, reason: Option<ConnectionError>) -> String {
        match reason {
            Some(ConnectionError::TimedOut) => {
                let [ours, theirs] = self.timeouts;
                let timeout = ours.min(theirs);
                let whose = if theirs < ours { ", its own" } else { "" };
                format!(
                    "went silent: it died, froze or was cut off (peer timeout {timeout:?}{whose})"
                )
            }
            Some(ConnectionError::Reset) => "was restarted".to_owned(),
            Some(ConnectionError::TransportError(error)) => format!("broke its link: {error}"),
            _ => "left without a goodbye".to_owned(),
        }
    }
}

/// What a process says of itself. Unlike the rest of a greeting, it differs between parties.
#[derive(Clone, Copy)]
pub(super) struct Profile {
    pub(super) process: Process,
    pub(super) peer_timeout: Duration,
}
