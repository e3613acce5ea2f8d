//! Opens a link to every peer, whatever order the parties start in.
//!
//! The roster says which end of each link dials. Two rosters that differ may both leave that to
//! the other end, so after a while that end dials too, only to compare keys and greetings.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::net::{SocketAddr, UdpSocket};
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::future::{AbortHandle, abortable};
use futures_util::stream::FuturesUnordered;
use quinn::{Connection, Endpoint, Incoming, ServerConfig};
use tokio::time::{interval, sleep, sleep_until, timeout};

use super::dial::{Dialler, REDIAL};
use super::greeting::{Greeter, Meeting};
use super::link::Links;
use super::lobby::{Lobby, ONE_WAY, ONE_WAY_ADVICE};
use super::party::Party;
use super::run_identity::RunIdentity;
use super::{closing, tls, tuning};
use crate::run::budget::Budget;
use crate::{Cast, Error, Fault, PartyId, Result};

/// How long a party waits to be dialled before it probes: it dials the peer itself, to find out what is wrong.
const PROBE_AFTER: Duration = Duration::from_secs(1);
/// How many handshakes may be under way, beyond one for each awaited peer.
const SPARE_HANDSHAKES: usize = 128;
const ANSWER: Duration = Duration::from_secs(10);
/// How often to poll for answers to the lobby's roll call. They are bare acknowledgements, which wake no task.
const ROLL_CALL: Duration = Duration::from_millis(2);

struct Connector<'a> {
    party: &'a Party,
    cast: Cast,
    identity: &'a RunIdentity<'a>,
    greeter: Greeter<'a>,
    server: ServerConfig,
    dialler: Dialler<'a>,
    met_stranger: Cell<bool>,
    met_deaf_caller: Cell<bool>,
    /// Links that seem to work one way only, and that `warn` has yet to report.
    doubts: RefCell<Vec<Doubt>>,
}

enum Doubt {
    /// The peer has answered a probe, and still has not dialled.
    NeverDials(PartyId),
    /// Someone began a handshake from here, and does not seem to hear the answer.
    NeverHears(SocketAddr),
}

pub(super) async fn connect(
    party: &Party,
    socket: Option<UdpSocket>,
    budget: Budget,
) -> Result<Links> {
    let keys = party.roster.entries.iter().map(|entry| entry.key).collect();
    let server = ServerConfig::with_crypto(tls::server(&party.key, keys));
    let listener = socket
        .map(|socket| tuning::endpoint(socket, Some(server.clone())))
        .transpose()?;
    if let Some(listener) = &listener {
        tracing::info!(address = %listener.local_addr()?, "listening");
    }
    let identity = &RunIdentity::new(party)?;
    let connector = Connector {
        party,
        identity,
        cast: party.roster.cast(),
        greeter: Greeter::new(party, identity),
        server,
        dialler: Dialler::new(party, listener.as_ref())?,
        met_stranger: Cell::new(false),
        met_deaf_caller: Cell::new(false),
        doubts: RefCell::default(),
    };

    let mut lobby = Lobby::new(party, identity);
    let result = tokio::select! {
        result = connector.meet(listener.as_ref(), &mut lobby) => result,
        error = party.interrupter.interrupted() => Err(error),
    };
    // From here on, newcomers get no answer.
    listener.inspect(|listener| listener.set_server_config(None));
    let endpoints = connector.dialler.into_endpoints();
    if let Err(error) = result {
        let notice = identity.write_notice(&error);
        lobby.dismiss_rivals();
        closing::abort(
            lobby.connections(),
            &endpoints,
            &notice,
            !lobby.awaited.is_empty(),
        )
        .await;
        return Err(error);
    }
    Ok(Links::new(party, lobby.into_links(), endpoints, budget))
}

