//! An output is checked before it is handed over, also if only some parties learn it and nothing follows.

use std::cell::Cell;

use chor_core::{
    PartyId,
    testing::{Message, Record, Simulation},
};
use chor_mpc::{
    engine::{Engine, Input, Owner, Protocol, Reveal},
    job::{Family::*, Trust},
};

use crate::malicious;

const CHEATER: usize = 0;
const VICTIM: usize = 1;

/// The victim enters a zero, which is then revealed `to` some parties, if any are given. Returns what
/// the victim learns.
fn reveal_zero(trust: Trust, simulation: Simulation, to: Option<&Reveal>) -> (Option<u64>, Record) {
    let learnt = Cell::new(None);
    let simulation = simulation
        .randomness(1)
        .waive(|party, _| party.index() == CHEATER);
    let (_, record) = simulation.run(async |ch| {
        let mut engine = trust.start(ch, None).await?;
        let owner = Owner::Party(PartyId::new(VICTIM));
        let input = Input::with(ch, owner, (64, 1), |_| Ok(None))?;
        let zero = engine.input(ch, vec![input]).await?.remove(0);
        if let Some(to) = to {
            let outputs = engine.reveal(ch, &[(&zero, to)]).await?;
            ch.parallel_map(ch.census(), outputs, |at, outputs| {
                if at.id().index() == VICTIM {
                    learnt.set(outputs[0].as_ref().map(|bits| bits.words()[0]));
                }
            });
        }
        Ok(())
    });
    (learnt.get(), record)
}

fn can_be_forged(message: &Message) -> bool {
    message.from().index() == CHEATER
        && message.to().index() == VICTIM
        && !message.payload().is_empty()
}

/// The cheater flips a bit in each message of the revealing, one in each run.
fn check_recipients(trust: Trust, parties: usize) {
    let count = |record: Record| {
        record
            .messages()
            .iter()
            .filter(|m| can_be_forged(m))
            .count()
    };
    let earlier = count(reveal_zero(trust, Simulation::new(parties), None).1);
    let listed =
        |parties: &[usize]| Reveal::Parties(parties.iter().copied().map(PartyId::new).collect());
    for to in [
        listed(&[VICTIM]),
        listed(&[CHEATER, VICTIM]),
        Reveal::Everyone,
    ] {
        let (learnt, record) = reveal_zero(trust, Simulation::new(parties), Some(&to));
        assert_eq!(learnt, Some(0));
        let revealing = earlier..count(record);
        assert!(!revealing.is_empty());
        for forged in revealing {
            let mut numbers = 0..;
            let simulation = Simulation::new(parties).intercept(move |message| {
                if can_be_forged(message) && numbers.next() == Some(forged) {
                    let mut payload = message.payload().to_vec();
                    payload[0] ^= 1;
                    message.replace(&payload);
                }
            });
            let (learnt, _) = reveal_zero(trust, simulation, Some(&to));
            assert_eq!(learnt, None, "message {forged}, for {to:?}");
        }
    }
}

#[test]
fn majority_checks_an_output_whoever_learns_it() {
    check_recipients(malicious(Majority), 3);
}

#[test]
fn gmw_checks_an_output_whoever_learns_it() {
    check_recipients(malicious(Gmw), 2);
}

#[test]
fn garbling_checks_an_output_whoever_learns_it() {
    check_recipients(malicious(Garbled), 2);
}
