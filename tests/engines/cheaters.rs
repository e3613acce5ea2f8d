//! A directed cheater for each check: it is stopped there, and gets further where that check is removed.

use std::{cell::RefCell, collections::HashSet, rc::Rc};

use chor_circuits::{Circuit, Schedule, Value};
use chor_core::{Error, PartyId, testing::Simulation};
use chor_mpc::{
    conformance::{Tampering, Verdict},
    engine::{Engine, Input, Owner, Protocol, Reveal, Served},
    job::{Family::*, Job, Trust},
};

use crate::{forge, is_at, lie, malicious, site};

const WRONG: Verdict = Verdict::Broken("an honest party has a wrong output");
const OPENINGS: (&str, &str) = ("authenticated/mac_session.rs", "ch.exchange(");
const MASKED_INPUTS: (&str, &str) = ("authenticated/mac_session.rs", "ch.gather(");

/// `cheat` is stopped by `check`. Returns how it fares without that one, and without the `others`.
#[track_caller]
fn unchecked(
    suite: Tampering<'_>,
    check: &'static str,
    others: &[&'static str],
    cheat: impl Fn(Simulation) -> Simulation,
) -> Verdict {
    let suite = others
        .iter()
        .fold(suite, |suite, other| suite.without(other));
    assert_eq!(suite.attempt(&cheat), Verdict::Stopped(Some(check)));
    suite.without(check).attempt(&cheat)
}

fn first_bit_of<const NUMBER: usize>(number: usize, value: &mut [u8]) {
    value[0] ^= u8::from(number == NUMBER);
}

fn every_bit(_: usize, value: &mut [u8]) {
    value.iter_mut().for_each(|byte| *byte = !*byte);
}

#[test]
fn majority_needs_its_checks_of_products() {
    let trust = malicious(Majority);
    let suite = || Tampering::new(&trust, 3);
    assert_eq!(
        unchecked(
            suite(),
            "the products",
            &[],
            lie(0, "a product", first_bit_of::<0>)
        ),
        WRONG
    );
    // With every product flipped, each triple agrees with every other.
    assert_eq!(
        unchecked(
            suite(),
            "an opened triple",
            &[],
            lie(0, "a product", every_bit)
        ),
        WRONG
    );
}

#[test]
fn majority_catches_an_error_at_the_same_place_in_every_array() {
    // The random triples are 16 words that pad the gate's array, and then four arrays of 17.
    let cheat = lie(0, "a product", |number, value| match number {
        0 => value[0] ^= 1,
        _ => (0..4).for_each(|array| value[8 * (16 + 17 * array)] ^= 1),
    });
    let simulation = cheat(Simulation::new(3).randomness(1));
    let job = Job::on(malicious(Majority), &and());
    let (result, _) =
        simulation.run(async |ch| job.run(ch, |_, _| vec![Value::from_u64(1, 1)]).await);
    assert!(matches!(
        result,
        Err(Error::Cheating {
            check: "the products",
            ..
        })
    ));
}

#[test]
fn majority_needs_its_comparisons_or_an_abort_depends_on_secrets() {
    let trust = malicious(Majority);
    let outcomes = |check, cheat: &dyn Fn(Simulation) -> Simulation| {
        let verdicts =
            (0..24).map(|seed| unchecked(Tampering::new(&trust, 3).seed(seed), check, &[], cheat));
        verdicts
            .map(|verdict| format!("{verdict:?}"))
            .collect::<HashSet<_>>()
    };
    let wrong_opening = outcomes(
        "the opened differences",
        &lie(0, "an opening", first_bit_of::<0>),
    );
    assert!(
        wrong_opening.contains("Unnoticed") && wrong_opening.len() > 1,
        "{wrong_opening:?}"
    );
    // Two masked inputs show later too, but only after products of them have been sent.
    let two_inputs = outcomes(
        "the masked inputs",
        &forge(0, 1, ("majority/checked.rs", "ch.gather("), 0),
    );
    assert!(
        two_inputs
            .iter()
            .all(|verdict| verdict.contains("the opened differences"))
    );
}

#[test]
fn majority_opens_nothing_under_a_false_seed_or_before_all_products_have_come() {
    let trust = malicious(Majority);
    let seeds = ("majority/checked.rs", "ch.exchange(");
    let suite = Tampering::new(&trust, 3);
    let cheat = forge(0, 2, seeds, 0);
    let openings = site("majority/product_check.rs", "ch.send_previous(");
    let opens = |suite: &Tampering<'_>| {
        suite
            .record(&cheat)
            .messages()
            .iter()
            .any(|m| m.from().index() == 2 && is_at(m, &openings))
    };
    assert_eq!(
        suite.attempt(&cheat),
        Verdict::Stopped(Some("a seed's shares"))
    );
    assert!(!opens(&suite) && opens(&Tampering::new(&trust, 3).without("a seed's shares")));

    // The cheater holds back its random triples, which are its longest products.
    let products = site("majority/replicated.rs", "ch.send_previous(&all, &sent)");
    let seeds = site(seeds.0, seeds.1);
    let record = suite.record(|simulation| {
        simulation.intercept(move |message| {
            if message.from().index() == 0
                && is_at(message, &products)
                && message.payload().len() > 500
            {
                message.discard();
            }
        })
    });
    assert!(
        !record
            .messages()
            .iter()
            .any(|message| is_at(message, &seeds))
    );
}

