//! Who has arrived, until the run starts.
//!
//! A party says that it is ready once it has all its links and each peer has answered a ping, the *roll call*. It
//! starts once all its peers are ready. Until then a peer may leave and come back, as another process.
//!
//! A run with servers has many parties, and takes long to gather. So there a client's failure, or a
//! server's interruption, only empties that party's seat.
//!
//! Each process greets with a random name. A peer's first connection takes its *seat*, and a second one with the
//! same key is a *rival*. The rival takes the seat if the first connection has fallen silent, and is refused if it
//! still answers. A rival from another run (see [`RunIdentity`]) never takes the seat.

use std::collections::{BTreeMap, BTreeSet};
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use quinn::{Connection, RecvStream, SendStream};
use tokio::time::Instant;

use super::dial::REDIAL;
use super::link::{Link, Profile};
use super::liveness::Pulse;
use super::party::Party;
use super::run_identity::RunIdentity;
use super::{closing, greeting, liveness};
use crate::{Blame, Cast, Error, Fault, PartyId};

/// How long a party that has met a disagreement stays, so that the others hear of it too.
const GRACE: Duration = Duration::from_secs(3);
/// How long a peer that was interrupted has to come back, as when a service is restarted.
const RESTART: Duration = Duration::from_secs(5);
/// After this long without an answer to pings, and a few round trips, a peer may have been replaced.
const QUIET: Duration = Duration::from_secs(2);
/// A link that works one way for this long is worth a warning.
pub(super) const ONE_WAY: Duration = Duration::from_secs(3);

struct Seat {
    connection: Connection,
    send: SendStream,
    /// `None` until the peer is ready, since the future that waits for its ready byte holds the stream.
    receive: Option<RecvStream>,
    profile: Profile,
    pulse: Pulse,
    silent: bool,
    /// The count of datagrams received when the last roll call began. `None` once the peer has answered.
    called: Option<u64>,
}

struct Rival {
    link: Link,
    since: Instant,
    /// The count of datagrams that the seated connection had received when this rival arrived.
    datagrams: u64,
}

/// An event on a seated connection. The `usize` is the connection's `stable_id`.
pub(super) enum News {
    Ready(PartyId, usize, RecvStream),
    /// The peer has left, with its notice if it sent one.
    Left(PartyId, usize, Option<Bytes>),
}

pub(super) struct Lobby<'a> {
    party: &'a Party,
    identity: &'a RunIdentity<'a>,
    cast: Cast,
    pub(super) awaited: BTreeSet<PartyId>,
    seats: BTreeMap<PartyId, Seat>,
    /// Seated peers that have not been told that this party is ready.
    untold: BTreeSet<PartyId>,
    unready: BTreeSet<PartyId>,
    /// Rival connections, by peer and by whether each is a probe: a connection from the end that should not dial.
    rivals: BTreeMap<(PartyId, bool), Rival>,
    news: FuturesUnordered<LocalBoxFuture<'static, News>>,
    /// For each peer that left: its error, and the time at which the run fails unless it is back.
    absences: BTreeMap<PartyId, (Error, Instant)>,
    /// What is known of why a peer is not here.
    hints: BTreeMap<PartyId, String>,
    twin: Option<PartyId>,
    clashed: Vec<Connection>,
    failure: Option<Error>,
    pub(super) deadline: Instant,
}

impl<'a> Lobby<'a> {
    pub(super) fn new(party: &'a Party, identity: &'a RunIdentity<'a>) -> Self {
        let cast = party.roster.cast();
        let peers = (0..cast.count()).map(PartyId::new);
        let awaited = peers.filter(|&peer| party.is_peer(peer));
        let lobby = Self {
            party,
            identity,
            awaited: awaited.collect(),
            cast,
            seats: BTreeMap::new(),
            untold: BTreeSet::new(),
            unready: BTreeSet::new(),
            rivals: BTreeMap::new(),
            news: FuturesUnordered::new(),
            absences: BTreeMap::new(),
            hints: BTreeMap::new(),
            twin: None,
            clashed: Vec::new(),
            failure: None,
            deadline: Instant::now() + party.connect_timeout,
        };
        lobby.report();
        lobby
    }

