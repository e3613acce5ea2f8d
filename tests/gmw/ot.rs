use std::collections::HashSet;

use chor_core::{Choreo, Everyone, Fault, Member, Result, testing::Simulation};
use chor_mpc::{
    Error, Secrets,
    ot::{BaseOt, ChosenOt, Extension, Method, RandomOt},
};
use rand::RngExt;

use crate::support::{assert_balanced, rng};

struct Alice;
struct Bob;

type Cast = (Member<Alice, Everyone>, Member<Bob, Everyone>);

fn cast(ch: &mut Choreo<Everyone>) -> Result<Cast> {
    Ok((ch.role(Alice, 0)?, ch.role(Bob, 1)?))
}

/// Checks `calls` of random OT, and that the message not chosen is unrelated to the receiver's view.
fn check_random<T: RandomOt<Alice, Bob, Everyone>>(
    calls: &[usize],
    start: impl AsyncFn(&mut Choreo<Everyone>, Cast) -> Result<T>,
) {
    let (result, record) = Simulation::new(2).randomness(1).run(async |ch| {
        let parties = cast(ch)?;
        let mut ot = start(ch, parties).await?;
        let mut all = Vec::new();
        for &count in calls {
            let transfers = ot.random(ch, count).await?;
            all.push((
                transfers.messages,
                transfers.choices.zip(transfers.received),
            ));
        }
        Ok(all)
    });
    let outcome = result.unwrap();
    let mut choices = Vec::new();
    let mut held = Vec::new();
    let mut others = Vec::new();
    for (call, &count) in calls.iter().enumerate() {
        let call = outcome.clone().map(|mut all| all.swap_remove(call));
        let messages = call.clone().map(|call| call.0).located().unwrap();
        let (chosen, received) = call.map(|call| call.1).located().unwrap();
        assert_eq!([messages.len(), chosen.len(), received.len()], [count; 3]);
        assert!((0..count).all(|i| received[i] == messages[i][usize::from(chosen[i])]));
        for i in (0..count).step_by(1 + count / 20_000) {
            choices.push(chosen[i]);
            held.push(received[i]);
            others.push(messages[i][usize::from(!chosen[i])]);
        }
    }

    assert_balanced(
        choices
            .chunks_exact(8)
            .map(|bits| bits.iter().fold(0, |b, &bit| b << 1 | u8::from(bit))),
    );
    let differences: Vec<u128> = held
        .iter()
        .zip(&others)
        .map(|(held, other)| held ^ other)
        .collect();
    for bit in 0..128 {
        assert_balanced(
            differences
                .chunks_exact(8)
                .map(|d| d.iter().fold(0, |b, d| b << 1 | (d >> bit) as u8 & 1)),
        );
    }
    let seen = record
        .seen_by(1)
        .flat_map(|message| message.payload().as_chunks().0);
    let mut known: HashSet<u128> = seen.map(|block| u128::from_le_bytes(*block)).collect();
    assert!(
        held.iter()
            .chain(&others)
            .chain(&differences)
            .all(|&value| known.insert(value))
    );
}

#[test]
fn base_ot_is_correct_and_hides_the_other_message() {
    check_random(&[0, 1, 130, 401], async |_, (alice, bob)| {
        Ok(BaseOt::new(alice, bob))
    });
}

#[test]
fn softspoken_is_correct_and_hides_the_other_message() {
    let calls = [0, 1, 2048, 2049, 140_000];
    check_random(&calls, async |ch, (a, b)| {
        Extension::new(ch, a, b, Method::SoftSpoken).await
    });
}

#[test]
fn the_reverse_direction_is_correct_and_hides_the_other_message() {
    for method in [Method::SoftSpoken, Method::Silent] {
        check_random(&[5000], async |ch, (a, b)| {
            Ok(Extension::both_ways(ch, b, a, method).await?.1)
        });
    }
}

#[test]
fn ferret_is_correct_and_hides_the_other_message_across_iterations() {
    let calls = [3000, 1 << 21, 1 << 21];
    check_random(&calls, async |ch, (a, b)| {
        Extension::new(ch, a, b, Method::Silent).await
    });
}