#[test]
fn a_server_can_change_neither_a_clients_input_nor_its_output() {
    let trust = malicious(Majority);
    let suite = || Tampering::new(&trust, 4).servers(3);
    assert_eq!(
        unchecked(
            suite(),
            "the clients' inputs",
            &[],
            lie(0, "a server's share of an input", first_bit_of::<0>)
        ),
        WRONG
    );
    let copies = forge(0, 3, ("engine/served/outputs.rs", "ch.exchange("), 0);
    assert_eq!(
        unchecked(suite(), "the servers' copies of an output", &[], copies),
        WRONG
    );
    // With another seed at one server, the servers would open a sum of different things.
    let seeds = forge(3, 1, ("engine/served/inputs.rs", "ch.gather(clients"), 0);
    let verdict = unchecked(
        suite().cheaters(&[3]),
        "what the clients told the servers",
        &[],
        seeds,
    );
    assert!(matches!(verdict, Verdict::Stopped(Some(_))));
}

#[test]
fn a_client_shows_its_matrix_only_when_every_server_has_entered_its_share() {
    let trust = malicious(Majority);
    let claims = site("engine/served/inputs.rs", "ch.gather(clients");
    let entering = site("majority/replicated.rs", "ch.send_previous(&all, &sent)");
    let record = Tampering::new(&trust, 4).servers(3).record(|simulation| {
        simulation.intercept(move |message| {
            if message.from().index() == 0 && is_at(message, &entering) {
                message.discard();
            }
        })
    });
    assert!(
        !record
            .messages()
            .iter()
            .any(|message| is_at(message, &claims))
    );
}

#[test]
fn gmw_needs_its_checks_of_triples() {
    let trust = malicious(Gmw);
    let suite = || Tampering::new(&trust, 2);
    assert_eq!(
        unchecked(
            suite(),
            "later triples",
            &[],
            lie(0, "a product", |number, value| value[0] ^=
                u8::from(number > 0))
        ),
        WRONG
    );
    // The first batch has one triple beyond those that check the second, which this flips too.
    let cheat = lie(0, "a product", |number, value| {
        value[0] ^= u8::from(number == 0)
    });
    assert_eq!(unchecked(suite(), "the first triples", &[], cheat), WRONG);
}

#[test]
fn a_guess_at_a_leaky_triple_is_caught_half_the_time() {
    // An offer with an error spoils its triple exactly if the honest share of x is 1.
    let trust = malicious(Gmw);
    let guess = lie(0, "an offer for a triple", |number, value| {
        value[5] ^= u8::from(number == 0)
    });
    let verdicts =
        Vec::from_iter((0..6).map(|seed| Tampering::new(&trust, 2).seed(seed).attempt(&guess)));
    assert!(
        verdicts.contains(&Verdict::Unnoticed)
            && verdicts.contains(&Verdict::Stopped(Some("the first triples")))
    );
    // So it cannot guess at them all, as it could for free without the check.
    let guesses = lie(0, "an offer for a triple", |number, value| {
        value
            .iter_mut()
            .skip(5)
            .step_by(16)
            .for_each(|byte| *byte ^= u8::from(number == 0))
    });
    assert_eq!(
        unchecked(Tampering::new(&trust, 2), "the first triples", &[], guesses),
        Verdict::Unnoticed
    );
}