    /// Whether the run can start, or has failed and nobody is left to tell.
    pub(super) fn is_settled(&mut self) -> bool {
        if !self.awaited.is_empty() || self.failure.is_some() {
            return self.awaited.is_empty();
        }
        if self.is_calling_roll() {
            return false;
        }
        for peer in std::mem::take(&mut self.untold) {
            self.seats
                .entry(peer)
                .and_modify(|seat| greeting::say_ready(&mut seat.send));
        }
        let is_other = |((peer, _), rival): (&(PartyId, bool), &Rival)| {
            (self.seats.get(peer))
                .is_some_and(|seat| seat.profile.process != rival.link.profile.process)
        };
        self.unready.is_empty() && !self.rivals.iter().any(is_other)
    }

    /// Whether all peers are seated, and at least one has yet to answer the roll call.
    pub(super) fn is_calling_roll(&mut self) -> bool {
        let is_unanswered = |seat: &mut Seat| {
            let received = || liveness::received(&seat.connection);
            seat.called = seat.called.filter(|before| *before == received());
            seat.called.is_some()
        };
        self.awaited.is_empty() && self.seats.values_mut().any(is_unanswered)
    }

    /// Whether to dial `peer`, or to probe it.
    pub(super) fn seeks(&self, peer: PartyId) -> bool {
        let silent = self.seats.get(&peer).is_some_and(|seat| seat.silent);
        let dials = self.party.roster.dials(self.party.me, peer);
        !self.rivals.contains_key(&(peer, false))
            && (self.awaited.contains(&peer) || silent && dials)
    }

    /// Whether this run has failed, and `peer` has been in it. A new connection with its key is
    /// then for its next run, which must not hear of this one.
    pub(super) fn is_done_with(&self, peer: PartyId) -> bool {
        self.failure.is_some() && !self.awaited.contains(&peer)
    }

    pub(super) fn arrive(&mut self, peer: PartyId, link: Link, probe: bool) {
        if !self.party.is_peer(peer) {
            return closing::dismiss(&link.connection);
        }
        if !probe && link.astray.is_none() && self.awaited.contains(&peer) {
            return self.seat(peer, link);
        }
        let seated = self.seats.get(&peer).map(|seat| &seat.connection);
        let rival = Rival {
            link,
            since: Instant::now(),
            datagrams: seated
                .inspect(|old| liveness::ping(old))
                .map_or(0, liveness::received),
        };
        self.rivals.insert((peer, probe), rival);
    }

    /// Handles a process of `peer` that has proved its key but cannot join the run, because of `error`.
    pub(super) fn clash(&mut self, peer: PartyId, connection: Connection, error: Error) {
        if self.failure.is_none() && self.outlasts(peer, &error) {
            closing::dismiss(&connection);
            return self.turn_away(peer, &error);
        }
        if self.awaited.remove(&peer) {
            self.clashed.push(connection);
            self.identity.note_failure_of(peer);
            // What this party saw itself counts for more than what it was told.
            let firsthand = |e: &Error| e.blame().is_some_and(|b| b.witness().is_none());
            self.failure = self.failure.take().filter(firsthand);
            self.fail(error, self.grace());
            self.report();
        }
    }

    /// The next event on a seated connection. It may be cancelled.
    pub(super) async fn news(&mut self) -> Option<News> {
        self.news.next().await
    }

