//! Multiplication of shares, and conversion to and from GMW.

use std::fmt::Debug;

use chor_circuits::Value;
use chor_core::{central, in_memory, testing::Simulation};
use chor_mpc::{
    Error, convert,
    gmw::Gmw,
    sharing::{Additive, Fp61, Fp999983, MAX_LEN, Ring, Shares, Triples, Xor},
};

use crate::support::*;

/// Edge cases, then words that look random.
fn words(len: u64) -> Vec<u64> {
    let mixed = (4..len).map(|i| i.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(i as u32));
    [0, 1, u64::MAX, 1 << 63].into_iter().chain(mixed).collect()
}

/// Computes `x·y·x` among `holders`, for `y` the reverse of `x`.
fn check<R: Ring + PartialEq + Debug>(holders: usize, x: Vec<R>, times: impl Fn(R, R) -> R) {
    let y: Vec<_> = x.iter().rev().copied().collect();
    let outcome = in_memory(holders + 3, async |ch| {
        let (dealers, holders, analyst) = roles(ch, 2, holders)?;
        let len = x.len();
        let mut triples = Triples::generate(ch, &holders, 2 * len).await?;
        let secrets = ch.parallel(&dealers, |at| [&x, &y][at.id().index()]);
        let both = Shares::deal(ch, Additive, &dealers, len, &secrets, &holders).await?;
        let x = both.pick(0..len)?;
        let y = both.pick(len..2 * len)?;
        let xy = triples.multiply(ch, &holders, &x, &y).await?;
        let xyx = triples.multiply(ch, &holders, &xy, &x).await?;
        assert_eq!(triples.remaining(), 0);
        xyx.open(ch, &holders, analyst).await
    });
    let expected: Vec<_> = x
        .iter()
        .zip(y)
        .map(|(&x, y)| times(times(x, y), x))
        .collect();
    assert_eq!(outcome.unwrap().located().unwrap()[..], expected);
}

#[test]
fn products_match_plain_arithmetic() {
    let few = || words(40).into_iter();
    check(4, words(40), u64::wrapping_mul);
    check(3, few().map(|word| word & 1 == 1).collect(), |a, b| a & b);
    check(2, few().map(Xor).collect(), |a, b| Xor(a.0 & b.0));
    check(3, few().map(Fp999983::new).collect(), |a, b| a * b);
    // These take two chunks of OTs, and one triple lies across the border.
    check(
        2,
        words(600).into_iter().map(Fp61::new).collect(),
        |a, b| a * b,
    );
}

#[test]
fn each_product_opens_only_fresh_uniform_masks() {
    const LEN: usize = 2000;
    let (result, record) = Simulation::new(2).randomness(1).run(async |ch| {
        let all = ch.census();
        let ones = ch.parallel(&all, |_| [true; LEN / 2]);
        let x = Shares::deal(ch, Additive, &all, LEN / 2, &ones, &all).await?;
        let mut triples = Triples::generate(ch, &all, 2 * LEN).await?;
        triples.multiply(ch, &all, &x, &x).await?;
        triples.multiply(ch, &all, &x, &x).await
    });
    result.unwrap();
    // The last two messages each way open `x − a` and `x − b`, for the same `x` both times.
    let [first, second] = [0, 1].map(|party| record.seen_by(party).collect::<Vec<_>>());
    let opened = |call: usize, i: usize| {
        let bit = |seen: &[&chor_core::testing::Message]| seen[seen.len() - 2 + call].payload()[i];
        usize::from(bit(&first) ^ bit(&second))
    };
    let joint =
        |i| opened(0, i) | opened(0, LEN + i) << 1 | opened(1, i) << 2 | opened(1, LEN + i) << 3;
    assert!(is_uniform(&(0..LEN).map(joint).collect::<Vec<_>>(), 16));
}