async fn derived_forms(
    ch: &mut Choreo<Everyone>,
    ot: &mut impl RandomOt<Alice, Bob, Everyone>,
) -> Result<()> {
    const COUNT: usize = 37;
    let (alice, bob) = ot.parties();
    let mut rng = rng(3);
    let offers: Vec<[u128; 2]> = (0..COUNT * 5).map(|_| rng.random()).collect();
    let choices: Vec<bool> = (0..COUNT).map(|_| rng.random()).collect();
    let at_bob = ch.locally(bob, |_| choices.clone().into());

    let at_alice = ch.locally(alice, |_| offers[..COUNT].to_vec().into());
    let got = ot.chosen(ch, COUNT, &at_alice, &at_bob).await?;
    ch.locally(bob, |at| {
        assert!((0..COUNT).all(|i| at.get(&got)[i] == offers[i][usize::from(choices[i])]))
    });

    let offsets = ch.locally(alice, |_| Secrets::from_fn(COUNT, |i| offers[i][0]));
    let (sent, got) = ot.correlated(ch, COUNT, &offsets, &at_bob).await?;
    let sent = ch.locally(alice, |at| at.get(&sent).to_vec());
    let sent = ch.broadcast(alice, &sent).await?;
    assert_balanced(sent.iter().flat_map(|x| x.to_le_bytes()));
    let expected = |i: usize| sent[i] ^ (offers[i][0] * u128::from(choices[i]));
    ch.locally(bob, |at| {
        assert!((0..COUNT).all(|i| at.get(&got)[i] == expected(i)))
    });

    for n in [2, 5, 8] {
        let flat = &offers.as_flattened()[..COUNT * n];
        let at_alice = ch.locally(alice, |_| flat.to_vec().into());
        let picks = ch.locally(bob, |_| Secrets::from_fn(COUNT, |i| i % n));
        let got = ot.one_of_n(ch, COUNT, n, &at_alice, &picks).await?;
        ch.locally(bob, |at| {
            assert!((0..COUNT).all(|i| at.get(&got)[i] == flat[i * n + i % n]))
        });
    }
    Ok(())
}

#[test]
fn every_ot_serves_chosen_correlated_and_one_of_n_transfers() {
    let (result, _) = Simulation::new(2).randomness(2).run(async |ch| {
        let (alice, bob) = cast(ch)?;
        derived_forms(ch, &mut BaseOt::new(alice, bob)).await?;
        for method in [Method::SoftSpoken, Method::Silent] {
            let mut ot = Extension::new(ch, alice, bob, method).await?;
            derived_forms(ch, &mut ot).await?;
        }
        Ok(())
    });
    result.unwrap();
}

#[test]
fn neither_offers_nor_choices_show_on_the_wire() {
    let (result, record) = Simulation::new(2).randomness(3).run(async |ch| {
        let (alice, bob) = cast(ch)?;
        let mut ot = Extension::new(ch, alice, bob, Method::Auto).await?;
        let choices = ch.locally(bob, |_| Secrets::zeroed(1024));
        let pairs = ch.locally(alice, |_| Secrets::zeroed(1024));
        let singles = ch.locally(alice, |_| Secrets::zeroed(1024));
        ot.chosen(ch, 1024, &pairs, &choices).await?;
        ot.correlated(ch, 1024, &singles, &choices).await?;
        let picks = ch.locally(bob, |_| Secrets::zeroed(256));
        ot.one_of_n(ch, 256, 4, &singles, &picks).await
    });
    result.unwrap();
    let derived = record
        .messages()
        .iter()
        .filter(|m| m.site().file().ends_with("derive.rs"));
    assert_eq!(
        derived
            .inspect(|m| assert_balanced(m.payload().iter().copied()))
            .count(),
        7
    );
}

#[test]
fn base_ot_rejects_the_identity_and_bytes_that_are_no_point() {
    for (culprit, byte) in [(0, 0x00), (0, 0xff), (1, 0x00), (1, 0xff)] {
        let simulation = Simulation::new(2).intercept(move |message| {
            if message.from().index() == culprit {
                message.replace(&vec![byte as u8; message.payload().len()]);
            }
        });
        let (result, _) = simulation.run(async |ch| {
            let (alice, bob) = cast(ch)?;
            BaseOt::new(alice, bob).random(ch, 8).await
        });
        let error = result.unwrap_err();
        let blame = error.blame().unwrap();
        assert_eq!(
            (blame.party().index(), blame.fault()),
            (culprit, Fault::Misbehaved)
        );
    }
}

#[test]
fn a_receiver_that_repeats_a_point_gets_unrelated_pads() {
    let simulation = Simulation::new(2).intercept(|message| {
        if message.from().index() == 1 {
            message.replace(&message.payload()[..32].repeat(2));
        }
    });
    let (result, record) = simulation.run(async |ch| {
        let (alice, bob) = cast(ch)?;
        Ok(BaseOt::new(alice, bob).random(ch, 8).await?.messages)
    });
    let messages = result.unwrap().located().unwrap();
    let tables = record.messages()[2].payload();
    let pad =
        |pack: usize| u128::from_le_bytes(tables.as_chunks().0[64 * pack]) ^ messages[4 * pack][0];
    assert_ne!(pad(0), pad(1));
}

#[test]
fn bad_arguments_are_typed_errors() {
    let error = |receiver: usize, count: usize| {
        let result = chor_core::in_memory(2, async |ch| {
            let alice = ch.role(Alice, 0)?;
            let bob = ch.role(Bob, receiver)?;
            let offers = ch.locally(alice, |_| Secrets::zeroed(2));
            let choices = ch.locally(bob, |_| Secrets::zeroed(2));
            Extension::new(ch, alice, bob, Method::Auto)
                .await?
                .chosen(ch, count, &offers, &choices)
                .await
        });
        result.unwrap_err().downcast_ref::<Error>().unwrap().clone()
    };
    assert!(matches!(error(0, 2), Error::TooFewParties { .. }));
    assert!(matches!(error(1, 3), Error::WrongLength { .. }));
    assert!(matches!(error(1, usize::MAX), Error::OutOfRange { .. }));
}