    pub(super) fn hear(&mut self, news: News) {
        let (News::Ready(peer, id, _) | News::Left(peer, id, _)) = news;
        let seat = self.seats.get_mut(&peer);
        let Some(seat) = seat.filter(|seat| seat.connection.stable_id() == id) else {
            return;
        };
        match news {
            News::Ready(_, _, receive) => {
                seat.receive = Some(receive);
                self.unready.remove(&peer);
                let connection = seat.connection.clone();
                self.news.push(Box::pin(async move {
                    News::Left(peer, id, closing::last_words(&connection).await)
                }));
            }
            News::Left(_, _, notice) => {
                let error = notice.and_then(|notice| self.identity.read_notice(peer, &notice));
                self.leave(peer, error);
            }
        }
    }

    /// Marks silent seats, decides on rivals, and fails the run if a peer that left is overdue.
    pub(super) fn review(&mut self) {
        for seat in self.seats.values_mut().filter(|_| !self.party.in_process) {
            seat.silent = seat.pulse.silence(&seat.connection) > QUIET + 4 * seat.connection.rtt();
        }
        for ((peer, probe), rival) in std::mem::take(&mut self.rivals) {
            if let Some(rival) = self.settle(peer, probe, rival) {
                self.rivals.insert((peer, probe), rival);
            }
        }
        let overdue = self
            .absences
            .extract_if(.., |_, (_, until)| *until <= Instant::now());
        if let Some((_, (error, _))) = { overdue }.next() {
            self.fail(error, Duration::ZERO);
        }
    }

    /// Warns, once, of what keeps an awaited `peer` away. `what` follows its name.
    pub(super) fn hint(&mut self, peer: PartyId, what: &str) {
        if self.awaited.contains(&peer) && self.hints.get(&peer).is_none_or(|known| known != what) {
            tracing::warn!("{} {what}", self.cast.name(peer));
            self.hints.insert(peer, what.to_owned());
        }
    }

    pub(super) fn has_link_to(&self, address: SocketAddr) -> bool {
        (self.seats.values()).any(|seat| seat.connection.remote_address() == address)
    }

    pub(super) fn grace(&self) -> Duration {
        GRACE.min(self.party.peer_timeout / 2)
    }

    /// Why the run cannot start, if a peer has said so.
    pub(super) fn failure(&mut self) -> Option<Error> {
        let absence = self.absences.pop_first().map(|(_, (error, _))| error);
        let error = self.failure.take().or(absence)?;
        // A peer that gave up first may not know that two processes share a key, so add that to its error.
        let misses_another = |twin: &PartyId| {
            (error.blame()).is_some_and(|b| b.fault() == Fault::Missing && b.party() != *twin)
        };
        Some(match self.twin.filter(misses_another) {
            Some(twin) => Error::peer(
                &self.cast,
                twin,
                Fault::Missing,
                format!("{TWIN}, and {error}"),
            ),
            None => error,
        })
    }

    /// The error for the peers still awaited, if there are any. `more` is added to its text.
    pub(super) fn missing(&self, more: &str) -> Option<Error> {
        let first = *self.awaited.first()?;
        let names = Vec::from_iter(self.awaited.iter().map(|&peer| self.cast.name(peer)));
        let mut what = format!("did not appear within {:?}", self.party.connect_timeout);
        match self.hints.first_key_value() {
            Some((&peer, hint)) => what += &format!("; {} {hint}", self.cast.name(peer)),
            None => what += "; if it is running, a firewall may be blocking UDP",
        }
        // The missing party may have been started with another party's key.
        let (peer, what) = match self.twin {
            Some(twin) => (twin, format!("{TWIN}, and {} {what}", names.join(" and "))),
            None => (
                first,
                String::from_iter(names[1..].iter().map(|n| format!("and {n} "))) + &what,
            ),
        };
        Some(Error::peer(&self.cast, peer, Fault::Missing, what + more))
    }

