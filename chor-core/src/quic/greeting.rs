//! The greeting: the first bytes on a connection. It holds the wire version, the sender's [`Profile`], and digests
//! of the roster, session, servers and terms. It also names any earlier process of the peer that the sender has
//! met, and the peer answers whether it has the same work as that process. If both ends have terms and they differ,
//! the terms follow in full. One more byte follows once the sender has all its links.
//!
//! A client's handshake ends before the server has checked its key, so a link counts as open only
//! once the peer's greeting has arrived.

use std::time::Duration;

use bytes::Bytes;
use futures_util::FutureExt;
use quinn::{Connection, ReadError, ReadExactError, RecvStream, SendStream, Side};
use sha2::{Digest, Sha256};
use tokio::time::timeout;

use super::link::{Link, Profile};
use super::party::{Party, SHORTEST_PEER_TIMEOUT};
use super::run_identity::{Process, RunIdentity};
use super::{closing, tls};
use crate::{Cast, Error, Fault, PartyId};

/// Changes whenever frames, lanes or step names do, or the messages of a protocol in this project.
/// It comes first in every release's greeting.
const WIRE_VERSION: u32 = 3;
const READY: u8 = 1;
/// The most bytes in a party's terms.
const MAX_TERMS: usize = 16 << 20;
/// Stands for the digest of a party that has no terms.
const NO_TERMS: [u8; 32] = [0; 32];

/// What came of one connection.
pub(super) enum Meeting {
    Linked(Link),
    /// The peer proved who it is, but the run cannot go on.
    Clashed(Connection, Error),
    /// The connection broke, and another may follow.
    Broke,
}

pub(super) struct Greeter<'a> {
    party: &'a Party,
    identity: &'a RunIdentity<'a>,
    cast: Cast,
    roster: [u8; 32],
    session: [u8; 32],
    servers: [u8; 32],
    terms: [u8; 32],
}

