//! The MultiChor paper's federated lottery: an analyst learns one client's secret, and not whose.

use chor_core::{Choreo, Everyone, Faceted, Located, Result, rand::RngExt};
use chor_mpc::{dprio::lottery, sharing::Fp999983};

struct Clients;
struct Servers;
struct Analyst;

const CLIENTS: usize = 5;
const SERVERS: usize = 3;
const PARTIES: usize = CLIENTS + SERVERS + 1;

/// Each client's secret, which it draws itself, and the one that the analyst learns.
async fn draw(
    ch: &mut Choreo<Everyone>,
) -> Result<(Faceted<Clients, Fp999983>, Located<Analyst, Fp999983>)> {
    let clients = ch.group(Clients, 0..CLIENTS)?;
    let servers = ch.group(Servers, CLIENTS..PARTIES - 1)?;
    let analyst = ch.role(Analyst, PARTIES - 1)?;
    let secrets = ch.parallel(&clients, |at| Fp999983::new(at.rng().random()));
    let winner = lottery(ch, &clients, &servers, analyst, &secrets).await?;
    Ok((secrets, winner))
}

fn main() -> Result<()> {
    let outcome = chor_core::quic::loopback(PARTIES, draw)?;
    if let Some(secret) = outcome.map(|(_, winner)| winner).located() {
        println!("the analyst learns {secret}");
    }
    Ok(())
}

#[test]
fn every_secret_can_win_and_nothing_else() {
    let winner = |seed| {
        let simulation = chor_core::testing::Simulation::new(PARTIES).randomness(seed);
        let outcome = simulation.run(draw).0.unwrap();
        let learnt = outcome.clone().map(|(_, winner)| winner).located();
        let secrets = outcome.map(|(secrets, _)| secrets).facets();
        secrets
            .iter()
            .position(|secret| Some(*secret) == learnt)
            .unwrap()
    };
    let winners = std::collections::BTreeSet::from_iter((0..60).map(winner));
    assert!(winners.into_iter().eq(0..CLIENTS));
    main().unwrap();
}
