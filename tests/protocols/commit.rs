//! Checked broadcast, commitments and coins. The lottery's tests cheat at commitments.

use chor_core::{Fault, in_memory, testing::Simulation};
use chor_mpc::{Error, broadcast, coin, commit::Committed};

use crate::support::*;

#[test]
fn all_work_in_an_enclave() {
    let (result, record) = Simulation::new(8).run(async |ch| {
        let (inside, (clients, _, analyst)) = enclave_roles(ch)?;
        let results = ch.enclave(&inside, async |ch| {
            let word = ch.locally(analyst, |at| at.name());
            assert_eq!(broadcast::checked(ch, analyst, &word).await?, "party1");
            let ids = ch.parallel(&clients, |at| at.id().index());
            let heard = broadcast::checked_each(ch, &clients, &ids).await?;
            let opened = Committed::new(ch, &clients, &ids).await?.open(ch).await?;
            assert_eq!([heard.values(), opened.values()], [[2, 5, 7]; 2]);
            Ok((coin::toss(ch).await?, coin::draw(ch, 3, 1000).await?))
        });
        let results = results.await?;
        Ok(ch.fracture(&inside, &results))
    });
    let coins = result.unwrap().facets();
    assert!(coins.len() == 6 && coins.iter().all(|coin| *coin == coins[0]));
    assert_left_out(&record, &[0, 4]);
}

#[test]
fn a_two_faced_sender_stops_every_listener() {
    for schedule in 0..10 {
        let simulation = Simulation::new(4).schedule(schedule).intercept(|message| {
            if ends(message) == (0, 2) && !is(message, "Echo") {
                message.replace(&vec![8_u8]);
            }
        });
        let (result, record) = simulation.run(async |ch| {
            let sender = ch.role(Analyst, 0)?;
            let value = ch.locally(sender, |_| 7_u8);
            broadcast::checked(ch, sender, &value).await
        });
        assert_eq!(blamed(result), (0, Fault::Disagreed));
        assert_eq!(record.failed().len(), 4);
    }
}

#[test]
fn every_malformed_message_of_a_toss_is_blamed_on_its_sender() {
    for round in 1..=5 {
        for payload in [vec![], vec![1_u8; 33], vec![0xff; 100]] {
            let simulation = Simulation::new(3).intercept(move |message| {
                if message.from().index() == 1 && message.round() == round {
                    message.replace(&payload);
                }
            });
            let (result, _) = simulation.run(async |ch| coin::toss(ch).await);
            assert_eq!(blamed(result).0, 1, "round {round}");
        }
    }
}

/// What party 1 sends party 0 in the step of this name, when it commits to 7 and opens it.
fn sent(simulation: Simulation, name: &str) -> Vec<u8> {
    let (_, record) = simulation.run(async |ch| {
        let sevens = ch.parallel(ch.census(), |_| 7_u8);
        Committed::new(ch, ch.census(), &sevens)
            .await?
            .open(ch)
            .await
    });
    let message = record.seen_by(0).find(|message| is(message, name));
    message.unwrap().payload().to_vec()
}

#[test]
fn a_commitment_depends_on_a_long_salt_and_on_the_session() {
    let base = || Simulation::new(2).randomness(1);
    let first = sent(base(), "Opening");
    let second = sent(base().randomness_of(1, 2), "Opening");
    assert!(
        first[..32]
            .iter()
            .zip(&second)
            .filter(|(a, b)| a == b)
            .count()
            < 3
    );

    let other_session = || base().randomness_of(0, 2);
    assert_eq!(first, sent(other_session(), "Opening"));
    assert_ne!(
        sent(base(), "Commitment"),
        sent(other_session(), "Commitment")
    );
}

#[test]
fn draws_are_uniform_over_ordered_choices_with_one_honest_party() {
    let draw = |seed: u64| {
        let simulation = Simulation::new(3)
            .randomness(0)
            .randomness_of(seed as usize % 3, seed);
        let drawn = simulation.run(async |ch| coin::draw(ch, 3, 4).await).0;
        drawn.unwrap().value()
    };
    let orders: Vec<_> = (0..64)
        .map(|n| vec![n % 4, n / 4 % 4, n / 16])
        .filter(|order| order[0] != order[1] && order[1] != order[2] && order[0] != order[2])
        .collect();
    let rank = |drawn| orders.iter().position(|order| *order == drawn).unwrap();
    let samples: Vec<_> = (0..1200).map(draw).map(rank).collect();
    assert!(is_uniform(&samples, 24));
}

#[test]
fn more_draws_than_numbers_are_refused() {
    for (count, bound) in [(1, 0), (5, 4), (usize::MAX, usize::MAX)] {
        let result = in_memory(2, async |ch| coin::draw(ch, count, bound).await);
        assert!(matches!(typed(result), Error::OutOfRange { .. }));
    }
}
