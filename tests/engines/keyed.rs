//! OT against a cheater: what an honest party accepts must be a true correlation under one key.

use chor_core::{Result, rand::RngExt, testing::Simulation};
use chor_mpc::{
    Security::{self, Malicious, SemiHonest},
    commit::Session,
    ot::{EndemicOt, KeyedBits, KeyedMesh, RandomOt},
};

use crate::{lie, span::assert_spans};

const COUNT: usize = 2100;

/// Each party's key, and its bits from a second batch.
fn run(simulation: Simulation, security: Security) -> Result<Vec<(u128, KeyedBits)>> {
    let (outcome, _) = simulation.randomness(3).run(async |ch| {
        let deltas = ch.parallel(ch.census(), |at| Box::new(at.rng().random::<u128>()));
        let mut session = Session::start(ch).await?;
        let mut mesh = KeyedMesh::start(ch, &mut session, security, &deltas).await?;
        mesh.extend(ch, &mut session, 1).await?;
        Ok(deltas
            .map(|_, delta| *delta)
            .zip(mesh.extend(ch, &mut session, COUNT).await?))
    });
    Ok(outcome?.facets())
}

fn is_correlated(parties: &[(u128, KeyedBits)]) -> bool {
    let pairs = (0..parties.len()).flat_map(|i| (0..parties.len()).map(move |j| (i, j)));
    pairs.filter(|(i, j)| i != j).all(|(i, j)| {
        let own = &parties[i].1;
        let (delta, peer) = &parties[j];
        let macs = &own.macs[j - usize::from(j > i)];
        let keys = &peer.keys[i - usize::from(i > j)];
        (0..COUNT).all(|t| macs[t] == keys[t] ^ (delta * (own.choices[t / 128] >> (t % 128) & 1)))
    })
}

#[test]
fn each_party_has_one_key_and_one_choice_for_all_its_peers() {
    for (parties, security) in [(2, Malicious), (3, Malicious), (3, SemiHonest)] {
        let parties = run(Simulation::new(parties), security).unwrap();
        assert!(is_correlated(&parties));
        assert_spans(bytemuck::cast_slice(&parties[0].1.keys[0]), 16);
        assert_spans(bytemuck::cast_slice(&parties[0].1.choices), 3);
    }
}

#[test]
fn each_batch_has_streams_of_its_own_and_spare_choices_that_hide_its_hash() {
    let outcome = chor_core::in_memory(2, async |ch| {
        let deltas = ch.parallel(ch.census(), |at| Box::new(at.rng().random::<u128>()));
        let mut session = Session::start(ch).await?;
        let mut mesh = KeyedMesh::start(ch, &mut session, Malicious, &deltas).await?;
        let first = mesh.extend(ch, &mut session, 256).await?;
        let tile = mesh.made();
        let second = mesh.extend(ch, &mut session, tile as usize).await?;
        assert!(mesh.made() >= 2 * tile + 128);
        Ok(first.zip(second))
    });
    let (first, second) = &outcome.unwrap().facets()[0];
    let pairs = first.macs[0].iter().zip(&second.macs[0][..]);
    let differences = Vec::from_iter(pairs.map(|(a, b)| a ^ b));
    assert_spans(bytemuck::cast_slice(&differences), 16);
}

#[test]
fn each_check_stops_a_cheater_whose_false_correlation_would_be_accepted() {
    let change: fn(usize, &mut [u8]) = |number, value| value[0] ^= u8::from(number % 2 == 1);
    let rows: fn(usize, &mut [u8]) =
        |_, value| value.iter_mut().step_by(256).for_each(|byte| *byte ^= 1);
    let tree: fn(usize, &mut [u8]) =
        |_, value| value.iter_mut().step_by(32).for_each(|byte| *byte ^= 1);
    for (parties, name, change, check, backstop) in [
        (3, "the key for a peer", change, "the OTs' keys", ""),
        (
            3,
            "the choices for a peer",
            |number, value| value[0] ^= u8::from(number == 5),
            "the OTs' choices",
            "",
        ),
        (2, "the corrections for a peer", rows, "the OTs' rows", ""),
        // Seeds that depend on the key also spoil the rows, unless the cheater guesses it.
        (2, "a tree", tree, "the OTs' trees", "the OTs' rows"),
    ] {
        let run = |removed: &'static str| {
            let waived = move |party: chor_core::PartyId, check: &str| {
                party.index() == 0 || [removed, backstop].contains(&check)
            };
            run(
                lie(0, name, change)(Simulation::new(parties).waive(waived)),
                Malicious,
            )
        };
        let error = run("").unwrap_err().to_string();
        assert!(error.contains(check), "{error}");
        assert_eq!(
            error.contains("party0"),
            check == "the OTs' trees",
            "only a tree shows who cheated"
        );
        assert!(!is_correlated(&run(check).unwrap()), "{check}");
    }
}

#[test]
fn an_endemic_receiver_gets_its_choice_and_nothing_that_gives_the_other() {
    struct Alice;
    struct Bob;
    let (outcome, record) = Simulation::new(2).randomness(1).run(async |ch| {
        let alice = ch.role(Alice, 0)?;
        let bob = ch.role(Bob, 1)?;
        let transfers = EndemicOt::new(alice, bob).random(ch, 320).await?;
        let messages = ch.comm(alice, &transfers.messages, bob).await?;
        Ok(messages.zip(transfers.choices).zip(transfers.received))
    });
    let ((messages, choices), received) = outcome.unwrap().located().unwrap();
    assert!((0..320).all(|i| received[i] == messages[i][usize::from(choices[i])]));
    assert!((100..220).contains(&choices.iter().filter(|choice| **choice).count()));
    assert_spans(bytemuck::cast_slice(&messages), 32);
    // Both of the receiver's points are uniform, so neither shows which was chosen.
    let points = record.seen_by(0).next().unwrap().payload().chunks(32);
    assert_spans(
        &Vec::from_iter(points.flat_map(|point| &point[1..17]).copied()),
        32,
    );
}