#[test]
fn conversions_keep_the_values_and_hide_them() {
    let values = words(200);
    for parties in [2, 3, 5] {
        let (result, _) = Simulation::new(parties).randomness(1).run(async |ch| {
            let all = ch.census();
            let dealer = ch.role(Analyst, 1)?;
            let mut gmw = Gmw::start(ch).await?;
            let secrets = ch.parallel(dealer, |_| &values);
            let shares = Shares::deal(ch, Additive, dealer, 200, &secrets, &all).await?;
            let bits = convert::to_xor(ch, &mut gmw, &shares).await?;
            let revealed = gmw.reveal(ch, &bits).await?;
            assert!(
                revealed
                    .iter()
                    .map(|v| v.to_u64().unwrap())
                    .eq(values.clone())
            );
            let back = convert::to_additive(ch, &mut gmw, &bits).await?;
            let opened = back.open(ch, &all, &all).await?;
            assert_eq!(ch.naked(opened)[..], values);

            let narrow = ch.locally(dealer, |_| vec![Value::from_u64(5, 3); 200]);
            let narrow = gmw.input(ch, dealer, &narrow, 3, 200)?;
            let fives = convert::to_additive(ch, &mut gmw, &narrow).await?;
            let opened = fives.open(ch, &all, &all).await?;
            assert_eq!(ch.naked(opened)[..], [5; 200]);
            Ok(fives.facets().clone())
        });
        for shares in result.unwrap().facets() {
            let ends: Vec<_> = shares
                .iter()
                .map(|s| (s.rotate_left(2) & 15) as usize)
                .collect();
            assert!(is_uniform(&ends, 16));
        }
    }
}

#[test]
fn both_work_in_an_enclave() {
    let (result, record) = Simulation::new(8).run(async |ch| {
        let (inside, (holders, dealers, analyst)) = enclave_roles(ch)?;
        ch.enclave_to(&inside, analyst, async |ch| {
            let secrets = ch.parallel(&dealers, |at| [at.id().index() as u64]);
            let x = Shares::deal(ch, Additive, &dealers, 1, &secrets, &holders).await?;
            let squares = ch.enclave_to_each(&holders, async |ch| {
                let mut triples = Triples::generate(ch, ch.census(), 2).await?;
                let squares = triples.multiply(ch, ch.census(), &x, &x).await?;
                let mut gmw = Gmw::start(ch).await?;
                let bits = convert::to_xor(ch, &mut gmw, &squares).await?;
                Ok(convert::to_additive(ch, &mut gmw, &bits)
                    .await?
                    .facets()
                    .clone())
            });
            let squares = squares.await?;
            let squares = Shares::from_facets(ch, Additive, &holders, 2, squares)?;
            squares.open(ch, &holders, analyst).await
        })
        .await
    });
    assert_eq!(result.unwrap().located().unwrap()[..], [9, 36]);
    assert_left_out(&record, &[0, 4]);
}

#[test]
fn bad_parameters_are_typed_errors() {
    let checks = central(2, async |ch| {
        let all = ch.census();
        let first = ch.role(Analyst, 0)?;
        let alone = Triples::<_, u64>::generate(ch, first, 1).await;
        assert!(matches!(typed(alone), Error::TooFewParties { .. }));
        let too_many = Triples::<_, u64>::generate(ch, &all, MAX_LEN).await;
        assert!(matches!(typed(too_many), Error::OutOfRange { .. }));

        let mut triples = Triples::generate(ch, &all, 1).await?;
        let secrets = ch.parallel(&all, |_| [1_u64]);
        let two = Shares::deal(ch, Additive, &all, 1, &secrets, &all).await?;
        let unequal = triples.multiply(ch, &all, &two.sum(), &two).await;
        assert!(matches!(typed(unequal), Error::WrongLength { .. }));
        let exhausted = triples.multiply(ch, &all, &two, &two).await;
        assert!(matches!(typed(exhausted), Error::OutOfRange { max: 1, .. }));

        let mut gmw = Gmw::start(ch).await?;
        let wide = ch.locally(first, |_| vec![Value::from_u64(0, 65)]);
        let wide = gmw.input(ch, first, &wide, 65, 1)?;
        convert::to_additive(ch, &mut gmw, &wide).await
    });
    assert!(matches!(typed(checks), Error::OutOfRange { max: 64, .. }));
}
