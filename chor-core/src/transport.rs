//! Running one party over a transport of your own.
//!
//! Implement [`Transport`] and hand it to an [`Endpoint`]. The endpoint does the rest: it matches
//! messages to steps, keeps senders from running far ahead, tells the others when it fails, and
//! waits for their goodbyes.
//!
//! ```
//! use std::task::{Context, Poll};
//! use chor_core::transport::{Endpoint, Event, Frame, Transport};
//! use chor_core::{PartyId, Result};
//! use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
//!
//! struct Pipe(PartyId, UnboundedSender<Frame>, UnboundedReceiver<Frame>);
//!
//! impl Transport for Pipe {
//!     fn send(&mut self, _to: PartyId, frame: Frame) {
//!         let _ = self.1.send(frame); // `poll_event` reports a broken pipe.
//!     }
//!     fn poll_event(&mut self, cx: &mut Context<'_>) -> Poll<Event> {
//!         self.2.poll_recv(cx).map(|frame| match frame {
//!             Some(frame) => Event::Frame(self.0, frame),
//!             None => Event::Lost(self.0, "closed its pipe".into()),
//!         })
//!     }
//! }
//!
//! fn party(me: usize, pipe: Pipe) -> Result<u32> {
//!     struct Alice;
//!     let outcome = Endpoint::new(2, me, pipe)?.run(async |ch| {
//!         let alice = ch.role(Alice, 0)?;
//!         let number = ch.locally(alice, |_| 42);
//!         ch.broadcast(alice, &number).await
//!     })?;
//!     outcome.agreed()
//! }
//!
//! let (to_0, at_0) = unbounded_channel();
//! let (to_1, at_1) = unbounded_channel();
//! let first = std::thread::spawn(move || party(0, Pipe(PartyId::new(1), to_1, at_0)));
//! assert_eq!(party(1, Pipe(PartyId::new(0), to_0, at_1))?, 42);
//! assert_eq!(first.join().unwrap()?, 42);
//! # Ok::<(), chor_core::Error>(())
//! ```

use std::{
    fmt,
    task::{Context, Poll},
};

use bytes::{Buf, BufMut, Bytes};

use crate::PartyId;
pub use crate::run::endpoint::Endpoint;

/// The largest message, in bytes: 128 MiB.
pub const MAX_MESSAGE: usize = 128 << 20;
/// The largest notice of failure, in bytes.
pub(crate) const MAX_NOTICE: usize = 1024;

/// Reliable, ordered links from one party to the others.
///
/// The protocols' secrecy rests on these links: a transport that leaves the process must encrypt
/// them and authenticate both ends.
pub trait Transport: 'static {
    /// Queues `frame` for the party `to`, without blocking. The endpoint bounds what it queues.
    fn send(&mut self, to: PartyId, frame: Frame);

    /// The next thing that happened on any link. Report the end of a link once, after its last
    /// frame. The endpoint knows whether that end came too early.
    fn poll_event(&mut self, cx: &mut Context<'_>) -> Poll<Event>;

    /// Whether there is a link to `peer`. Both ends must give the same answer.
    fn reaches(&self, _peer: PartyId) -> bool {
        true
    }

    /// Delivers what is still queued, then closes. It must finish even if a peer is dead.
    fn poll_close(&mut self, _cx: &mut Context<'_>) -> Poll<()> {
        Poll::Ready(())
    }

    /// The bytes put on the wire so far, overheads included, if the transport counts them.
    fn wire_bytes(&self) -> Option<u64> {
        None
    }

    /// The shortest round trip that has been seen on the slowest link, if the transport measures it.
    fn round_trip(&self) -> Option<std::time::Duration> {
        None
    }
}

/// What a [`Transport`] reports.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event {
    /// A frame came from this party.
    Frame(PartyId, Frame),
    /// The link to this party has ended. The text follows the party's name in an error.
    Lost(PartyId, String),
    /// This party sent bytes that are no frame.
    Malformed(PartyId, FrameError),
}

