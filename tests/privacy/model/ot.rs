//! The public forms of OT against their models.

use chor_core::{Choreo, Everyone, Outcome, Result};
use chor_mpc::{
    Secrets,
    ot::{self, BaseOt, ChosenOt, Method, RandomOt, RandomTransfers},
};

use super::{
    Ot, base, bytes,
    extension::{Extension, TILE},
    first_block, packed, sha256,
};
use crate::{Alice, Bob, replay::Replay};

type Call = (Secrets<[u128; 2]>, (Secrets<bool>, Secrets<u128>));

/// Each call's results, from whichever party has each part.
fn calls(outcome: Outcome<Vec<RandomTransfers<Alice, Bob>>>) -> Vec<Call> {
    let parts = |t: RandomTransfers<_, _>| (t.messages, t.choices.zip(t.received));
    let outcome = outcome.map(|calls| Vec::from_iter(calls.into_iter().map(parts)));
    let call = |i: usize| {
        let call = outcome.clone().map(|mut calls| calls.swap_remove(i));
        let messages = call.clone().map(|call| call.0).located().unwrap();
        (messages, call.map(|call| call.1).located().unwrap())
    };
    (0..outcome.clone().value().len()).map(call).collect()
}

#[track_caller]
fn assert_same((messages, (choices, received)): &Call, first: usize, model: Vec<Ot>) {
    assert!(first < messages.len());
    for (i, ot) in (first..messages.len()).zip(model) {
        let expected = (ot.messages, ot.choice, ot.received());
        assert_eq!((messages[i], choices[i], received[i]), expected, "OT {i}");
    }
}

async fn extension(
    ch: &mut Choreo<Everyone>,
    method: Method,
) -> Result<ot::Extension<Alice, Bob, Everyone>> {
    let alice = ch.role(Alice, 0)?;
    let bob = ch.role(Bob, 1)?;
    ot::Extension::new(ch, alice, bob, method).await
}

#[test]
fn base_ot_follows_its_model() {
    let (outcome, mut run) = Replay::of(2, async |ch| {
        let mut ot = BaseOt::new(ch.role(Alice, 0)?, ch.role(Bob, 1)?);
        Ok(vec![ot.random(ch, 136).await?, ot.random(ch, 8).await?])
    });
    for call in calls(outcome) {
        assert_same(&call, 0, base::transfers(&mut run, 0, 1, call.0.len()));
    }
    run.finish();
}

/// Every message is compared, and the OTs of some tiles.
fn check_extension(method: Method, counts: &[usize]) {
    let (outcome, mut run) = Replay::of(2, async |ch| {
        let mut ot = extension(ch, method).await?;
        let mut calls = Vec::new();
        for &count in counts {
            calls.push(ot.random(ch, count).await?);
        }
        Ok(calls)
    });
    let mut model = Extension::new(&mut run, 0, 1, 4, method == Method::Silent);
    for call in calls(outcome) {
        let tiles = model.tiles(&mut run, call.0.len().div_ceil(TILE));
        for (i, tile) in tiles.iter().enumerate() {
            if i % 63 < 2 {
                assert_same(&call, i * TILE, tile.ots());
            }
        }
    }
    run.finish();
}

#[test]
fn softspoken_follows_its_model() {
    check_extension(Method::SoftSpoken, &[5, 3000, 66 * TILE]);
}

#[test]
fn ferret_follows_its_model_into_a_second_iteration() {
    check_extension(Method::Silent, &[3000, 1 << 21, 1 << 21]);
}

/// Beaver's step from random choices to `wanted` ones. Returns the sender's pads.
pub(super) fn pads(run: &mut Replay, ot: &mut Extension, wanted: &[bool]) -> Vec<[u128; 2]> {
    let ots = ot.ots(run, wanted.len());
    let flips = Vec::from_iter(ots.iter().zip(wanted).map(|(ot, want)| ot.choice ^ want));
    run.sends(ot.receiver, ot.sender, &packed(&flips));
    let pad = |(ot, flip): (Ot, bool)| [flip, !flip].map(|side| ot.messages[usize::from(side)]);
    ots.into_iter().zip(flips).map(pad).collect()
}

