//! For each malicious engine, which check guards which value, and cheats at the edges of all of them.

use chor_circuits::{Circuit, Schedule, Value};
use chor_core::{Error, testing::Simulation};
use chor_mpc::{
    conformance::{Guard, Tampering},
    job::{Family::*, Job},
};

use crate::{full_sweep, malicious, site, sweep_seed};

const TRIPLES: [&str; 2] = ["the first triples", "later triples"];
/// The runs for each guard in a full sweep. That covers every boundary, and every offset in a short value.
const FULL: usize = 5000;

/// The messages from the one line of `file` that has `code`.
fn sent(file: &str, code: &str, checks: &[&'static str]) -> Guard {
    let (file, line) = site(file, code);
    Guard::sent(&format!("{file}:{line}"), checks)
}

/// The values that grow with a run of three parties.
fn product_guards() -> Vec<Guard> {
    vec![
        // The last word of a random array has spare products.
        Guard::marked("a product", &["the products", "an opened triple"]).or_harmless(),
        Guard::marked("an opening", &["the opened differences"]),
    ]
}

fn majority_guards() -> Vec<Guard> {
    let compared = [
        "the masked inputs",
        "the opened differences",
        "the products",
        "what the clients told the servers",
    ];
    let mut guards = product_guards();
    guards.extend([
        Guard::sent("majority/replicated.rs", &[]).or_harmless(),
        Guard::sent("majority/product_check.rs", &["the opened differences"]),
        sent("majority/checked.rs", "ch.gather(", &["the masked inputs"]),
        sent(
            "majority/checked.rs",
            "ch.exchange(",
            &["a seed's shares", "an output's shares"],
        ),
        Guard::sent("digest.rs", &compared),
    ]);
    guards
}

fn client_guards() -> Vec<Guard> {
    let inputs = ["the clients' inputs"];
    vec![
        Guard::marked("a server's share of an input", &inputs).units(64, &[0]),
        Guard::marked("a client's share", &inputs).units(64, &[0]),
        sent("engine/served/inputs.rs", "ch.exchange(", &inputs),
        sent(
            "engine/served/inputs.rs",
            "ch.gather(clients",
            &["what the clients told the servers"],
        ),
        Guard::sent(
            "engine/served/outputs.rs",
            &["the servers' copies of an output"],
        ),
    ]
}

/// The values that grow with a run of malicious GMW.
fn bulk_guards() -> Vec<Guard> {
    // A tile has 2,048 corrections for each of 32 trees. One alone goes unseen where the key's part is zero.
    let each_tree = Vec::from_iter((0..32).map(|tree| 2048 * tree));
    vec![
        Guard::marked("an opening", &["the MACs"]),
        Guard::marked("a product", &TRIPLES),
        Guard::marked("the corrections for a peer", &["the OTs' rows"])
            .units(32 * 2048, &each_tree),
    ]
}

fn gmw_guards(parties: usize) -> Vec<Guard> {
    let compared = [
        "the MACs",
        "the masked inputs",
        "the commitments",
        "the OTs' choices",
    ];
    let mut guards = bulk_guards();
    guards.extend([
        Guard::marked("a sum of the triples", &TRIPLES),
        sent(
            "authenticated/mac_session.rs",
            "ch.exchange(",
            &["the MACs"],
        ),
        sent(
            "ot/keyed/mod.rs",
            "ch.exchange(&all, &proofs",
            &["the OTs' rows"],
        ),
        Guard::sent("ot/keyed/trees.rs", &["the OTs' trees"]),
        Guard::sent(
            "broadcast.rs",
            &["the commitments", "an opening against its commitment"],
        ),
        Guard::sent("digest.rs", &compared),
    ]);
    if parties > 2 {
        guards.extend([
            Guard::marked("the key for a peer", &["the OTs' keys"]),
            Guard::marked("the choices for a peer", &["the OTs' choices"]),
            sent(
                "authenticated/mac_session.rs",
                "ch.gather(",
                &["the masked inputs"],
            ),
        ]);
    }
    guards
}

fn garbling_guards(parties: usize) -> Vec<Guard> {
    // The evaluator opens one of a gate's four rows, so the cheat spoils its MAC in all of them.
    let row = 128 * parties;
    let table = |bit: usize| {
        let macs = [0, 1, 2, 3].map(|number| number * row + bit);
        Guard::marked("a garbled table", &["the garbled rows"]).units(4 * row, &macs)
    };
    vec![
        table(1),
        table(127),
        Guard::marked("a masked output", &["the outputs' labels"]),
        sent("garbled/many.rs", "ch.scatter(", &["the outputs' labels"]),
    ]
}

/// How many runs each guard gets, outside a full sweep.
#[derive(Clone, Copy)]
struct Sample {
    boundaries: usize,
    repeats: usize,
}

#[track_caller]
fn sweep(suite: Tampering<'_>, cheater: usize, guards: Vec<Guard>, sample: Sample) {
    let suite = suite
        .cheaters(&[cheater])
        .seed(100 * sweep_seed() + cheater as u64);
    let suite = guards.into_iter().fold(suite, Tampering::guard);
    let runs = |sampled| if full_sweep() { FULL } else { sampled };
    if let runs @ 1.. = runs(sample.boundaries) {
        assert!(suite.boundaries(runs).unwrap() > 0);
    }
    if let runs @ 1.. = runs(sample.repeats) {
        assert!(suite.repeats(runs).unwrap() > 0);
    }
}

#[test]
fn majority_checks_every_boundary() {
    let trust = malicious(Majority);
    let sample = Sample {
        boundaries: 12,
        repeats: 4,
    };
    for cheater in 0..3 {
        sweep(
            Tampering::new(&trust, 3).size(65, 65),
            cheater,
            majority_guards(),
            sample,
        );
    }
}

#[test]
#[ignore = "slow"]
fn majority_checks_every_boundary_of_several_chunks() {
    // A chunk has 2²¹ gates. It ends inside the first layer, whose rest goes into the next.
    let trust = malicious(Majority);
    let sample = Sample {
        boundaries: 5,
        repeats: 1,
    };
    let guards = product_guards();
    sweep(
        Tampering::new(&trust, 3).size(65, 10_817),
        2,
        guards,
        sample,
    );
}

#[test]
fn clients_and_servers_check_every_boundary() {
    let trust = malicious(Majority);
    let sample = Sample {
        boundaries: 8,
        repeats: 3,
    };
    for cheater in 0..5 {
        sweep(
            Tampering::new(&trust, 5).servers(3).size(9, 57),
            cheater,
            client_guards(),
            sample,
        );
    }
}

#[test]
fn gmw_checks_every_boundary() {
    let trust = malicious(Gmw);
    let sample = Sample {
        boundaries: 2,
        repeats: 1,
    };
    sweep(
        Tampering::new(&trust, 2).size(1, 65),
        1,
        gmw_guards(2),
        sample,
    );
}

#[test]
#[ignore = "slow"]
fn gmw_checks_every_boundary_of_long_values() {
    let trust = malicious(Gmw);
    let sample = Sample {
        boundaries: 5,
        repeats: 1,
    };
    sweep(
        Tampering::new(&trust, 2).size(65, 65),
        0,
        bulk_guards(),
        sample,
    );
}

#[test]
#[ignore = "slow"]
fn gmw_checks_every_boundary_toward_each_peer() {
    let trust = malicious(Gmw);
    for (cheater, boundaries) in [(0, 1), (1, 0), (2, 2)] {
        let sample = Sample {
            boundaries,
            repeats: 0,
        };
        sweep(
            Tampering::new(&trust, 3).size(1, 65),
            cheater,
            gmw_guards(3),
            sample,
        );
    }
}

#[test]
#[ignore = "slow"]
fn garbling_checks_every_boundary_toward_each_peer() {
    let trust = malicious(Garbled);
    let sample = Sample {
        boundaries: 2,
        repeats: 0,
    };
    for cheater in 0..3 {
        sweep(
            Tampering::new(&trust, 3).size(1, 65),
            cheater,
            garbling_guards(3),
            sample,
        );
    }
}

#[test]
#[ignore = "slow"]
fn garbling_checks_every_boundary_of_several_segments() {
    // Thirty-two instances take two segments, and the last instance is a group of its own.
    let trust = malicious(Garbled);
    for (cheater, boundaries) in [(0, 1), (1, 2)] {
        let sample = Sample {
            boundaries,
            repeats: 0,
        };
        let guards = garbling_guards(2).into_iter().step_by(2).collect();
        sweep(
            Tampering::new(&trust, 2).size(345, 33),
            cheater,
            guards,
            sample,
        );
    }
}

#[test]
fn garbling_checks_every_boundary() {
    let trust = malicious(Garbled);
    let sample = Sample {
        boundaries: 3,
        repeats: 1,
    };
    for cheater in 0..2 {
        sweep(
            Tampering::new(&trust, 2).size(1, 65),
            cheater,
            garbling_guards(2),
            sample,
        );
    }
}

#[test]
#[ignore = "slow"]
fn majority_catches_one_error_in_every_array_at_every_offset() {
    // The random triples are 16 words that pad the gate's array, and then four arrays of 17.
    let and = Circuit::parse("1 3\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n").unwrap();
    let job = Job::on(malicious(Majority), &Schedule::new(&and));
    for offset in 0..1031 {
        let simulation = Simulation::new(3).randomness(1);
        let simulation = simulation.alter(move |party, name, value| match (party.index(), name) {
            (0, "a product") if value.len() == 8 => value[0] ^= 1,
            (0, "a product") => {
                (0..4).for_each(|array| {
                    value[8 * (16 + 17 * array) + offset / 8] ^= 1 << (offset % 8)
                });
            }
            _ => {}
        });
        let (result, _) =
            simulation.run(async |ch| job.run(ch, |_, _| vec![Value::from_u64(1, 1)]).await);
        let caught = matches!(
            result,
            Err(Error::Cheating {
                check: "the products",
                ..
            })
        );
        assert!(caught, "at offset {offset}");
    }
}

#[test]
fn the_suite_needs_no_guards_and_refuses_false_ones() {
    let trust = malicious(Majority);
    let suite = || Tampering::new(&trust, 3);
    assert!(suite().boundaries(2).unwrap() > 10);
    assert!(suite().without("the products").boundaries(8).is_err());
    let wrong_check = Guard::marked("an opening", &["the products"]);
    assert!(suite().guard(wrong_check).repeats(2).is_err());
    let no_such_value = Guard::marked("an omen", &["the products"]);
    assert!(suite().guard(no_such_value).boundaries(2).is_err());
}
