//! The federated lottery of the MultiChor paper, which is DPrio's way to choose noise.

use chor_core::rand::RngExt;
use chor_core::{Choreo, Faceted, Located, Member, Proof, Result};

use crate::commit::Committed;
use crate::sharing::{Additive, Ring, Shares};
use crate::{Error, Secrets};

/// The analyst learns the secret of one uniformly drawn client, but not which client was drawn.
///
/// It takes at least two clients and two servers. Clients send each server one message, and receive
/// none. While one server is honest, the draw is uniform and no other secret is revealed, whatever
/// the other parties do. Every server knows who was drawn. A malicious server can alter the result
/// or stop the run.
///
/// ```
/// use chor_mpc::{dprio::lottery, sharing::Fp999983};
///
/// struct Clients;
/// struct Servers;
/// struct Analyst;
///
/// let outcome = chor_core::in_memory(8, async |ch| {
///     let clients = ch.group(Clients, 0..5)?;
///     let servers = ch.group(Servers, 5..7)?;
///     let analyst = ch.role(Analyst, 7)?;
///     let secrets = ch.parallel(&clients, |at| Fp999983::new(100 + at.id().index() as u64));
///     lottery(ch, &clients, &servers, analyst, &secrets).await
/// })?;
/// assert!((100..105).contains(&outcome.located().unwrap().value()));
/// # Ok::<(), chor_core::Error>(())
/// ```
pub async fn lottery<C, Clients, Servers, Analyst, R: Ring>(
    ch: &mut Choreo<C>,
    clients: impl Proof<Clients, C>,
    servers: impl Proof<Servers, C>,
    analyst: Member<Analyst, C>,
    secrets: &Faceted<Clients, R>,
) -> Result<Located<Analyst, R>> {
    let clients = clients.to_subset();
    let servers = servers.to_subset();
    check_roles(clients.len(), servers.len())?;
    if servers.contains(analyst.id()) {
        return Err(Error::AnalystIsServer.into());
    }

    let secrets = ch.parallel(&clients, |at| Secrets::from_fn(1, |_| *at.get(secrets)));
    let shares = Shares::input(ch, Additive, &clients, 1, &secrets, &servers).await?;

    let drawn = ch.enclave_to_each(&servers, async |ch| {
        let servers = ch.census();
        let n = clients.len() as u64;
        // 1. Each server picks ρ. It is sent as bytes of fixed width, so no message's size depends
        // on its value.
        let rho = ch.parallel(&servers, |at| at.rng().random_range(0..n).to_le_bytes());
        // 2. Each publishes α = H(ρ, ψ), with a salt ψ.
        let alpha = Committed::new(ch, &servers, &rho).await?;
        // 3, 4. Each server opens its own commitment, and checks the other servers' openings.
        let rho = alpha.open(ch).await?;
        // 5. The index is the sum of all ρ. Each ρ is reduced first, so that a huge one cannot
        // overflow the sum.
        let rho = rho.values().iter().map(|rho| u64::from_le_bytes(*rho) % n);
        let omega = rho.sum::<u64>() % n;
        Ok(shares.pick([omega as usize])?.facets().clone())
    });
    let drawn = drawn.await?;

    let drawn = Shares::from_facets(ch, Additive, &servers, 1, drawn)?;
    // `reveal` masks the shares, so a client who colludes with the analyst cannot recognise the
    // shares that it dealt.
    let secret = drawn.reveal(ch, &servers, analyst).await?;
    Ok(ch.locally(analyst, |at| at.get(&secret)[0]))
}

pub(super) fn check_roles(clients: usize, servers: usize) -> Result<(), Error> {
    Error::check_parties("clients", 2, clients)?;
    Error::check_parties("servers", 2, servers)
}
