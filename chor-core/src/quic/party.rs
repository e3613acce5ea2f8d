//! One party's key and settings.

use std::collections::BTreeSet;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::file::ConfigError;
use super::interrupt::Interrupter;
use super::key::SecretKey;
use super::roster::Roster;
use super::tuning;
use super::tuning::Path;
use crate::codec::DEFAULT_DEPTH_LIMIT;
use crate::run::budget::Limits;
use crate::{Cast, PartyId, Result};

/// Longer timeouts mean the same as this one, and could overflow the clock.
pub(super) const FOREVER: Duration = Duration::from_secs(365 * 24 * 3600);

/// QUIC reads an idle timeout of 0 ms as none at all.
pub(super) const SHORTEST_PEER_TIMEOUT: Duration = Duration::from_millis(100);

pub(super) type Observer = Box<dyn Fn(&[String]) + Send + Sync>;

pub(super) type Objection = Box<dyn Fn(PartyId, &[u8]) -> Option<String> + Send + Sync>;

/// One party of a run, with its key and settings.
#[must_use]
pub struct Party {
    pub(super) roster: Roster,
    pub(super) key: SecretKey,
    pub(super) me: PartyId,
    pub(super) session: String,
    /// The servers. If there are any, every link has a server at one end or both.
    pub(super) servers: BTreeSet<PartyId>,
    pub(super) leaves_early: bool,
    pub(super) terms: Option<(Vec<u8>, Objection)>,
    /// The digest of what was given to [`work`](Self::work).
    pub(super) work: Zeroizing<[u8; 32]>,
    pub(super) listen: Option<SocketAddr>,
    pub(super) socket: Option<UdpSocket>,
    pub(super) connect_timeout: Duration,
    pub(super) peer_timeout: Duration,
    pub(super) buffer_limits: Limits,
    pub(super) depth_limit: usize,
    pub(super) on_waiting: Option<Observer>,
    pub(super) interrupter: Interrupter,
    /// Whether all peers are in this process.
    pub(super) in_process: bool,
}

impl Party {
    /// The party that `roster` lists with `key`'s public key.
    pub fn new(roster: Roster, key: SecretKey) -> Result<Self, ConfigError> {
        let public = key.public_key();
        let unlisted = || ConfigError::new(format!("the roster does not list the key {public}"));
        Ok(Self {
            me: roster.find(public).ok_or_else(unlisted)?,
            roster,
            key,
            session: String::new(),
            servers: BTreeSet::new(),
            leaves_early: false,
            terms: None,
            work: Zeroizing::default(),
            listen: None,
            socket: None,
            connect_timeout: Duration::from_secs(300),
            peer_timeout: Duration::from_secs(30),
            buffer_limits: Limits::default(),
            depth_limit: DEFAULT_DEPTH_LIMIT,
            on_waiting: None,
            interrupter: Interrupter::new(),
            in_process: false,
        })
    }

    /// Which party this is.
    pub fn id(&self) -> PartyId {
        self.me
    }

    /// The parties of its roster.
    pub fn cast(&self) -> Cast {
        self.roster.cast()
    }

    /// Names this run. All parties must give the same `label`, so that runs that share a roster,
    /// such as the parts of one batch, cannot be joined crosswise.
    pub fn session(self, label: &str) -> Self {
        Self {
            session: label.to_owned(),
            ..self
        }
    }

    /// Makes every party outside `servers` a *client*, which has links to the servers and to no other
    /// client. All parties must name the same servers.
    ///
    /// Until the run starts, nothing that a client does ends it: the servers turn that client away, and
    /// wait for it again. All wait likewise for a server that is interrupted.
    pub fn servers(self, servers: impl IntoIterator<Item = PartyId>) -> Self {
        Self {
            servers: servers.into_iter().collect(),
            ..self
        }
    }

    /// Shows each peer these public `terms`, of up to 16 MiB, as it arrives. If a peer's terms differ,
    /// `objection` is called with that peer and its terms. Any text that it returns becomes the error,
    /// after the peer's name. It should object at both ends or at neither.
    pub fn terms(
        self,
        terms: Vec<u8>,
        objection: impl Fn(PartyId, &[u8]) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self {
            terms: Some((terms, Box::new(objection))),
            ..self
        }
    }

    /// Ends this party's run once its own part is done and its peers have its goodbye. Success then
    /// does not mean that the peers succeeded.
    pub fn leave_early(self) -> Self {
        Self {
            leaves_early: true,
            ..self
        }
    }

    /// Describes what this process brings to the run, such as its inputs' names, so that a party's
    /// next job cannot pass for a restart where there is no [`session`](Self::session).
    ///
    /// A process with different `work` waits until the peers that met the earlier process have ended
    /// their run. `work` is never sent: a peer learns only whether it is the same.
    pub fn work(self, work: &[u8]) -> Self {
        Self {
            work: Zeroizing::new(Sha256::digest(work).into()),
            ..self
        }
    }

    /// Binds `address` instead of the one in the roster, as behind a port forward.
    pub fn listen(self, address: SocketAddr) -> Self {
        Self {
            listen: Some(address),
            ..self
        }
    }