#[test]
fn gmw_needs_its_macs() {
    let trust = malicious(Gmw);
    // These flip the first bit of a long opening, and two bits, whose MACs' errors cancel in a plain sum.
    let one = lie(0, "an opening", |_, value| {
        value[0] ^= u8::from(value.len() == 54)
    });
    let two = lie(0, "an opening", |_, value| {
        value[0] ^= 3 * u8::from(value.len() == 54)
    });
    assert_eq!(
        unchecked(Tampering::new(&trust, 2), "the MACs", &[], one),
        WRONG
    );
    assert_eq!(
        unchecked(Tampering::new(&trust, 2), "the MACs", &[], two),
        WRONG
    );
}

#[test]
fn gmw_needs_its_echoes() {
    let trust = malicious(Gmw);
    // Only the first party adds a masked input to its share, so the MACs show this cheat too.
    let suite = Tampering::new(&trust, 3).cheaters(&[2]);
    assert_eq!(
        unchecked(
            suite,
            "the masked inputs",
            &["the MACs"],
            forge(2, 1, MASKED_INPUTS, 0)
        ),
        Verdict::Unnoticed
    );
    // The second announcement is the first commitment, and the third its opening.
    let announcements = ("broadcast.rs", "ch.gather(senders");
    let verdict = unchecked(
        Tampering::new(&trust, 3),
        "the commitments",
        &[],
        forge(0, 1, announcements, 1),
    );
    assert_eq!(
        verdict,
        Verdict::Stopped(Some("an opening against its commitment"))
    );
    let verdict = unchecked(
        Tampering::new(&trust, 2),
        "an opening against its commitment",
        &[],
        forge(0, 1, announcements, 1),
    );
    assert_eq!(verdict, Verdict::Unnoticed);
}

#[test]
fn garbling_needs_its_checks() {
    let trust = malicious(Garbled);
    let suite = |cheater| Tampering::new(&trust, 2).cheaters(&[cheater]);
    assert_eq!(
        unchecked(
            suite(0),
            "the outputs' labels",
            &["the MACs"],
            lie(0, "a masked output", first_bit_of::<0>)
        ),
        WRONG
    );
    // The garbler flips its share in all four rows of the last gate.
    let flip = lie(1, "a garbled table", |_, table| {
        table
            .iter_mut()
            .rev()
            .skip(31)
            .step_by(32)
            .take(4)
            .for_each(|byte| *byte ^= 1)
    });
    assert_eq!(
        unchecked(suite(1), "the garbled rows", &["the MACs"], flip),
        WRONG
    );
}

fn and() -> Schedule {
    Schedule::new(&Circuit::parse("1 3\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n").unwrap())
}

#[test]
fn a_spoiled_row_stops_the_run_whatever_the_honest_input() {
    let job = Job::on(malicious(Garbled), &and());
    let stops = |input: u64, seed: u64| {
        let simulation =
            lie(1, "a garbled table", first_bit_of::<0>)(Simulation::new(2).randomness(seed));
        simulation
            .run(async |ch| {
                job.run(ch, |_, port| vec![Value::from_u64([input, 1][port], 1)])
                    .await
            })
            .0
            .is_err()
    };
    // One row in four is opened. Which it is follows the masks, so either input stops it as often.
    for input in [0, 1] {
        let stopped = (0..32).filter(|&seed| stops(input, seed)).count();
        assert!((3..=14).contains(&stopped), "{stopped} of 32");
    }
}

#[test]
fn a_failed_check_poisons_the_engine_and_erases_its_key() {
    struct Alice;
    let after = RefCell::new(Vec::new());
    let simulation = forge(0, 1, OPENINGS, 2)(
        Simulation::new(2)
            .randomness(1)
            .waive(|party, _| party.index() == 0),
    );
    let (_, record) = simulation.run(async |ch| {
        let mut engine = malicious(Gmw).start(ch, None).await?;
        let alice = ch.role(Alice, 0)?;
        let value = ch.locally(alice, |_| Value::from_u64(1, 1));
        let input = Input::of(ch, alice, &value, 1, 1)?;
        let x = engine.input(ch, vec![input]).await?.remove(0);
        let failure = engine.reveal(ch, &[(&x, &Reveal::Everyone)]).await.err();
        if let Some(Error::Cheating { check, .. }) = failure {
            let again = engine
                .evaluate(ch, &and(), 1, &[&x, &x])
                .await
                .err()
                .unwrap();
            after
                .borrow_mut()
                .push((check, again.downcast_ref().cloned(), engine.ots()));
        }
        Ok(())
    });
    assert_eq!(
        after.into_inner(),
        [("the MACs", Some(chor_mpc::Error::Interrupted), None)],
        "{record:?}"
    );
}

