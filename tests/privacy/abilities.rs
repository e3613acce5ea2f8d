//! What one party sees of a shuffle or a product says nothing of the others' values, nor of the order.

use std::collections::HashSet;

use chor_circuits::Value;
use chor_core::testing::Simulation;
use chor_core::{Choreo, Everyone, PartyId, Result};
use chor_mpc::Secrets;
use chor_mpc::Security::SemiHonest;
use chor_mpc::engine::{Engine, Input, Owner, Protocol, Reveal};
use chor_mpc::job::{Family, Trust};
use chor_mpc::primitives::Bits;
use chor_mpc::sharing::{Additive, Product, Shares};

use crate::sizes::assert_public_sizes;
use crate::span::{SPARE, assert_hidden};

/// Enters two values, which follow from the `secret`, and shuffles them. Returns them only if they `are_revealed`.
async fn shuffle(
    ch: &mut Choreo<Everyone>,
    engine: &mut impl Engine<Everyone>,
    secret: u64,
    are_revealed: bool,
) -> Result<u64> {
    let values = [secret, !secret].map(|value| Value::from_u64(value, 64));
    let bits = Bits::from_values(&values, 64)?;
    let input = Input::with(ch, Owner::Shared, (64, 2), |_| Ok(Some(bits.clone())))?;
    let entered = engine.input(ch, vec![input]).await?;
    let shuffled = engine.shuffle(ch, &[&entered[0]]).await?;
    let mut first = 0;
    if are_revealed {
        let revealed = engine
            .reveal(ch, &[(&shuffled[0], &Reveal::Everyone)])
            .await?;
        ch.parallel(ch.census(), |at| {
            first = at.get(&revealed)[0].as_ref().unwrap().words()[0]
        });
    }
    Ok(first)
}

/// Squares the sum of each party's `secret`.
async fn square(
    ch: &mut Choreo<Everyone>,
    engine: &mut impl Engine<Everyone>,
    secret: u64,
) -> Result<()> {
    let all = ch.census();
    let own = ch.parallel(&all, |_| vec![secret].into());
    let terms = Shares::from_facets(ch, Additive, &all, 1, own)?;
    let factor = engine.factor(ch, Owner::Shared, 64, terms).await?;
    engine
        .multiply(ch, &Product::of_vectors(1, 64)?, [&factor, &factor])
        .await
        .map(drop)
}

#[test]
fn the_sizes_of_shuffles_and_products_are_public() {
    for (family, parties) in [(Family::Majority, 3), (Family::Gmw, 2)] {
        assert_public_sizes(parties, 4, async |ch, secret| {
            let mut engine = Trust::new(family, SemiHonest).start(ch, None).await?;
            shuffle(ch, &mut engine, secret, true).await?;
            square(ch, &mut engine, secret).await
        });
    }
}

/// The party's own streams stay the same in all runs, and only the one between the two others changes.
#[test]
fn every_share_that_one_of_three_is_sent_is_uniform_beside_all_that_it_knows() {
    for viewer in 0..3 {
        let is_to_viewer = |to: PartyId| to.index() == viewer;
        let seen = |seed: u64| {
            let mut peers = 0..;
            let reseed = move |party: PartyId, name: &str, half: &mut [u8]| {
                let is_of_the_next =
                    party.index() == (viewer + 1) % 3 && name == "half of a seed for a peer";
                if is_of_the_next && peers.next() == Some((viewer + 2) % 3) {
                    half[..8].copy_from_slice(&seed.to_le_bytes());
                }
            };
            let simulation = Simulation::new(3).randomness(0).alter(reseed);
            let (outcome, record) = simulation.run(async |ch| {
                let mut engine = Trust::new(Family::Majority, SemiHonest)
                    .start(ch, None)
                    .await?;
                shuffle(ch, &mut engine, 0, false).await?;
                square(ch, &mut engine, 0).await
            });
            outcome.unwrap();
            let shares = record
                .messages()
                .iter()
                .filter(|sent| is_to_viewer(sent.to()) && sent.site().file().contains("majority"));
            Vec::from_iter(shares.flat_map(|sent| sent.payload().iter().copied()))
        };
        let bits = 8 * seen(0).len();
        assert!(bits >= 2 * 128 + 64);
        assert_hidden(
            bits,
            (0..(bits + SPARE) as u64).map(|seed| (vec![], seen(seed))),
        );
    }
}

/// With zeros for values, a message is its mask. These runs are longer than each step of their protocols.
#[test]
fn long_shuffles_and_products_are_masked_to_their_ends() {
    let cases = [
        (Family::Majority, 3, (64, 140_000), [1, 1, 70_000]),
        (Family::Gmw, 2, (64 * 256, 700), [1, 3, 6000]),
    ];
    for (family, parties, shape, sizes) in cases {
        let (outcome, record) = Simulation::new(parties).run(async |ch| {
            let all = ch.census();
            let owner = Owner::Party(PartyId::new(0));
            let mut engine = Trust::new(family, SemiHonest).start(ch, None).await?;
            let zeros = Input::with(ch, owner, shape, |_| Ok(None))?;
            let entered = engine.input(ch, vec![zeros]).await?;
            engine.shuffle(ch, &[&entered[0]]).await?;

            let product = Product::of_matrices(sizes, 64)?;
            let mut factors = Vec::new();
            for &len in &product.lens()[..2] {
                let zeros = ch.parallel(&all, |_| Secrets::<u64>::zeroed(len));
                let terms = Shares::from_facets(ch, Additive, &all, len, zeros)?;
                factors.push(engine.factor(ch, owner, 64, terms).await?);
            }
            engine
                .multiply(ch, &product, [&factors[0], &factors[1]])
                .await
                .map(drop)
        });
        outcome.unwrap();
        let mut seen = HashSet::new();
        for sent in record
            .messages()
            .iter()
            .filter(|sent| sent.payload().len() > 4096)
        {
            let payload = sent.payload();
            let ends = [&payload[..2048], &payload[payload.len() - 2048..]];
            let mut stretches = ends.into_iter().flat_map(|end| end.chunks(16));
            assert!(
                stretches.all(|stretch| seen.insert(stretch)),
                "{}",
                sent.site()
            );
        }
        assert!(seen.len() > 1500);
    }
}
