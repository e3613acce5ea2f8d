//! Every party in one process, each with its own socket.

use std::net::Ipv4Addr;
use std::panic::resume_unwind;
use std::thread;
use std::time::Duration;

use super::party::Party;
use super::{Interrupter, Roster, SecretKey, tuning};
use crate::{Cast, Choreo, Error, Everyone, Fault, Outcome, PartyId, Result};

/// The most parties that [`loopback`] starts. Each pair of them has a connection.
pub const MAX_LOOPBACK_PARTIES: usize = 256;
/// No party of one process dies alone, and frequent keep-alives on so many links would be a load.
const PEER_TIMEOUT: Duration = Duration::from_secs(400);

/// Runs every party's projection of `choreography` in this process, over QUIC on 127.0.0.1.
///
/// Each party has its own thread, socket, throw-away key and randomness, and runs the same code as
/// a [`Party`] does. Blocks until all have finished.
pub fn loopback<T: Send>(
    cast: impl Into<Cast>,
    choreography: impl AsyncFn(&mut Choreo<Everyone>) -> Result<T> + Sync,
) -> Result<Outcome<T>> {
    loopback_with_servers(cast, &[], choreography)
}

/// [`loopback`], with links only where one of `servers` is at an end; see [`Party::servers`].
pub fn loopback_with_servers<T: Send>(
    cast: impl Into<Cast>,
    servers: &[PartyId],
    choreography: impl AsyncFn(&mut Choreo<Everyone>) -> Result<T> + Sync,
) -> Result<Outcome<T>> {
    let cast = cast.into();
    cast.check()?;
    if cast.count() > MAX_LOOPBACK_PARTIES {
        return Err(Error::usage(format!(
            "one process hosts at most {MAX_LOOPBACK_PARTIES} parties"
        )));
    }
    let mut roster = Roster::new();
    let mut seats = Vec::new();
    for party in (0..cast.count()).map(PartyId::new) {
        let key = SecretKey::generate()?;
        let socket = tuning::bind((Ipv4Addr::LOCALHOST, 0).into())?;
        let address = socket.local_addr()?.to_string();
        roster = roster.party(&cast.name(party), key.public_key(), Some(&address))?;
        seats.push((key, socket));
    }
    // A party that fails before it has links, say for want of file descriptors, cannot tell its peers.
    // So any failure interrupts all parties.
    let interrupter = Interrupter::new();
    let stop_all = |_: &Error| interrupter.interrupt();
    let results = thread::scope(|scope| {
        let mut threads = Vec::new();
        for (key, socket) in seats {
            let party = Party {
                socket: Some(socket),
                in_process: true,
                peer_timeout: PEER_TIMEOUT,
                interrupter: interrupter.clone(),
                ..Party::new(roster.clone(), key)?.servers(servers.iter().copied())
            };
            let thread = thread::Builder::new().name(format!("party{}", party.me));
            let run = || party.run(&choreography).inspect_err(stop_all);
            let thread = thread.spawn_scoped(scope, run).map_err(Error::from);
            threads.push(thread.inspect_err(stop_all)?);
        }
        let results = threads.into_iter().map(|thread| thread.join());
        Ok::<Vec<_>, Error>(
            results
                .map(|r| r.unwrap_or_else(|panic| resume_unwind(panic)))
                .collect(),
        )
    })?;
    let merged = results
        .into_iter()
        .reduce(|first, next| match (first, next) {
            (Ok(first), Ok(next)) => Ok(first.merge(next)),
            (Err(first), Err(next)) if hearsay(&next) < hearsay(&first) => Err(next),
            (Err(error), _) | (_, Err(error)) => Err(error),
        });
    merged.expect("a checked cast has a party")
}

/// Ranks an error by how indirect it is. The lowest is closest to the cause of the failed run.
fn hearsay(error: &Error) -> u8 {
    match error.blame() {
        None if matches!(error, Error::Interrupted) => 3,
        None => 0,
        Some(blame) if blame.witness().is_none() && blame.fault() != Fault::Failed => 1,
        Some(_) => 2,
    }
}
