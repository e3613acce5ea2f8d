//! The tampering suite's own cheats, on every malicious engine.

use chor_mpc::{
    conformance::Tampering,
    job::{Family::*, Trust},
};

use crate::{full_sweep, malicious, semi_honest, sweep_seed};

/// Each party cheats alone, and then, if they may, all but the first and all but the last together.
fn sweep(trust: Trust, parties: usize, servers: usize, sample: usize) {
    let seed = sweep_seed();
    let sample = if full_sweep() { usize::MAX } else { sample };
    let mut coalitions = Vec::from_iter((0..parties).map(|party| vec![party]));
    if trust.family() != Majority && parties > 2 {
        coalitions.extend([
            (1..parties).collect(),
            (0..parties).filter(|party| *party != servers - 1).collect(),
        ]);
    } else if parties > servers {
        coalitions.push(vec![0, parties - 1]);
    }
    for (number, cheaters) in (0..).zip(coalitions) {
        let suite = Tampering::new(&trust, parties)
            .servers(servers)
            .cheaters(&cheaters)
            .seed(100 * seed + number);
        let tried = suite.sweep(sample).unwrap();
        assert!(tried >= sample.min(20), "{tried}");
        println!("{trust:?}, {cheaters:?} of {parties}: {tried} cheats");
    }
}

#[test]
fn majority_withstands_every_cheat() {
    sweep(malicious(Majority), 3, 3, usize::MAX);
}

#[test]
fn majority_with_clients_withstands_cheats() {
    sweep(malicious(Majority), 5, 3, 120);
}

#[test]
fn gmw_withstands_cheats() {
    sweep(malicious(Gmw), 2, 2, 24);
}

#[test]
fn garbling_withstands_cheats() {
    sweep(malicious(Garbled), 2, 2, 24);
}

#[test]
#[ignore = "slow"]
fn gmw_and_garbling_withstand_cheats_among_more_parties() {
    for family in [Gmw, Garbled] {
        sweep(malicious(family), 3, 3, 8);
        sweep(malicious(family), 3, 2, 6);
    }
    sweep(malicious(Gmw), 5, 5, 2);
}

#[test]
fn the_suite_fails_a_semi_honest_engine() {
    let failure = Tampering::new(&semi_honest(Majority), 3)
        .sweep(usize::MAX)
        .unwrap_err();
    assert!(failure.detail.contains("a wrong output"), "{failure}");
}

#[test]
fn the_suite_fails_without_a_check_that_guards_the_output() {
    let trust = malicious(Majority);
    for check in ["the products", "an opened triple", "an output's shares"] {
        assert!(
            Tampering::new(&trust, 3)
                .without(check)
                .sweep(usize::MAX)
                .is_err(),
            "{check}"
        );
    }
    for check in ["the clients' inputs", "the servers' copies of an output"] {
        assert!(
            Tampering::new(&trust, 4)
                .servers(3)
                .without(check)
                .sweep(usize::MAX)
                .is_err(),
            "{check}"
        );
    }
}
