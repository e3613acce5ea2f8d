//! Each mask, pad and tweak serves once, and covers all that it should.

use std::collections::HashSet;

use chor_circuits::{Circuit, Schedule};
use chor_core::{
    PartyId,
    testing::{Message, Record, Simulation},
};
use chor_mpc::{
    Secrets,
    engine::{Engine, Input, Owner, Protocol, Reveal},
    job::{Family::*, Trust},
    primitives::Bits,
};

use crate::{is_at, malicious, semi_honest, site, span::assert_spans};

fn engines() -> [(Trust, usize); 8] {
    [
        (semi_honest(Gmw), 2),
        (malicious(Gmw), 2),
        (semi_honest(Majority), 3),
        (malicious(Majority), 3),
        (semi_honest(Majority), 5),
        (semi_honest(Garbled), 2),
        (semi_honest(Garbled), 3),
        (malicious(Garbled), 2),
    ]
}

/// Enters so many zeros from `owner`, multiplies each by itself so many `times`, and opens the zeros.
fn square(trust: Trust, parties: usize, owner: Owner, batch: usize, times: usize) -> Record {
    let and = Schedule::new(&Circuit::parse("1 3\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n").unwrap());
    let (result, record) = Simulation::new(parties).randomness(4).run(async |ch| {
        let mut engine = trust.start(ch, None).await?;
        let input = Input::with(ch, owner, (1, batch), |_| Ok(None))?;
        let x = engine.input(ch, vec![input]).await?.remove(0);
        for _ in 0..times {
            engine.evaluate(ch, &and, batch, &[&x, &x]).await?;
        }
        engine
            .reveal(ch, &[(&x, &Reveal::Everyone)])
            .await
            .map(drop)
    });
    result.unwrap();
    record
}

/// The XOR of the last `len` bytes of `messages`.
fn sum<'a>(messages: impl IntoIterator<Item = &'a Message>, len: usize) -> Vec<u8> {
    messages.into_iter().fold(vec![0; len], |sum, message| {
        let tail = &message.payload()[message.payload().len() - len..];
        sum.iter().zip(tail).map(|(a, b)| a ^ b).collect()
    })
}

#[test]
fn the_same_gates_on_the_same_shares_never_send_the_same_block_twice() {
    for (trust, parties) in engines() {
        let record = square(trust, parties, Owner::Shared, 2048, 3);
        let mut blocks = HashSet::new();
        for message in record
            .messages()
            .iter()
            .filter(|m| m.payload().len() >= 256)
        {
            let link = (message.from(), message.to());
            let mut own = message.payload().rchunks_exact(16);
            assert!(
                own.all(|block| blocks.insert((link, block))),
                "{trust:?} among {parties}: {message:?}"
            );
        }
    }
}

#[test]
fn the_differences_that_check_three_parties_products_are_independent() {
    // One word of gates is checked against four arrays of 17 words, each with two differences.
    let record = square(malicious(Majority), 3, Owner::Shared, 64, 1);
    let openings = site("majority/product_check.rs", "ch.send_previous(");
    let opened = sum(
        record.messages().iter().filter(|m| is_at(m, &openings)),
        8 * 8 * 17,
    );
    let across = (0..128).flat_map(|byte| opened.iter().skip(byte).step_by(8 * 17).copied());
    assert_spans(&Vec::from_iter(across), 8);
}

#[test]
fn opening_a_shared_input_does_not_show_each_partys_term() {
    let record = square(malicious(Gmw), 3, Owner::Shared, 2048, 0);
    let last = |code| {
        let step = site("authenticated/mac_session.rs", code);
        let mut seen = record.seen_by(0).filter(|m| m.from().index() == 1);
        Vec::from_iter(seen.by_ref().filter(|m| is_at(m, &step)))
            .pop()
            .unwrap()
    };
    assert_spans(&sum([last("ch.gather("), last("ch.exchange(")], 256), 3);
}

#[test]
fn the_spare_bits_of_an_input_are_never_sent() {
    for (trust, parties) in engines() {
        let run = |word: u64| {
            let (result, record) = Simulation::new(parties).randomness(5).run(async |ch| {
                let mut engine = trust.start(ch, None).await?;
                let input = Input::with(ch, Owner::Party(PartyId::new(1)), (10, 1), |_| {
                    Ok(Some(Bits::from_words(Secrets::from(vec![word]), 10, 1)))
                })?;
                engine.input(ch, vec![input]).await.map(drop)
            });
            result.unwrap();
            HashSet::<Vec<u8>>::from_iter(record.messages().iter().map(|m| m.payload().to_vec()))
        };
        assert!(run(5) == run(5 | u64::MAX << 10), "{trust:?}");
    }
}
