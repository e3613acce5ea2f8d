//! Dials peers until they answer, and remembers why they did not.

use std::cell::RefCell;
use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use quinn::{ClientConfig, Connection, ConnectionError, Endpoint};
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, timeout};

use super::party::Party;
use super::{tls, tuning};
use crate::{Error, Fault, PartyId, Result};

/// A new attempt starts this often, beside the earlier ones, whose retries back off.
pub(super) const REDIAL: Duration = Duration::from_millis(500);
/// How long one handshake may take.
const ATTEMPT: Duration = Duration::from_secs(5);

/// Why attempts to reach a peer fail.
#[derive(Clone)]
pub(super) struct Obstacle {
    pub(super) fault: Fault,
    pub(super) what: String,
    pub(super) since: Instant,
}

pub(super) struct Dialler<'a> {
    party: &'a Party,
    /// The listening endpoint, with the address that it is bound to.
    listener: Option<(IpAddr, Endpoint)>,
    spares: RefCell<HashMap<IpAddr, Endpoint>>,
    dialled: RefCell<HashMap<SocketAddr, PartyId>>,
    obstacles: RefCell<HashMap<PartyId, Obstacle>>,
}

impl<'a> Dialler<'a> {
    pub(super) fn new(party: &'a Party, listener: Option<&Endpoint>) -> Result<Self> {
        let bound =
            |listener: &Endpoint| Ok::<_, Error>((listener.local_addr()?.ip(), listener.clone()));
        Ok(Self {
            party,
            listener: listener.map(bound).transpose()?,
            spares: RefCell::default(),
            dialled: RefCell::default(),
            obstacles: RefCell::default(),
        })
    }

    pub(super) fn into_endpoints(self) -> Vec<Endpoint> {
        let all = self.listener.into_iter().chain(self.spares.into_inner());
        all.map(|(_, endpoint)| endpoint).collect()
    }

    /// The peer that has been dialled at `address`.
    pub(super) fn party_at(&self, address: SocketAddr) -> Option<PartyId> {
        self.dialled.borrow().get(&canonical(address)).copied()
    }

    pub(super) fn obstacle(&self, peer: PartyId) -> Option<Obstacle> {
        self.obstacles.borrow().get(&peer).cloned()
    }

    /// A connection on which `peer` has proved its key. It never gives up, and may be cancelled.
    pub(super) async fn reach(&self, peer: PartyId) -> Connection {
        let mut redial = interval(REDIAL);
        redial.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut attempts = FuturesUnordered::new();
        loop {
            tokio::select! {
                Some(attempt) = attempts.next() => if let Some(connection) = attempt {
                    self.obstacles.borrow_mut().remove(&peer);
                    return connection;
                },
                // Sockets of this process are all bound before anyone dials, so one attempt will do.
                _ = redial.tick(), if attempts.is_empty() || !self.party.in_process => {
                    attempts.push(self.attempt(peer));
                }
            }
        }
    }

    /// One handshake with each address of the peer's host; the first to finish wins.
    async fn attempt(&self, peer: PartyId) -> Option<Connection> {
        let host = self.party.roster.address(peer)?;
        let missing = |what| self.note(peer, Fault::Missing, what);
        let addresses = tokio::net::lookup_host(host).await;
        let addresses = addresses.map_err(|e| missing(format!("cannot be found at {host}: {e}")));
        let mut handshakes = FuturesUnordered::new();
        let mut failure = None;
        for address in addresses.ok()? {
            self.dialled.borrow_mut().insert(canonical(address), peer);
            for (endpoint, delay) in self.endpoints_for(address) {
                match endpoint.and_then(|endpoint| self.handshake(peer, address, endpoint, delay)) {
                    Ok(handshake) => handshakes.push(handshake),
                    Err(error) => failure = Some(error),
                }
            }
        }
        match failure {
            // A host may well have one address of a family that this machine lacks.
            Some(error) if handshakes.is_empty() => {
                missing(format!("cannot be dialled at {host}: {error}"));
            }
            _ => (self.obstacles.borrow_mut())
                .retain(|other, obstacle| *other != peer || obstacle.fault != Fault::Missing),
        }
        let patience = self.party.handshake_timeout(ATTEMPT);
        while let Some(result) = timeout(patience, handshakes.next()).await.ok()? {
            match result {
                Ok(connection) => return Some(connection),
                Err(error) if tls::refused_here(&error) => {
                    let what = format!("at {host} shows a key other than the roster's");
                    self.note(peer, Fault::Refused, what);
                }
                Err(error) => tracing::debug!(host, %error, "no answer"),
            }
        }
        None
    }