impl<'a> Greeter<'a> {
    pub(super) fn new(party: &'a Party, identity: &'a RunIdentity<'a>) -> Self {
        let servers = party.servers.iter();
        let servers = Vec::from_iter(servers.flat_map(|id| (id.index() as u32).to_le_bytes()));
        let terms = party.terms.as_ref();
        Self {
            party,
            identity,
            servers: Sha256::digest(servers).into(),
            cast: party.roster.cast(),
            roster: party.roster.digest(""),
            session: party.roster.digest(&party.session),
            terms: terms.map_or(NO_TERMS, |(terms, _)| Sha256::digest(terms).into()),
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
                return match notice.and_then(|notice| self.identity.read_notice(peer, &notice)) {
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
        let own = self.identity.own;
        let failed = self.identity.failed.get();
        let predecessor = self.identity.predecessor_of(peer);
        let greeting = [
            &WIRE_VERSION.to_le_bytes()[..],
            &self.roster,
            &self.session,
            &[failed.into()],
            &self.servers,
            &own.name,
            &own.seal,
            &(self.party.peer_timeout.as_millis() as u64).to_le_bytes(),
            &predecessor.unwrap_or_default().name,
            &predecessor.unwrap_or_default().seal,
            &self.terms,
        ];
        // If the write fails, the read below fails too and reports why.
        let _ = send.write_all(&greeting.concat()).await;
        let heard = self
            .hear(&mut send, &mut receive, peer, failed, predecessor)
            .await;
        if let Err(Hitch::Differs(_) | Hitch::Passing) = heard {
            // Let the greeting arrive, so that the peer finds the difference itself. A notice could
            // mislead it, since a notice names parties by this party's roster.
            let _ = send.finish();
            let _ = timeout(closing::patience(connection), send.stopped()).await;
        }
        let (profile, astray) = heard?;
        Ok(Link {
            connection: connection.clone(),
            send,
            receive,
            profile,
            astray,
        })
    }

    /// Reads and answers the greeting of `peer`. Returns its profile and, if it is in another run, the reason.
    async fn hear(
        &self,
        send: &mut SendStream,
        receive: &mut RecvStream,
        peer: PartyId,
        failed: bool,
        predecessor: Option<Process>,
    ) -> Result<(Profile, Option<&'static str>), Hitch> {
        let (profile, either_failed) = self.read(receive, failed).await?;
        let earlier = read_process(receive).await?;
        let terms = read(receive).await?;
        let mut astray = None;
        if earlier != Process::default() {
            let same = self.identity.carries_on(earlier);
            let _ = send.write_all(&[same.into()]).await;
            astray = (!same).then_some(BEHIND);
        }
        if predecessor.is_some() && read(receive).await? != [1] {
            astray = Some(AHEAD);
        }
        // A party's next job may well have other terms, and is not compared with this one.
        if terms != self.terms && terms != NO_TERMS && astray.is_none() {
            match self.object_to_terms(send, receive, peer).await? {
                Some(_) if either_failed => return Err(Hitch::Passing),
                Some(objection) => return Err(Hitch::Differs(objection)),
                None => {}
            }
        }
        Ok((profile, astray))
    }

    /// Swaps the terms in full, if this party has any, and says what is wrong with those of `peer`.
    async fn object_to_terms(
        &self,
        send: &mut SendStream,
        receive: &mut RecvStream,
        peer: PartyId,
    ) -> Result<Option<String>, Hitch> {
        let Some((ours, objection)) = &self.party.terms else {
            return Ok(None);
        };
        let message = [&(ours.len() as u64).to_le_bytes()[..], ours].concat();
        let theirs = async {
            let len = u64::from_le_bytes(read(receive).await?);
            if len > MAX_TERMS as u64 {
                return Err(Hitch::Differs("has terms of over 16 MiB".to_owned()));
            }
            let mut theirs = vec![0; len as usize];
            fill(receive, &mut theirs).await?;
            Ok(theirs)
        };
        // Both ends write, and long terms leave only as the other end reads them.
        let write = send.write_all(&message).map(|_| Ok(()));
        let (theirs, ()) = tokio::try_join!(theirs, write)?;
        Ok(objection(peer, &theirs))
    }

    /// Reads the greeting up to the end of the peer's profile. `failed` is whether this party greeted
    /// as failed. The returned flag is whether either end did.
    async fn read(&self, receive: &mut RecvStream, failed: bool) -> Result<(Profile, bool), Hitch> {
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
        let session = read(receive).await?;
        let either_failed = read(receive).await? != [0] || failed;
        let servers = read(receive).await?;
        if session != self.session || servers != self.servers {
            return Err(match either_failed {
                true => Hitch::Passing,
                false if session != self.session => differs(),
                false => Hitch::Differs("has a different list of servers".to_owned()),
            });
        }
        let process = read_process(receive).await?;
        let peer_timeout = Duration::from_millis(u64::from_le_bytes(read(receive).await?));
        let profile = Profile {
            process,
            peer_timeout: peer_timeout.max(SHORTEST_PEER_TIMEOUT),
        };
        Ok((profile, either_failed))
    }
}

const AHEAD: &str = "is back with other inputs, so it is taken to be in its next job; \
                     only a session label lets a party change its inputs";
const BEHIND: &str = "is still in a run that this party began with other inputs; \
                      waiting for its next. To change inputs within a run, all must give a session label";

async fn read_process(receive: &mut RecvStream) -> Result<Process, ReadError> {
    Ok(Process {
        name: read(receive).await?,
        seal: read(receive).await?,
    })
}

/// Sends the ready byte without waiting. This fails only on a broken link, which the link's reader reports.
pub(super) fn say_ready(send: &mut SendStream) {
    let _ = tokio::task::unconstrained(send.write_all(&[READY])).now_or_never();
}

/// Waits for the peer's ready byte. The error holds the peer's notice, if it left one.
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
    /// The runs differ, but one of them has failed already and is about to end.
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
    fill(receive, &mut bytes).await?;
    Ok(bytes)
}

async fn fill(receive: &mut RecvStream, bytes: &mut [u8]) -> Result<(), ReadError> {
    match receive.read_exact(bytes).await {
        Ok(()) => Ok(()),
        Err(ReadExactError::FinishedEarly(_)) => Err(ReadError::ClosedStream),
        Err(ReadExactError::ReadError(error)) => Err(error),
    }
}
