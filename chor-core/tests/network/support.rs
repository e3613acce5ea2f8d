//! Rosters on loopback, and parties on threads.

use std::net::{SocketAddr, UdpSocket};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use chor_core::quic::{Party, Roster, SecretKey};
use chor_core::{Choreo, Everyone, Fault, Result};

/// Long enough for a busy machine. A test that passes never waits for it.
pub(crate) const PATIENCE: Duration = Duration::from_secs(20);

pub(crate) fn free_address(ip: &str) -> SocketAddr {
    UdpSocket::bind((ip, 0)).unwrap().local_addr().unwrap()
}

/// The makings of a roster, which a test may change for one party.
#[derive(Clone)]
pub(crate) struct Plan {
    pub(crate) names: Vec<String>,
    pub(crate) keys: Vec<SecretKey>,
    pub(crate) addresses: Vec<Option<String>>,
}

impl Plan {
    /// The keys ascend, so each party dials those before it.
    pub(crate) fn new(count: usize) -> Self {
        let mut keys = Vec::from_iter((0..count).map(|_| SecretKey::generate().unwrap()));
        keys.sort_by_key(SecretKey::public_key);
        let address = |_| Some(free_address("127.0.0.1").to_string());
        Self {
            names: (0..count).map(|i| format!("party{i}")).collect(),
            keys,
            addresses: (0..count).map(address).collect(),
        }
    }

    pub(crate) fn roster(&self) -> Roster {
        (0..self.keys.len()).fold(Roster::new(), |roster, i| {
            let key = self.keys[i].public_key();
            let address = self.addresses[i].as_deref();
            roster.party(&self.names[i], key, address).unwrap()
        })
    }

    pub(crate) fn party(&self, index: usize) -> Party {
        let party = Party::new(self.roster(), self.keys[index].clone()).unwrap();
        party.connect_timeout(PATIENCE).peer_timeout(PATIENCE)
    }

    pub(crate) fn parties(&self) -> impl Iterator<Item = Party> {
        (0..self.keys.len()).map(|index| self.party(index))
    }
}

pub(crate) fn start<T: Send + 'static>(
    party: Party,
    choreography: impl AsyncFnOnce(&mut Choreo<Everyone>) -> Result<T> + Send + 'static,
) -> JoinHandle<Result<T>> {
    thread::spawn(move || Ok(party.run(choreography)?.value()))
}

pub(crate) fn run_all<T: Send + 'static>(
    parties: impl IntoIterator<Item = Party>,
    choreography: impl AsyncFnOnce(&mut Choreo<Everyone>) -> Result<T> + Send + Copy + 'static,
) -> Vec<Result<T>> {
    let threads = Vec::from_iter(parties.into_iter().map(|p| start(p, choreography)));
    threads.into_iter().map(|t| t.join().unwrap()).collect()
}

/// Everyone learns the sum of the parties' indices.
pub(crate) async fn sum(ch: &mut Choreo<Everyone>) -> Result<usize> {
    let all = ch.census();
    let indices = ch.parallel(&all, |at| at.id().index());
    let indices = ch.gather(&all, &indices, &all).await?;
    Ok(ch.naked(indices).values().iter().sum())
}

#[track_caller]
pub(crate) fn assert_blames<T>(result: &Result<T>, party: usize, fault: Fault, words: &str) {
    let error = result.as_ref().err().expect("the run fails");
    let blame = error.blame().map(|b| (b.party().index(), b.fault()));
    assert_eq!(blame, Some((party, fault)), "{error}");
    assert!(error.to_string().contains(words), "{error}");
}