#[test]
fn a_failed_check_of_a_clients_input_erases_the_servers_engine() {
    struct Servers;
    let after = RefCell::new(Vec::new());
    let cheat = lie(0, "a server's share of an input", first_bit_of::<0>);
    let _ = cheat(Simulation::new(4)).run(async |ch| {
        let servers = ch.group(Servers, 0..3)?;
        let mut engine = Served::start(ch, &malicious(Majority), &servers, None).await?;
        let input = Input::with(ch, Owner::Party(PartyId::new(3)), (8, 1), |_| Ok(None))?;
        if let Err(Error::Cheating { .. }) = engine.input(ch, vec![input]).await {
            let again = engine.reveal(ch, &[]).await.unwrap_err();
            after.borrow_mut().push(again.downcast_ref().cloned());
        }
        Ok(())
    });
    assert_eq!(after.into_inner()[0], Some(chor_mpc::Error::Interrupted));
}

/// Fails `check` by flipping the lowest bit of party 0's value `name`, from its `number`th on. Returns whether
/// what party 0 then holds gives party 1's key or its sum of the triples, which with the tossed
/// coefficient is the key: as any 16 bytes that it was sent, or as the sum of two.
fn gives_the_key(
    trust: Trust,
    parties: usize,
    name: &'static str,
    number: usize,
    check: &'static str,
) -> bool {
    let secrets = Rc::new(RefCell::new(Vec::new()));
    let mut count = 0;
    let noted = secrets.clone();
    let cheater = usize::from(name == "a garbled table");
    let record = Tampering::new(&trust, parties)
        .cheaters(&[cheater])
        .record(|simulation| {
            simulation.alter(move |party, marked, value| {
                let is_secret = marked == "the key for a peer"
                    || marked == "a sum of the triples" && count > number;
                if party.index() != cheater && is_secret {
                    noted
                        .borrow_mut()
                        .push(u128::from_le_bytes(value.try_into().unwrap()));
                } else if (party.index(), marked) == (cheater, name) {
                    count += 1;
                    value
                        .iter_mut()
                        .step_by(16)
                        .take(64)
                        .for_each(|byte| *byte ^= u8::from(count > number));
                }
            })
        });
    let failed = record
        .checks()
        .iter()
        .find(|check| !check.held && check.party.index() != cheater);
    assert_eq!(failed.map(|check| check.name), Some(check));
    let held = record
        .seen_by(PartyId::new(cheater))
        .map(|message| message.payload());
    let blocks = held.flat_map(|payload| payload.chunks_exact(16).chain(payload.rchunks_exact(16)));
    let blocks = HashSet::<u128>::from_iter(
        blocks
            .map(|block| u128::from_le_bytes(block.try_into().unwrap()))
            .chain([0]),
    );
    let secrets = secrets.take();
    secrets.iter().any(|secret| {
        blocks
            .iter()
            .any(|block| blocks.contains(&(block ^ secret)))
    })
}

#[test]
fn a_check_that_fails_late_does_not_give_away_a_key() {
    let gmw = malicious(Gmw);
    let garbled = malicious(Garbled);
    // Before any input it does, which is why later batches are checked in another way.
    assert!(gives_the_key(gmw, 2, "a product", 0, "the first triples"));
    for (trust, parties, (name, number), check) in [
        (gmw, 2, ("a product", 1), "later triples"),
        (gmw, 2, ("an offer for a triple", 1), "later triples"),
        (gmw, 2, ("the corrections for a peer", 2), "the OTs' rows"),
        (gmw, 3, ("the choices for a peer", 7), "the OTs' choices"),
        (gmw, 2, ("an opening", 6), "the MACs"),
        (garbled, 2, ("a garbled table", 0), "the garbled rows"),
        (garbled, 2, ("a masked output", 0), "the outputs' labels"),
    ] {
        assert!(
            !gives_the_key(trust, parties, name, number, check),
            "{check}"
        );
    }
}