fn masked(offers: &[u128], pads: &[[u128; 2]]) -> Vec<u8> {
    let masked = offers.iter().zip(pads.as_flattened());
    bytes(&Vec::from_iter(masked.map(|(offer, pad)| offer ^ pad)))
}

#[test]
fn chosen_and_correlated_transfers_follow_their_models() {
    const COUNT: usize = 20;
    let offers = Vec::from_iter(0..2 * COUNT as u128);
    let wanted = [true; COUNT];
    let (_, mut run) = Replay::of(2, async |ch| {
        let mut ot = extension(ch, Method::SoftSpoken).await?;
        let (alice, bob) = ot.parties();
        let choices = ch.locally(bob, |_| wanted.to_vec().into());
        let pairs = ch.locally(alice, |_| offers.as_chunks().0[..COUNT].to_vec().into());
        ot.chosen(ch, COUNT, &pairs, &choices).await?;
        let offsets = ch.locally(alice, |_| offers[..COUNT].to_vec().into());
        ot.correlated(ch, COUNT, &offsets, &choices).await
    });
    let mut ot = Extension::new(&mut run, 0, 1, 4, false);

    let chosen = pads(&mut run, &mut ot, &wanted);
    run.sends(0, 1, &masked(&offers, &chosen));

    let correlated = pads(&mut run, &mut ot, &wanted);
    let corrections = correlated.iter().zip(&offers).map(|(p, d)| p[0] ^ p[1] ^ d);
    run.sends(0, 1, &bytes(&Vec::from_iter(corrections)));
    run.finish();
}

#[test]
fn one_of_n_transfers_follow_their_model_on_both_sides_of_a_power_of_two() {
    for n in [2, 3, 4, 5, 9] {
        check_one_of_n(n);
    }
}

/// Each of the `n` messages is chosen once.
fn check_one_of_n(n: usize) {
    let offers = Vec::from_iter(0..(n * n) as u128);
    let (_, mut run) = Replay::of(2, async |ch| {
        let mut ot = extension(ch, Method::SoftSpoken).await?;
        let (alice, bob) = ot.parties();
        let offers = ch.locally(alice, |_| offers.clone().into());
        let picks = ch.locally(bob, |_| Vec::from_iter(0..n).into());
        ot.one_of_n(ch, n, n, &offers, &picks).await
    });
    let mut ot = Extension::new(&mut run, 0, 1, 4, false);

    // A transfer has a pair of keys for each bit of the greatest index.
    let depth = (n - 1).ilog2() as usize + 1;
    let bits_of = |index: usize| (0..depth).map(move |bit| index >> bit & 1 == 1);
    let wanted = Vec::from_iter((0..n).flat_map(bits_of));
    let of_keys = pads(&mut run, &mut ot, &wanted);
    let keys = run.draws_and_sends(0, 1, |tape| {
        let keys = tape.blocks(2 * depth * n);
        (keys.clone(), masked(&keys, &of_keys))
    });
    run.draws_and_sends(0, 1, |tape| {
        let salt = tape.blocks(1);
        let mask = |(i, offer): (usize, &u128)| {
            let pairs = keys[i / n * 2 * depth..].chunks(2).zip(bits_of(i % n));
            let keys = Vec::from_iter(pairs.map(|(pair, bit)| pair[usize::from(bit)]));
            let salt = bytes(&salt);
            let position = (i as u64).to_le_bytes();
            offer
                ^ first_block(sha256(&[
                    b"chor-mpc 1-of-N OT",
                    &salt,
                    &position,
                    &bytes(&keys),
                ]))
        };
        let masked = offers.iter().enumerate().map(mask).chain(salt.clone());
        ((), bytes(&Vec::from_iter(masked)))
    });
    run.finish();
}
