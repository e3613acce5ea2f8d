//! The first bytes on a connection: the wire version, the roster's digest and the sender's
//! [`Profile`]. One more byte follows once the sender has all its links.
//!
//! A client's handshake ends before the server has checked its key, so a link counts as open only
//! once the peer's greeting has arrived.

use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use quinn::{Connection, ReadError, ReadExactError, RecvStream, SendStream, Side};
use rand::RngExt;
use tokio::time::timeout;

use super::{Party, closing, link::Link, tls};
use crate::{Cast, Error, Fault, PartyId, PartyRng, Result};

/// Changes whenever frames, lanes or step names do, or the messages of a protocol in this project.
/// It comes first in every release's greeting.
const WIRE_VERSION: u32 = 2;
const READY: u8 = 1;

/// What a process says of itself. Unlike the rest of a greeting, it differs between parties.
#[derive(Clone, Copy)]
pub(super) struct Profile {
    /// Random, so that it tells two processes with one key apart.
    pub(super) name: [u8; 16],
    pub(super) peer_timeout: Duration,
}

/// What came of one connection.
pub(super) enum Meeting {
    Linked(Link),
    /// The peer proved who it is, but the run cannot go on.
    Clashed(Connection, Error),
    /// The connection broke, and another may follow.
    Broke,
}

pub(super) struct Greeter {
    cast: Cast,
    roster: [u8; 32],
    profile: Profile,
}

impl Greeter {
    pub(super) fn new(party: &Party) -> Result<Self> {
        Ok(Self {
            cast: party.roster.cast(),
            roster: party.roster.digest(&party.session),
            profile: Profile {
                name: PartyRng::from_os()?.random(),
                peer_timeout: party.peer_timeout,
            },
        })
    }

    pub(super) async fn exchange(&self, connection: Connection, peer: PartyId) -> Meeting {
        let (fault, what) = match self.greet(&connection).await {
            Ok(link) => return Meeting::Linked(link),
            Err(Hitch::Differs(how)) => (Fault::Disagreed, how),
            Err(Hitch::Broken(ReadError::ConnectionLost(reason)))
                if tls::refused_there(&reason) =>
            {
                let what = "refused a key that its roster does not list";
                (Fault::Refused, what.to_owned())
            }
            Err(Hitch::Broken(error)) => {
                let Some(notice) = closing::read_notice(&connection, &error).await else {
                    return Meeting::Broke;
                };
                return Meeting::Clashed(connection, Error::from_notice(&self.cast, peer, &notice));
            }
        };
        Meeting::Clashed(connection, Error::peer(&self.cast, peer, fault, what))
    }

    async fn greet(&self, connection: &Connection) -> Result<Link, Hitch> {
        let streams = match connection.side() {
            Side::Client => connection.open_bi().await,
            Side::Server => connection.accept_bi().await,
        };
        let (mut send, mut receive) = streams.map_err(|reason| Hitch::Broken(reason.into()))?;
        let (version, Profile { name, peer_timeout }) = (WIRE_VERSION.to_le_bytes(), self.profile);
        let millis = (peer_timeout.as_millis() as u64).to_le_bytes();
        // If this fails, so does the reading, which says why.
        let _ = send
            .write_all(&[&version[..], &self.roster, &name, &millis].concat())
            .await;
        let profile = self.read(&mut receive).await;
        if let Err(Hitch::Differs(_)) = profile {
            // The peer should see the difference itself: a notice names parties as this roster does.
            let _ = send.finish();
            let _ = timeout(closing::patience(connection), send.stopped()).await;
        }
        Ok(Link {
            connection: connection.clone(),
            send,
            receive,
            profile: profile?,
        })
    }

    async fn read(&self, receive: &mut RecvStream) -> Result<Profile, Hitch> {
        let version = u32::from_le_bytes(read(receive).await?);
        if version != WIRE_VERSION {
            let how = format!("speaks wire version {version}, not {WIRE_VERSION}");
            return Err(Hitch::Differs(how));
        }
        if read(receive).await? != self.roster {
            let how = "has a different roster or session: compare the names, keys, order and who \
                       has an address";
            return Err(Hitch::Differs(how.to_owned()));
        }
        Ok(Profile {
            name: read(receive).await?,
            peer_timeout: Duration::from_millis(u64::from_le_bytes(read(receive).await?)),
        })
    }
}

/// There is always room for it, unless the link is broken, which its reader then reports.
pub(super) fn say_ready(send: &mut SendStream) {
    let _ = tokio::task::unconstrained(send.write_all(&[READY])).now_or_never();
}

/// Fails with the peer's notice, if it left one.
pub(super) async fn await_ready(
    connection: &Connection,
    receive: &mut RecvStream,
) -> Result<(), Option<Bytes>> {
    match read(receive).await {
        Ok([READY]) => Ok(()),
        Ok(_) => Err(None),
        Err(error) => Err(closing::read_notice(connection, &error).await),
    }
}

enum Hitch {
    Differs(String),
    Broken(ReadError),
}

impl From<ReadError> for Hitch {
    fn from(error: ReadError) -> Self {
        Self::Broken(error)
    }
}

async fn read<const N: usize>(receive: &mut RecvStream) -> Result<[u8; N], ReadError> {
    let mut bytes = [0; N];
    match receive.read_exact(&mut bytes).await {
        Ok(()) => Ok(bytes),
        Err(ReadExactError::FinishedEarly(_)) => Err(ReadError::ClosedStream),
        Err(ReadExactError::ReadError(error)) => Err(error),
    }
}