    fn note(&self, peer: PartyId, fault: Fault, what: String) {
        if self.obstacle(peer).is_none_or(|known| known.fault != fault) {
            tracing::warn!("{} {what}", self.party.roster.cast().name(peer));
            let since = Instant::now();
            let obstacle = Obstacle { fault, what, since };
            self.obstacles.borrow_mut().insert(peer, obstacle);
        }
    }

    /// A handshake from `endpoint`. One with a `delay` is a fallback, so a failure to start it is not reported.
    fn handshake(
        &self,
        peer: PartyId,
        address: SocketAddr,
        endpoint: Endpoint,
        delay: Duration,
    ) -> Result<impl Future<Output = Result<Connection, ConnectionError>> + use<>> {
        let key = self.party.roster.entries[peer.index()].key;
        let mut config = ClientConfig::new(tls::client(&self.party.key, key));
        config.transport_config(self.party.transport(address));
        let connect = move || endpoint.connect_with(config.clone(), address, "chor");
        let begun = delay
            .is_zero()
            .then(&connect)
            .transpose()
            .map_err(Error::local)?;
        Ok(async move {
            match begun {
                Some(handshake) => handshake.await,
                None => {
                    sleep(delay).await;
                    connect().map_err(|_| ConnectionError::LocallyClosed)?.await
                }
            }
        })
    }

    /// Where to dial `target` from, and how soon.
    ///
    /// The listening socket comes first, since firewalls know its port. Where the system would not
    /// route from its address, as on a machine with two networks, a spare socket follows it.
    fn endpoints_for(&self, target: SocketAddr) -> Vec<(Result<Endpoint>, Duration)> {
        let spare = |delay| (self.spare_for(target.ip()), delay);
        let Some((local, listener)) = &self.listener else {
            return vec![spare(Duration::ZERO)];
        };
        let listener = (Ok(listener.clone()), Duration::ZERO);
        let same_family = local.is_ipv4() == target.is_ipv4();
        let both_loopback = local.is_loopback() && target.ip().is_loopback();
        if same_family
            && (local.is_unspecified() || both_loopback || source_for(target) == Some(*local))
        {
            vec![listener]
        } else if same_family && !local.is_loopback() || *local == Ipv6Addr::UNSPECIFIED {
            vec![listener, spare(REDIAL)]
        } else {
            vec![spare(Duration::ZERO)]
        }
    }

    fn spare_for(&self, target: IpAddr) -> Result<Endpoint> {
        let local = any_address_for(target);
        let mut spares = self.spares.borrow_mut();
        if let Some(endpoint) = spares.get(&local) {
            return Ok(endpoint.clone());
        }
        let endpoint = tuning::endpoint(tuning::bind((local, 0).into())?, None)?;
        Ok(spares.entry(local).or_insert(endpoint).clone())
    }
}

fn any_address_for(target: IpAddr) -> IpAddr {
    match (target.is_ipv4(), target.is_loopback()) {
        (true, true) => Ipv4Addr::LOCALHOST.into(),
        (true, false) => Ipv4Addr::UNSPECIFIED.into(),
        (false, true) => Ipv6Addr::LOCALHOST.into(),
        (false, false) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

/// The address that the system would send to `target` from. Nothing is sent.
fn source_for(target: SocketAddr) -> Option<IpAddr> {
    let socket = UdpSocket::bind((any_address_for(target.ip()), 0)).ok()?;
    socket.connect(target).ok()?;
    Some(socket.local_addr().ok()?.ip())
}

/// A socket for both families sees IPv4 addresses as IPv6 ones.
fn canonical(address: SocketAddr) -> SocketAddr {
    (address.ip().to_canonical(), address.port()).into()
}