impl Connector<'_> {
    async fn meet(&self, listener: Option<&Endpoint>, lobby: &mut Lobby<'_>) -> Result<()> {
        let Party { roster, me, .. } = self.party;
        let callable = (0..self.cast.count()).map(PartyId::new).filter(|&peer| {
            let probes = roster.address(peer).is_some() && !self.party.in_process;
            self.party.is_peer(peer) && (roster.dials(*me, peer) || probes)
        });
        let mut calls: HashMap<_, Option<AbortHandle>> =
            callable.map(|peer| (peer, None)).collect();
        let mut dialling = FuturesUnordered::new();
        let mut answering = FuturesUnordered::new();
        let mut greeting = FuturesUnordered::new();
        let mut tick = interval(REDIAL);
        let mut review = true;
        loop {
            // Read before `is_settled`, so that an answer between the two calls cannot leave the loop asleep.
            let calling_roll = lobby.is_calling_roll();
            if lobby.is_settled() {
                break;
            }
            for (&peer, call) in calls.iter_mut().filter(|_| review) {
                if !lobby.seeks(peer) {
                    call.take().inspect(AbortHandle::abort);
                } else if call.is_none() {
                    let (future, handle) = abortable(self.dial(peer));
                    dialling.push(future);
                    *call = Some(handle);
                }
            }
            review = false;
            let deadline = lobby.deadline;
            let awaiting = !lobby.awaited.is_empty();
            let (peer, meeting, probe) = tokio::select! {
                Some(incoming) = async { listener?.accept().await } => {
                    let busy = answering.len() + greeting.len();
                    let room = (lobby.awaited.len() + SPARE_HANDSHAKES).saturating_sub(busy);
                    answering.extend(admit(incoming, room).map(|incoming| self.answer(incoming)));
                    continue;
                }
                Some(caller) = answering.next() => {
                    if let Some((peer, connection)) = caller && !lobby.is_done_with(peer) {
                        greeting.push(async move { (peer, self.greeter.exchange(connection, peer).await) });
                    }
                    continue;
                }
                Some((peer, meeting)) = greeting.next() => (peer, meeting, !roster.dials(peer, *me)),
                Some(call) = dialling.next() => match call {
                    Ok((peer, meeting)) => {
                        calls.insert(peer, None);
                        (peer, meeting, false)
                    }
                    Err(_) => continue,
                },
                Some(news) = lobby.news() => {
                    lobby.hear(news);
                    continue;
                }
                _ = tick.tick() => {
                    if self.is_refused(lobby) {
                        break;
                    }
                    self.warn(lobby);
                    lobby.review();
                    review = true;
                    continue;
                }
                () = sleep_until(deadline), if awaiting => break,
                () = sleep(ROLL_CALL), if calling_roll => continue,
            };
            match meeting {
                Meeting::Linked(link) => lobby.arrive(peer, link, probe),
                Meeting::Clashed(connection, error) => lobby.clash(peer, connection, error),
                Meeting::Broke => {}
            }
            if let Some(call) = calls.get_mut(&peer).filter(|_| !lobby.seeks(peer)) {
                call.take().inspect(AbortHandle::abort);
            }
        }
        lobby
            .failure()
            .or_else(|| self.missing(lobby))
            .map_or(Ok(()), Err)
    }

    /// `None` for a stranger, and for a handshake that failed.
    async fn answer(&self, incoming: Incoming) -> Option<(PartyId, Connection)> {
        let address = incoming.remote_address();
        let mut config = self.server.clone();
        config.transport_config(self.party.transport(address));
        let handshake = incoming.accept_with(Arc::new(config)).ok()?;
        let handshake = timeout(self.party.handshake_timeout(ANSWER), handshake);
        let handshake = self.doubting(handshake, Doubt::NeverHears(address)).await;
        let connection = handshake.ok()?.inspect_err(|error| {
            // One warning only, so that a stranger cannot fill the log.
            if tls::refused_here(error) && !self.met_stranger.replace(true) {
                tracing::warn!(%address, "refused a key that the roster does not list");
            } else {
                tracing::debug!(%address, %error, "a handshake failed");
            }
        });
        let connection = connection.ok()?;
        // The key alone says who this is; nothing that a peer sends later names a sender.
        let peer = self.party.roster.find(tls::peer_key(&connection)?)?;
        Some((peer, connection))
    }

    /// Dials `peer` and exchanges greetings. If this is only a probe, it returns only when it finds
    /// something wrong.
    async fn dial(&self, peer: PartyId) -> (PartyId, Meeting) {
        let probing = !self.party.roster.dials(self.party.me, peer);
        if probing {
            sleep(PROBE_AFTER).await;
        }
        loop {
            let connection = self.dialler.reach(peer).await;
            match self.greeter.exchange(connection, peer).await {
                Meeting::Broke => tracing::debug!(peer = self.cast.name(peer), "dialling again"),
                Meeting::Linked(probe) if probing => {
                    let last_words = closing::last_words(&probe.connection);
                    let notice = self.doubting(last_words, Doubt::NeverDials(peer)).await;
                    if let Some(error) = notice.and_then(|n| self.identity.read_notice(peer, &n)) {
                        return (peer, Meeting::Clashed(probe.connection, error));
                    }
                }
                meeting => return (peer, meeting),
            }
            sleep(REDIAL).await;
        }
    }

    /// Awaits `step`, and raises `doubt` if that takes long.
    async fn doubting<T>(&self, step: impl Future<Output = T>, doubt: Doubt) -> T {
        let mut step = pin!(step);
        if let Ok(result) = timeout(ONE_WAY, &mut step).await {
            return result;
        }
        self.doubts
            .borrow_mut()
            .extend((!self.party.in_process).then_some(doubt));
        step.await
    }

    fn warn(&self, lobby: &mut Lobby<'_>) {
        const DEAF: &str = "is heard here, but does not hear the answers";
        for doubt in self.doubts.take() {
            match doubt {
                Doubt::NeverDials(peer) => {
                    let own = self.party.roster.address(self.party.me).unwrap_or_default();
                    let what = format!("is up, but does not reach this party at {own}");
                    lobby.hint(peer, &format!("{what}: {ONE_WAY_ADVICE}"));
                }
                Doubt::NeverHears(address) => match self.dialler.party_at(address) {
                    Some(peer) => lobby.hint(peer, &format!("{DEAF}: {ONE_WAY_ADVICE}")),
                    None if lobby.has_link_to(address) || self.met_deaf_caller.replace(true) => {}
                    None => tracing::warn!("someone at {address} {DEAF}: {ONE_WAY_ADVICE}"),
                },
            }
        }
    }

    /// Whether a peer, other than a client, has shown a wrong key for so long that it is no passing mix-up.
    fn is_refused(&self, lobby: &Lobby<'_>) -> bool {
        let mut obstacles = lobby
            .awaited
            .iter()
            .filter(|peer| !self.party.serves(**peer))
            .filter_map(|peer| self.dialler.obstacle(*peer));
        obstacles.any(|o| o.fault == Fault::Refused && o.since.elapsed() >= lobby.grace())
    }

    /// The error for the peers still awaited, if there are any.
    fn missing(&self, lobby: &Lobby<'_>) -> Option<Error> {
        let awaited = lobby.awaited.iter();
        let known = awaited.filter_map(|&peer| Some((peer, self.dialler.obstacle(peer)?)));
        if let Some((peer, obstacle)) = known.min_by_key(|(_, o)| o.fault != Fault::Refused) {
            return Some(Error::peer(&self.cast, peer, obstacle.fault, obstacle.what));
        }
        lobby.missing(match self.met_stranger.get() {
            true => "; someone tried with a key that the roster does not list",
            false => "",
        })
    }
}

/// Admits `incoming` to a handshake if there is `room`, which is the number of handshakes that may still begin.
fn admit(incoming: Incoming, room: usize) -> Option<Incoming> {
    if room <= SPARE_HANDSHAKES / 2 && !incoming.remote_address_validated() {
        // Forged source addresses never answer, so they cannot take the last places.
        let _ = incoming.retry();
    } else if room > 0 {
        return Some(incoming);
    } else {
        incoming.ignore();
    }
    None
}
