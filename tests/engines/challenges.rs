//! No cheater knows a challenge before it has fixed the values under it.

use chor_mpc::{conformance::Tampering, job::Family::*};

use crate::{full_sweep, malicious, sweep_seed};

const ON_OT: [&str; 3] = ["the OTs' hash", "the buckets", "the triples' coefficients"];

#[track_caller]
fn assert_challenges(suite: Tampering<'_>, sample: usize, names: &[&str]) {
    let most = if full_sweep() { usize::MAX } else { sample };
    assert_eq!(suite.seed(sweep_seed()).challenges(most).unwrap(), names);
}

#[test]
fn majority_and_its_clients_have_unforeseeable_challenges() {
    let trust = malicious(Majority);
    for cheater in 0..3 {
        let suite = Tampering::new(&trust, 5)
            .servers(3)
            .size(9, 9)
            .cheaters(&[cheater]);
        assert_challenges(suite, usize::MAX, &["a client's matrix", "the rotations"]);
    }
}

#[test]
fn gmw_has_unforeseeable_challenges() {
    let trust = malicious(Gmw);
    for cheater in 0..2 {
        assert_challenges(Tampering::new(&trust, 2).cheaters(&[cheater]), 2, &ON_OT);
    }
}

#[test]
#[ignore = "slow"]
fn any_one_honest_party_of_three_makes_the_challenges_unforeseeable() {
    for (family, cheaters) in [(Gmw, [0, 1]), (Gmw, [0, 2]), (Garbled, [1, 2])] {
        let trust = malicious(family);
        assert_challenges(Tampering::new(&trust, 3).cheaters(&cheaters), 1, &ON_OT);
    }
}
