//! What the largest allowed coalition sees must not depend on the others' inputs.

use std::{cell::RefCell, collections::HashSet, rc::Rc};

use chor_circuits::{Builder, Schedule, Value};
use chor_core::{
    PartyId,
    testing::{Message, Record, Simulation},
};
use chor_mpc::job::{Family::*, Job, Owner, Reveal, Trust};

use crate::{
    is_at, malicious, semi_honest, site,
    span::{SPARE, assert_spans, rank},
};

/// Takes `x` and `y` of 8 bits to `x·y·z` and `x ⊕ y`, where `z` is the third input.
fn job(trust: Trust, owners: [Owner; 3], recipients: &[usize]) -> Job<Trust> {
    let mut builder = Builder::new();
    let [x, y, z] = [(); 3].map(|()| builder.input(8));
    let product = builder.bitand(&x, &y);
    let sum = builder.bitxor(&x, &y);
    let product = builder.bitand(&product, &z);
    builder.output(&product);
    builder.output(&sum);
    let job = Job::on(trust, &Schedule::new(&builder.finish().unwrap()));
    let job = (0..3).fold(job, |job, input| job.owner(input, owners[input]).unwrap());
    let to = Reveal::Parties(recipients.iter().copied().map(PartyId::new).collect());
    job.reveal(0, to.clone()).unwrap().reveal(1, to).unwrap()
}

/// Both choices of `secret` give the same outputs.
fn run(job: &Job<Trust>, simulation: Simulation, secret: u64) -> Record {
    let (result, record) = simulation.run(async |ch| {
        job.run(ch, |_, input| {
            vec![Value::from_u64([secret, secret, 0][input], 8)]
        })
        .await
    });
    result.unwrap();
    record
}

fn party(index: usize) -> Owner {
    Owner::Party(PartyId::new(index))
}

/// The `coalition` is the first parties. Its own randomness, and every seed that it shares, stay fixed.
/// What it is sent must then fill the same space whatever the secret, with at least `bits` dimensions.
fn assert_same_views(job: &Job<Trust>, parties: usize, coalition: usize, bits: usize) {
    let view = |secret: u64, seed: u64| {
        let fixed = (0..coalition).fold(Simulation::new(parties).randomness(seed), |s, party| {
            s.randomness_of(party, 0)
        });
        let mut peers = vec![0..; parties];
        let record = run(
            job,
            fixed.alter(move |party, name, value| {
                if name == "half of a seed for a peer"
                    && peers[party.index()].next().unwrap() < coalition
                {
                    value.fill(party.index() as u8);
                }
            }),
            secret,
        );
        let mut seen = Vec::from_iter(
            record
                .messages()
                .iter()
                .filter(|m| m.to().index() < coalition && m.from().index() >= coalition),
        );
        seen.sort_by_key(|m| (m.from(), m.to()));
        // The gates are in the low byte of each word. Of a hash or a long message, the first will do.
        let lows = |m: &&Message| {
            let words = if m.payload().len() > 100 || m.payload().len() == 32 {
                1
            } else {
                12
            };
            Vec::from_iter(m.payload().iter().copied().step_by(8).take(words))
        };
        Vec::from_iter(seen.iter().flat_map(lows))
    };
    let count = (8 * view(0, 0).len() + SPARE) as u64;
    let [zeros, ones] = [0, 0xff]
        .map(|secret| Vec::from_iter((1..=count).map(|seed| view(secret, seed + secret * count))));
    let ranks = [rank(&zeros), rank(&ones), rank(&[zeros, ones].concat())];
    assert!(ranks == [ranks[0]; 3] && ranks[0] >= bits, "{ranks:?}");
}

#[test]
fn one_of_three_sees_the_same_whatever_the_inputs() {
    let owners = [party(1), party(2), Owner::Shared];
    assert_same_views(&job(semi_honest(Majority), owners, &[0]), 3, 1, 40);
    assert_same_views(&job(malicious(Majority), owners, &[0]), 3, 1, 40);
}

#[test]
fn any_minority_sees_the_same_whatever_the_inputs() {
    assert_same_views(
        &job(semi_honest(Majority), [1, 2, 3].map(party), &[0]),
        4,
        1,
        100,
    );
    assert_same_views(
        &job(semi_honest(Majority), [2, 3, 4].map(party), &[0, 1]),
        5,
        2,
        200,
    );
}

