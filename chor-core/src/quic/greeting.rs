//! The first bytes on a connection: the wire version, the digests of the roster, the session and
//! the servers, the sender's [`Profile`], and any earlier process of the peer that it has met. A peer that is
//! shown one answers whether it carries on that work. One more byte follows once the sender has all
//! its links.
//!
//! A client's handshake ends before the server has checked its key, so a link counts as open only
//! once the peer's greeting has arrived.

use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use quinn::{Connection, ReadError, ReadExactError, RecvStream, SendStream, Side};
use sha2::{Digest, Sha256};
use tokio::time::timeout;

use super::{
    Party, SHORTEST_PEER_TIMEOUT, closing,
    company::{Company, Process},
    link::Link,
    tls,
};
use crate::{Cast, Error, Fault, PartyId};

/// Changes whenever frames, lanes or step names do, or the messages of a protocol in this project.
/// It comes first in every release's greeting.
const WIRE_VERSION: u32 = 2;
const READY: u8 = 1;

/// What a process says of itself. Unlike the rest of a greeting, it differs between parties.
#[derive(Clone, Copy)]
pub(super) struct Profile {
    pub(super) process: Process,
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

pub(super) struct Greeter<'a> {
    company: &'a Company<'a>,
    cast: Cast,
    roster: [u8; 32],
    session: [u8; 32],
    servers: [u8; 32],
    peer_timeout: Duration,
}

impl<'a> Greeter<'a> {
    pub(super) fn new(party: &Party, company: &'a Company<'a>) -> Self {
        let servers = party.servers.iter();
        let servers = Vec::from_iter(servers.flat_map(|id| (id.index() as u32).to_le_bytes()));
        Self {
            company,
            servers: Sha256::digest(servers).into(),
            cast: party.roster.cast(),
            roster: party.roster.digest(""),
            session: party.roster.digest(&party.session),
            peer_timeout: party.peer_timeout,
        }
    }

    pub(super) async fn exchange(&self, connection: Connection, peer: PartyId) -> Meeting {
        let (fault, what) = match self.greet(&connection, peer).await {
            Ok(link) => return Meeting::Linked(link),
            Err(Hitch::Passing) => return Meeting::Broke,
            Err(Hitch::Differs(how)) => (Fault::Disagreed, how),
            Err(Hitch::Broken(ReadError::ConnectionLost(reason)))
                if tls::refused_there(&reason) =>
            {
                let what = "refused a key that its roster does not list";
                (Fault::Refused, what.to_owned())
            }
            Err(Hitch::Broken(error)) => {
                let notice = closing::read_notice(&connection, &error).await;
                return match notice.and_then(|notice| self.company.read_notice(peer, &notice)) {
                    Some(error) => Meeting::Clashed(connection, error),
                    None => Meeting::Broke,
                };
            }
        };
        Meeting::Clashed(connection, Error::peer(&self.cast, peer, fault, what))
    }

    async fn greet(&self, connection: &Connection, peer: PartyId) -> Result<Link, Hitch> {
        let streams = match connection.side() {
            Side::Client => connection.open_bi().await,
            Side::Server => connection.accept_bi().await,
        };
        let (mut send, mut receive) = streams.map_err(|reason| Hitch::Broken(reason.into()))?;
        let (own, failed) = (self.company.own, self.company.failed.get());
        let predecessor = self.company.predecessor_of(peer);
        let greeting = [
            &WIRE_VERSION.to_le_bytes()[..],
            &self.roster,
            &self.session,
            &[failed.into()],
            &self.servers,
            &own.name,
            &own.seal,
            &(self.peer_timeout.as_millis() as u64).to_le_bytes(),
            &predecessor.unwrap_or_default().name,
            &predecessor.unwrap_or_default().seal,
        ];
        // If this fails, so does the reading, which says why.
        let _ = send.write_all(&greeting.concat()).await;
        let profile = self.read(&mut receive, failed).await;
        if let Err(Hitch::Differs(_) | Hitch::Passing) = profile {
            // The peer should see the difference itself: a notice names parties as this roster does.
            let _ = send.finish();
            let _ = timeout(closing::patience(connection), send.stopped()).await;
        }
        let (profile, mut astray) = (profile?, None);

        let earlier = read_process(&mut receive).await?;
        if earlier != Process::default() {
            let same = self.company.carries_on(earlier);
            let _ = send.write_all(&[same.into()]).await;
            astray = (!same).then_some(BEHIND);
        }
        if predecessor.is_some() && read(&mut receive).await? != [1] {
            astray = Some(AHEAD);
        }
        Ok(Link {
            connection: connection.clone(),
            send,
            receive,
            profile,
            astray,
        })
    }

    /// `failed` is what this party said of its own run.
    async fn read(&self, receive: &mut RecvStream, failed: bool) -> Result<Profile, Hitch> {
        let version = u32::from_le_bytes(read(receive).await?);
        if version != WIRE_VERSION {
            let how = format!("speaks wire version {version}, not {WIRE_VERSION}");
            return Err(Hitch::Differs(how));
        }
        let differs = || {
            let how = "has a different roster or session: compare the sessions, and the names, keys, \
                       order and who has an address";
            Hitch::Differs(how.to_owned())
        };
        if read(receive).await? != self.roster {
            return Err(differs());
        }
        let (session, [peer_failed]) = (read(receive).await?, read(receive).await?);
        let servers = read(receive).await?;
        if session != self.session || servers != self.servers {
            return Err(match failed || peer_failed != 0 {
                true => Hitch::Passing,
                false if session != self.session => differs(),
                false => Hitch::Differs("has a different list of servers".to_owned()),
            });
        }
        let process = read_process(receive).await?;
        let peer_timeout = Duration::from_millis(u64::from_le_bytes(read(receive).await?));
        Ok(Profile {
            process,
            peer_timeout: peer_timeout.max(SHORTEST_PEER_TIMEOUT),
        })
    }
}

const AHEAD: &str = "is back with other inputs, so it is taken to be in its next job; \
                     only a session label lets a party change its inputs";
const BEHIND: &str = "is still in a run that this party began with other inputs; \
                      waiting for its next";

async fn read_process(receive: &mut RecvStream) -> Result<Process, ReadError> {
    Ok(Process {
        name: read(receive).await?,
        seal: read(receive).await?,
    })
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
    /// The sessions differ, but one of them has failed already and is about to end.
    Passing,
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