/// Why bytes are not taken as a [`Frame`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FrameError {
    /// The first byte is no known kind of frame.
    #[error("a frame of the unknown kind {0}")]
    UnknownKind(u8),
    /// The header announces more than [`MAX_MESSAGE`] bytes.
    #[error("a message of {0} bytes, over the limit of {MAX_MESSAGE}")]
    Oversized(usize),
    /// The header or the payload has the wrong length.
    #[error("a frame of the wrong length")]
    WrongLength,
    /// The frame puts its sender further ahead than [`Endpoint::buffer_limit`] allows.
    #[error("over {0} bytes that no step has asked for")]
    OverPeerLimit(usize),
    /// The frame puts the peers together further ahead than [`Endpoint::total_buffer_limit`] allows.
    #[error("the largest part of over {0} bytes from all peers that no step has asked for")]
    OverTotalLimit(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Data = 0,
    /// Data whose sender wants to hear when a step has taken it.
    MarkedData = 1,
    /// The answer to `MarkedData`.
    Taken = 2,
    /// The sender's choreography has finished.
    Done = 3,
    /// The sender has failed. The payload is its notice.
    Abort = 4,
}

/// What one endpoint sends another: a header of fixed length, then a payload.
#[derive(Clone)]
pub struct Frame {
    pub(crate) kind: Kind,
    /// Which of the concurrent branches this belongs to.
    pub(crate) lane: u64,
    /// A check that both ends are at the same step of the lane.
    pub(crate) step: u32,
    /// The length of the longest chain of messages that ends in this one.
    pub(crate) round: u32,
    pub(crate) payload: Bytes,
}

impl Frame {
    /// The length of a header, in bytes.
    pub const HEADER_LEN: usize = 21;

    pub(crate) fn control(kind: Kind, lane: u64, payload: Bytes) -> Self {
        Self {
            kind,
            lane,
            step: 0,
            round: 0,
            payload,
        }
    }

    /// The bytes to write first.
    pub fn header(&self) -> impl AsRef<[u8]> + Send + use<> {
        let mut header = [0; Self::HEADER_LEN];
        let mut rest = &mut header[..];
        rest.put_u8(self.kind as u8);
        rest.put_u64_le(self.lane);
        rest.put_u32_le(self.step);
        rest.put_u32_le(self.round);
        rest.put_u32_le(self.payload.len() as u32);
        header
    }

    /// The bytes to write after the header.
    pub fn payload(&self) -> &Bytes {
        &self.payload
    }

    /// Checks a header, and returns the length of the payload that follows it.
    pub fn payload_len(header: &[u8]) -> Result<usize, FrameError> {
        Self::parse_header(header).map(|(_, len)| len)
    }

    /// Puts a frame together from the bytes that were read.
    pub fn from_parts(header: &[u8], payload: Bytes) -> Result<Self, FrameError> {
        match Self::parse_header(header)? {
            (frame, len) if len == payload.len() => Ok(Self { payload, ..frame }),
            _ => Err(FrameError::WrongLength),
        }
    }

    fn parse_header(mut header: &[u8]) -> Result<(Self, usize), FrameError> {
        if header.len() != Self::HEADER_LEN {
            return Err(FrameError::WrongLength);
        }
        let kinds = [
            Kind::Data,
            Kind::MarkedData,
            Kind::Taken,
            Kind::Done,
            Kind::Abort,
        ];
        let code = header.get_u8();
        let kind = *kinds
            .get(usize::from(code))
            .ok_or(FrameError::UnknownKind(code))?;
        let lane = header.get_u64_le();
        let step = header.get_u32_le();
        let round = header.get_u32_le();
        let most = match kind {
            Kind::Data | Kind::MarkedData => MAX_MESSAGE,
            Kind::Taken | Kind::Done => 0,
            Kind::Abort => MAX_NOTICE,
        };
        match header.get_u32_le() as usize {
            len if len > MAX_MESSAGE => Err(FrameError::Oversized(len)),
            len if len > most => Err(FrameError::WrongLength),
            len => Ok((
                Self {
                    kind,
                    lane,
                    step,
                    round,
                    payload: Bytes::new(),
                },
                len,
            )),
        }
    }
}

/// Leaves out the payload, which may be secret.
impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Frame({:?}, {} bytes)", self.kind, self.payload.len())
    }
}