    /// Listens and dials on a `socket` that the caller has bound, in place of any address. So a port
    /// can be chosen by the system, or handed down by a service manager, before the roster is made.
    pub fn socket(self, socket: UdpSocket) -> Self {
        tuning::prepare(&(&socket).into());
        Self {
            socket: Some(socket),
            ..self
        }
    }

    /// How long to wait for everyone to appear. The default is 5 minutes. Until all are there, a
    /// peer may be restarted.
    pub fn connect_timeout(self, timeout: Duration) -> Self {
        Self {
            connect_timeout: timeout.min(FOREVER),
            ..self
        }
    }

    /// How soon a silent peer is given up. The default is 30 s, and the minimum 0.1 s. The smaller of a link's two
    /// timeouts applies. The link survives an outage of 90% of it. A peer that is busy computing is not silent.
    pub fn peer_timeout(self, timeout: Duration) -> Self {
        Self {
            peer_timeout: timeout.clamp(SHORTEST_PEER_TIMEOUT, FOREVER),
            ..self
        }
    }

    /// How much one peer may send ahead of the steps that take it; see [`Endpoint::buffer_limit`](crate::transport::Endpoint::buffer_limit).
    pub fn buffer_limit(mut self, bytes: usize) -> Self {
        self.buffer_limits.each = Some(bytes);
        self
    }

    /// How much all peers together may send ahead; see [`Endpoint::total_buffer_limit`](crate::transport::Endpoint::total_buffer_limit).
    pub fn total_buffer_limit(mut self, bytes: usize) -> Self {
        self.buffer_limits.total = Some(bytes);
        self
    }

    /// How deep a message may nest; see [`Endpoint::depth_limit`](crate::transport::Endpoint::depth_limit).
    pub fn depth_limit(self, levels: usize) -> Self {
        Self {
            depth_limit: levels,
            ..self
        }
    }

    /// Calls `observer` with the names of the peers not yet connected, whenever that list changes.
    pub fn on_waiting(self, observer: impl Fn(&[String]) + Send + Sync + 'static) -> Self {
        Self {
            on_waiting: Some(Box::new(observer)),
            ..self
        }
    }

    /// A handle with which another thread can stop this party's run.
    pub fn interrupter(&self) -> Interrupter {
        self.interrupter.clone()
    }

    /// Whether `other` is a client, and this party one of its servers.
    pub(super) fn serves(&self, other: PartyId) -> bool {
        self.servers.contains(&self.me) && !self.servers.contains(&other)
    }

    pub(super) fn is_peer(&self, other: PartyId) -> bool {
        let Self {
            roster,
            me,
            servers,
            ..
        } = self;
        (roster.dials(*me, other) || roster.dials(other, *me))
            && (servers.is_empty() || servers.contains(me) || servers.contains(&other))
    }

    pub(super) fn bind(&self) -> Result<Option<UdpSocket>, ConfigError> {
        let (address, advice) = match (self.listen, self.roster.address(self.me)) {
            (None, None) => return Ok(None),
            (Some(_), None) => {
                return Err(ConfigError::new(
                    "this party has no address in the roster, so nobody would dial where it listens",
                ));
            }
            (Some(listen), _) => (listen.to_string(), ""),
            (None, Some(listed)) => (listed.to_owned(), "; listen on a local address instead"),
        };
        let socket = bind_first(&address).map_err(|error| {
            let in_use = error.kind() == io::ErrorKind::AddrInUse;
            let advice = if in_use { "" } else { advice };
            ConfigError::new(format!("cannot listen on {address}: {error}{advice}"))
        })?;
        // Many systems map their own host name to a loopback address.
        let named = address.parse::<SocketAddr>().is_err() && !address.starts_with("localhost:");
        if named
            && let Ok(local) = socket.local_addr()
            && local.ip().is_loopback()
        {
            tracing::warn!("{address} is {local} here, which no other machine can reach{advice}");
        }
        Ok(Some(socket))
    }

    /// The settings of a connection with `address`.
    pub(super) fn transport(&self, address: SocketAddr) -> Arc<quinn::TransportConfig> {
        let path = match address.ip().to_canonical().is_loopback() {
            true if self.in_process => Path::InProcess,
            true => Path::Loopback,
            false => Path::Network,
        };
        let share = self.buffer_limits.total() / self.roster.entries.len();
        tuning::transport(path, self.peer_timeout, share)
    }

    /// Within one process a slow handshake means a busy machine, which a new attempt would not help.
    pub(super) fn handshake_timeout(&self, usual: Duration) -> Duration {
        if self.in_process {
            self.connect_timeout
        } else {
            usual
        }
    }
}

/// Binds the first of `host`'s addresses that this machine has.
pub(super) fn bind_first(host: &str) -> io::Result<UdpSocket> {
    let mut failure = io::ErrorKind::AddrNotAvailable.into();
    for address in host.to_socket_addrs()? {
        match tuning::bind(address) {
            // An address in use is an error. Trying the next would let two copies of a party listen
            // under one host name.
            Err(error) if error.kind() != io::ErrorKind::AddrInUse => failure = error,
            result => return result,
        }
    }
    Err(failure)
}
