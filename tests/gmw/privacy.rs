use std::collections::{BTreeMap, HashSet};

use chor_circuits::{Schedule, Value, builtin};
use chor_core::{
    PartyId,
    testing::{Message, Record, Simulation},
};
use chor_mpc::{
    gmw::{Job, Reveal},
    ot::Method,
};

use crate::support::{and_and_xor, assert_balanced, sent_from, simulate};

fn constant(value: u128, width: usize, batch: usize) -> Vec<Value> {
    vec![Value::from_u128(value, width); batch]
}

fn xor<'a>(messages: impl IntoIterator<Item = &'a Message>) -> Vec<u8> {
    let payloads = messages
        .into_iter()
        .map(|message| message.payload().to_vec());
    payloads
        .reduce(|sum, next| sum.iter().zip(next).map(|(a, b)| a ^ b).collect())
        .unwrap()
}

/// The values that each layer opened: the sum of what each party sent to the next.
fn openings(record: &Record, parties: usize) -> Vec<Vec<u8>> {
    let mut by_sender = BTreeMap::<_, Vec<_>>::new();
    for message in record
        .messages()
        .iter()
        .filter(|m| sent_from(m, "beaver.rs"))
    {
        if message.to().index() == (message.from().index() + 1) % parties {
            by_sender.entry(message.from()).or_default().push(message);
        }
    }
    let layers = by_sender[&PartyId::new(0)].len();
    (0..layers)
        .map(|layer| xor(by_sender.values().map(|messages| messages[layer])))
        .collect()
}

#[test]
fn a_non_recipient_is_sent_no_share_of_an_output() {
    let to = |party| Reveal::Parties(vec![PartyId::new(party)]);
    let job = Job::new(&and_and_xor())
        .reveal(0, to(0))
        .unwrap()
        .reveal(1, to(1))
        .unwrap();
    let (outputs, record) = simulate(
        Simulation::new(3),
        &job,
        &[constant(6, 64, 1), constant(3, 64, 1)],
    );
    let learnt = |value| constant(value, 64, 1).pop();
    assert_eq!(
        outputs.unwrap(),
        [[[learnt(2), None]], [[None, learnt(5)]], [[None, None]]]
    );

    // After the last layer, a party gets eight bytes from each peer for each output of its own.
    let last_layer = record
        .messages()
        .iter()
        .filter(|m| sent_from(m, "beaver.rs"))
        .map(Message::round)
        .max();
    let afterwards = |party: usize| {
        let messages = record
            .seen_by(party)
            .filter(|message| Some(message.round()) > last_layer);
        messages
            .map(|message| message.payload().len())
            .collect::<Vec<_>>()
    };
    assert_eq!([0, 1, 2].map(afterwards), [vec![8, 8], vec![8, 8], vec![]]);
}

#[test]
fn opened_masks_are_balanced_and_never_repeat_for_all_zero_and_all_one_inputs() {
    let aes = Schedule::new(&builtin::aes128());
    for (parties, method) in [
        (2, Method::SoftSpoken),
        (3, Method::SoftSpoken),
        (2, Method::Silent),
    ] {
        for fill in [0, u128::MAX] {
            // Equal instances make every unmasked word all zeros or all ones.
            let inputs = [constant(fill, 128, 64), constant(fill, 128, 64)];
            let simulation = Simulation::new(parties).randomness(7);
            let (outputs, record) = simulate(simulation, &Job::new(&aes).ot(method), &inputs);
            outputs.unwrap();
            let openings = openings(&record, parties);
            let mut seen = HashSet::new();
            assert_eq!(openings.len(), aes.and_depth());
            for opened in &openings {
                opened
                    .chunks(opened.len() / 2)
                    .for_each(|half| assert_balanced(half.iter().copied()));
                let words = opened
                    .as_chunks()
                    .0
                    .iter()
                    .map(|word| u64::from_le_bytes(*word));
                assert!(words.into_iter().all(|word| seen.insert(word.min(!word))));
            }
        }
    }
}

#[test]
fn a_coalition_cannot_cancel_the_masks_in_what_an_honest_party_sends() {
    let inputs = [constant(0, 64, 64), constant(0, 64, 64)];
    let (outputs, record) = simulate(
        Simulation::new(3).randomness(5),
        &Job::new(&and_and_xor()),
        &inputs,
    );
    outputs.unwrap();
    let from_honest = |file| {
        let messages = record.messages().iter().filter(move |m| sent_from(m, file));
        messages
            .filter(|message| message.from().index() == 0)
            .collect::<Vec<_>>()
    };
    let corrections = from_honest("mesh.rs");
    let opened = from_honest("beaver.rs")[0];
    for combination in [&corrections[..1], &corrections[1..], &corrections[..]] {
        assert_balanced(xor(combination.iter().copied()));
        assert_balanced(xor(combination.iter().copied().chain([opened])));
    }
}

#[test]
fn the_shares_of_a_linear_output_do_not_show_the_inputs() {
    let job = Job::new(&and_and_xor())
        .reveal(0, Reveal::Parties(vec![]))
        .unwrap();
    let inputs = [constant(0, 64, 64), constant(u128::MAX, 64, 64)];
    let (outputs, record) = simulate(Simulation::new(3).randomness(9), &job, &inputs);
    outputs.unwrap();
    let shares = record
        .messages()
        .iter()
        .filter(|message| sent_from(message, "reveal.rs"));
    assert_eq!(
        shares
            .inspect(|share| assert_balanced(share.payload().iter().copied()))
            .count(),
        6
    );
}

#[test]
fn the_same_wire_is_shared_afresh_each_time_it_leaves() {
    let twice = chor_circuits::Circuit::parse("2 4\n2 1 1\n2 1 1\n\n2 1 0 1 2 AND\n1 1 2 3 EQW\n");
    let inputs = [constant(1, 1, 1024), constant(1, 1, 1024)];
    let job = Job::new(&Schedule::new(&twice.unwrap()));
    let (outputs, record) = simulate(Simulation::new(3).randomness(4), &job, &inputs);
    outputs.unwrap();
    let shares = record.messages().last().unwrap().payload();
    assert_balanced((0..128).map(|i| shares[i] ^ shares[128 + i]));
}

#[test]
fn no_randomness_repeats_between_runs_pairs_or_directions() {
    for method in [Method::SoftSpoken, Method::Silent] {
        let job = Job::new(&and_and_xor()).ot(method);
        let mut seen = HashSet::new();
        for _ in 0..2 {
            let (outputs, record) = simulate(
                Simulation::new(3),
                &job,
                &[constant(0, 64, 64), constant(0, 64, 64)],
            );
            outputs.unwrap();
            // Openings are multicasts, so one copy of each counts.
            let copy = |m: &Message| {
                ["beaver.rs", "reveal.rs"]
                    .iter()
                    .any(|file| sent_from(m, file))
                    && m.to().index() != (m.from().index() + 1) % 3
            };
            for message in record
                .messages()
                .iter()
                .filter(|m| !sent_from(m, "agreement.rs") && !copy(m))
            {
                let blocks = message.payload().as_chunks::<16>().0;
                assert!(
                    blocks.iter().all(|block| seen.insert(*block)),
                    "{message:?}"
                );
            }
        }
    }
}