    /// The connections that belong to this run, and so are told if it fails.
    pub(super) fn connections(&self) -> impl Iterator<Item = &Connection> {
        let seated = self.seats.values().map(|seat| &seat.connection);
        let probes = self
            .rivals
            .iter()
            .filter(|((peer, _), _)| self.awaited.contains(peer));
        seated
            .chain(&self.clashed)
            .chain(probes.map(|(_, rival)| &rival.link.connection))
    }

    /// Drops the rivals of peers that are no longer awaited, so that they are not told of this run's failure.
    pub(super) fn dismiss_rivals(&mut self) {
        self.rivals
            .retain(|(peer, _), _| self.awaited.contains(peer));
    }

    pub(super) fn into_links(self) -> BTreeMap<PartyId, Link> {
        let link = |seat: Seat| Link {
            connection: seat.connection,
            send: seat.send,
            receive: seat.receive.expect("every peer is ready"),
            profile: seat.profile,
            astray: None,
        };
        self.seats
            .into_iter()
            .map(|(peer, seat)| (peer, link(seat)))
            .collect()
    }

    fn seat(&mut self, peer: PartyId, link: Link) {
        let Link {
            connection,
            send,
            mut receive,
            profile,
            ..
        } = link;
        self.identity.admit(peer, profile.process);
        let watched = connection.clone();
        let id = connection.stable_id();
        let news = async move {
            match greeting::await_ready(&watched, &mut receive).await {
                Ok(()) => News::Ready(peer, id, receive),
                Err(notice) => News::Left(peer, id, notice),
            }
        };
        self.news.push(news.boxed_local());
        let seat = Seat {
            pulse: Pulse::new(&connection),
            connection,
            send,
            receive: None,
            profile,
            silent: false,
            called: None,
        };
        let old = self
            .seats
            .insert(peer, seat)
            .inspect(|old| closing::dismiss(&old.connection));
        if old.is_some_and(|old| old.profile.process != profile.process) {
            tracing::warn!("{} was restarted; {RESUMED}", self.cast.name(peer));
        }
        tracing::info!(peer = self.cast.name(peer), "connected");
        self.untold.insert(peer);
        self.unready.insert(peer);
        self.absences.remove(&peer);
        self.hints.remove(&peer);
        if self.awaited.remove(&peer) {
            self.report();
        }
        if self.awaited.is_empty() && !self.party.in_process {
            self.call_roll(peer);
        }
    }

    /// Pings every seated peer but the `newcomer`, so that a peer that died while waiting is not taken
    /// into the run.
    fn call_roll(&mut self, newcomer: PartyId) {
        for (_, seat) in self.seats.iter_mut().filter(|(peer, _)| **peer != newcomer) {
            seat.called = Some(liveness::received(&seat.connection));
            liveness::ping(&seat.connection);
        }
    }

    /// Whether the run goes on waiting after a process of `peer` has ended with `error`.
    fn outlasts(&self, peer: PartyId, error: &Error) -> bool {
        let has_clients = !self.party.servers.is_empty();
        let was_stopped =
            |blame: &Blame| is_own_doing(blame, peer) && blame.fault() == Fault::Failed;
        let is_tolerated =
            self.party.serves(peer) || has_clients && error.blame().is_some_and(was_stopped);
        is_tolerated && !self.party.in_process
    }

    fn turn_away(&mut self, peer: PartyId, error: &Error) {
        let message = error.to_string();
        let what = match message.strip_prefix(&format!("{} ", self.cast.name(peer))) {
            Some(what) => what.to_owned(),
            None => format!("gave up: {message}"),
        };
        self.hint(peer, &format!("{what}; it can still join this run"));
    }