#[test]
fn a_server_with_a_client_sees_the_same_whatever_other_clients_give() {
    // Party 0 is a client that learns the outputs, and party 1 the first server.
    let served = |trust, owners: [usize; 3]| {
        job(trust, owners.map(party), &[0]).servers([1, 2, 3].map(PartyId::new))
    };
    assert_same_views(&served(semi_honest(Majority), [4, 4, 4]), 5, 1, 32);
    // The last server is sent the input under the others' shares, and each output under a client's mask.
    for trust in [semi_honest(Majority), malicious(Majority)] {
        let shares = site("engine/served/inputs.rs", "ch.exchange(");
        let claims = site("engine/served/inputs.rs", "ch.gather(clients");
        let outputs = site("majority/checked.rs", "ch.exchange(");
        let views = (0..200).map(|seed| {
            let record = run(
                &served(trust, [4, 4, 4]),
                Simulation::new(5)
                    .randomness(0)
                    .randomness_of(4, seed)
                    .randomness_of(0, seed),
                0,
            );
            let mut seen = record
                .seen_by(3)
                .filter(|m| {
                    is_at(m, &shares)
                        || is_at(m, &claims)
                        || is_at(m, &outputs) && m.payload().len() == 16
                })
                .collect::<Vec<_>>();
            seen.sort_by_key(|m| m.from());
            Vec::from_iter(
                seen.iter()
                    .flat_map(|m| m.payload().iter().copied().rev().skip(7).step_by(8).take(2)),
            )
        });
        let views = Vec::from_iter(views);
        assert_eq!(rank(&views), 8 * views[0].len(), "{trust:?}");
    }
}

/// Every long message of one run on zeros, by the line that sent it and its sender.
fn long_messages(trust: Trust, parties: usize) -> Vec<Message> {
    let record = run(
        &job(trust, [party(0), party(1), Owner::Shared], &[]).batch(512),
        Simulation::new(parties).randomness(2),
        0,
    );
    record
        .messages()
        .iter()
        .filter(|m| m.payload().len() >= 512)
        .cloned()
        .collect()
}

#[test]
fn on_inputs_of_zero_every_long_message_of_the_engines_on_ot_is_uniform() {
    for (trust, parties) in [
        (malicious(Gmw), 3),
        (semi_honest(Garbled), 2),
        (semi_honest(Garbled), 3),
        (malicious(Garbled), 2),
    ] {
        let messages = long_messages(trust, parties);
        let mut blocks = HashSet::new();
        for message in messages
            .iter()
            .filter(|m| !m.site().file().ends_with("endemic.rs"))
        {
            let payload = &message.payload()[3..];
            let link = (message.from(), message.to());
            for start in [payload.len() / 4, payload.len() / 2] {
                assert_spans(&payload[start..][..240], 3);
            }
            assert!(
                payload
                    .chunks_exact(16)
                    .all(|block| blocks.insert((link, block))),
                "{message:?}"
            );
        }
        // So is what they open: the sum of all parties' messages in one step.
        let openings = site("authenticated/mac_session.rs", "ch.exchange(");
        let to = |party: usize| {
            Vec::from_iter(messages.iter().filter(|m| {
                is_at(m, &openings)
                    && (m.from().index(), m.to().index()) == (party, usize::from(party == 0))
            }))
        };
        let sent = Vec::from_iter((0..parties).map(to));
        for step in (0..sent[0].len()).filter(|_| sent.iter().all(|own| own.len() == sent[0].len()))
        {
            let len = sent
                .iter()
                .map(|own| own[step].payload().len())
                .min()
                .unwrap();
            let sum = Vec::from_iter(
                (0..len).map(|i| sent.iter().fold(0, |sum, own| sum ^ own[step].payload()[i])),
            );
            [&sum[..], &sum[len / 2..]]
                .iter()
                .for_each(|part| assert_spans(&part[..240], 3));
        }
    }
}

#[test]
fn no_sum_of_a_garbled_gates_rows_cancels_its_pads() {
    let tables = site("garbled/many.rs", "ch.gather(");
    let table = long_messages(malicious(Garbled), 2)
        .into_iter()
        .rfind(|m| is_at(m, &tables))
        .unwrap();
    let gates = table.payload().chunks(128).take(600);
    // Four bytes of each of the eight entries.
    assert_spans(
        &Vec::from_iter(
            gates
                .flat_map(|gate| gate.chunks(16).flat_map(|entry| &entry[..4]))
                .copied(),
        ),
        32,
    );
}

#[test]
fn each_partys_key_has_127_random_bits() {
    for trust in [malicious(Gmw), semi_honest(Garbled)] {
        let job = job(trust, [0, 1, 1].map(party), &[]);
        let keys = Rc::new(RefCell::new(Vec::new()));
        for seed in 0..169 {
            let noted = keys.clone();
            let simulation = Simulation::new(2).randomness(seed).intercept(|message| {
                if message.site().file().ends_with("endemic.rs") {
                    message.discard();
                }
            });
            // The run ends at the base OTs, which would take most of its time.
            let simulation = simulation.alter(move |party, name, value| {
                noted.borrow_mut().extend(
                    (name == "the key for a peer" && party.index() == 0).then(|| value.to_vec()),
                );
            });
            simulation
                .run(async |ch| job.run(ch, |_, _| vec![Value::from_u64(0, 8)]).await)
                .0
                .unwrap_err();
        }
        assert_eq!(rank(&keys.borrow()), 127);
    }
}
