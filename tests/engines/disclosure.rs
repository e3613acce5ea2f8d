//! Jobs and relations have an engine reveal only their results.
//!
//! What they reveal depends on the engine's security and on who is a client, so the cheapest engine
//! covers each of those cases.

use chor_mpc::{conformance::check_disclosure, job::Family::*};

use crate::{full_sweep, malicious, semi_honest, sweep_seed};

#[test]
fn only_results_are_revealed() {
    check_disclosure(&semi_honest(Majority), 3, 3, sweep_seed()).unwrap();
}

#[test]
fn only_results_and_verdicts_are_revealed_to_malicious_servers() {
    check_disclosure(&malicious(Majority), 5, 3, sweep_seed()).unwrap();
}

#[test]
#[ignore = "slow"]
fn only_results_are_revealed_whoever_is_a_client() {
    check_disclosure(&semi_honest(Majority), 4, 3, sweep_seed()).unwrap();
    check_disclosure(&malicious(Majority), 3, 3, sweep_seed()).unwrap();
}

#[test]
#[ignore = "slow"]
fn only_results_are_revealed_on_the_other_engines() {
    let engines = [
        (semi_honest(Gmw), 2),
        (semi_honest(Majority), 5),
        (semi_honest(Garbled), 2),
        (malicious(Gmw), 2),
        (malicious(Garbled), 2),
        (semi_honest(Garbled), 3),
    ];
    let sample = if full_sweep() { engines.len() } else { 1 };
    let from_seed = engines
        .iter()
        .cycle()
        .skip(sweep_seed() as usize % engines.len());
    for (trust, parties) in from_seed.take(sample) {
        check_disclosure(trust, *parties, *parties, sweep_seed()).unwrap();
    }
}