    /// `error` is the peer's notice, if it left one.
    fn leave(&mut self, peer: PartyId, error: Option<Error>) {
        let seat = self.seats.remove(&peer);
        seat.inspect(|seat| closing::dismiss(&seat.connection));
        let waiting = self.untold.remove(&peer);
        match error {
            _ if self.failure.is_some() => return,
            None => {}
            Some(error) if self.outlasts(peer, &error) => {
                self.awaited.insert(peer);
                self.turn_away(peer, &error);
                return self.report();
            }
            Some(error) if waiting && error.blame().is_some_and(|b| is_own_doing(b, peer)) => {
                let patience = RESTART.min(self.party.peer_timeout);
                self.absences
                    .insert(peer, (error, Instant::now() + patience));
            }
            // Stay a little, so that peers that are about to connect hear of the failure too.
            Some(error) => {
                let disagreed = error.blame().is_some_and(|b| b.fault() == Fault::Disagreed);
                let stay = if disagreed { GRACE } else { 2 * REDIAL };
                return self.fail(error, stay.min(self.grace()));
            }
        }
        self.awaited.insert(peer);
        self.hint(
            peer,
            &format!("connected, then went silent or left; {RESUMED}"),
        );
        self.report();
    }

    /// Seats, refuses or drops `rival`. Returns it if that cannot be decided yet.
    fn settle(&mut self, peer: PartyId, probe: bool, rival: Rival) -> Option<Rival> {
        let connection = &rival.link.connection;
        if connection.close_reason().is_some() || self.is_done_with(peer) {
            // A link from another run is never seated, so its closing notice has to be read here.
            let notice = rival.link.astray.and(closing::closing_notice(connection));
            let error = notice.and_then(|notice| self.identity.read_notice(peer, &notice));
            if let Some(error) = error.filter(|e| e.blame().is_some_and(|b| b.party() != peer)) {
                self.clash(peer, rival.link.connection, error);
            }
            return None;
        }
        let seat = self.seats.get(&peer);
        let answered = seat.filter(|seat| liveness::received(&seat.connection) > rival.datagrams);
        match answered.map(|seat| seat.profile.process == rival.link.profile.process) {
            Some(false) => {
                let error = Error::peer(&self.cast, peer, Fault::Refused, TWIN);
                closing::refuse(connection, &error.to_notice(&self.cast, self.party.me));
                if self.twin.replace(peer) != Some(peer) {
                    tracing::warn!(
                        "{error}; refused the later one, at {}",
                        connection.remote_address()
                    );
                }
                return None;
            }
            // The end that dials picks one of two live connections.
            Some(true) if probe || self.party.roster.dials(self.party.me, peer) => return None,
            _ => {}
        }
        if !probe && seat.is_none_or(|seat| seat.silent) {
            let Some(why) = rival.link.astray else {
                self.seat(peer, rival.link);
                return None;
            };
            if seat.is_some() {
                self.leave(peer, None);
            }
            self.hint(peer, why);
        }
        if probe && rival.link.astray.is_none() && rival.since.elapsed() > ONE_WAY {
            let address = self.party.roster.address(peer).unwrap_or_default();
            let what =
                format!("reaches this party, but cannot be reached at {address}: {ONE_WAY_ADVICE}");
            self.hint(peer, &what);
        }
        Some(rival)
    }

    fn fail(&mut self, error: Error, stay: Duration) {
        self.deadline = self.deadline.min(Instant::now() + stay);
        self.failure.get_or_insert(error);
        self.identity.failed.set(true);
    }

    fn report(&self) {
        if let Some(observer) = &self.party.on_waiting {
            observer(&Vec::from_iter(
                self.awaited.iter().map(|&peer| self.cast.name(peer)),
            ));
        }
    }
}

/// Whether `peer` has stopped for a reason of its own, and not for what another party did.
fn is_own_doing(blame: &Blame, peer: PartyId) -> bool {
    let is_own = blame.party() == peer && blame.witness().is_none();
    is_own && matches!(blame.fault(), Fault::Failed | Fault::Refused)
}

const TWIN: &str = "has its key in use by two processes";
const RESUMED: &str = "its next process joins this run, if it has the same job";
pub(super) const ONE_WAY_ADVICE: &str =
    "the link works one way only; check addresses and firewalls";
