//! OT under one Δ, and among many parties.

use chor_core::{Choreo, Everyone, Located, Member, Result, in_memory, rand::RngExt};
use chor_mpc::{
    Secrets,
    ot::{Correlated, Mesh, Method},
};

use crate::{Alice, Bob, Group};

const DELTA: u128 = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835;

/// Asserts that each block received is the key plus the choice times Δ, and returns Δ.
async fn check<R>(
    ch: &mut Choreo<Everyone>,
    (alice, receiver): (Member<Alice, Everyone>, Member<R, Everyone>),
    delta: Located<Alice, u128>,
    (keys, received): (Located<Alice, Secrets<u128>>, Located<R, Secrets<u128>>),
    choices: &Located<R, Secrets<bool>>,
) -> Result<u128> {
    let (keys, delta) = ch.broadcast(alice, &keys.zip(delta)).await?;
    ch.locally(receiver, |at| {
        let expected = keys
            .iter()
            .zip(&at.get(choices)[..])
            .map(|(key, &c)| key ^ (u128::from(c) * delta));
        assert!(
            expected.eq(at.get(&received).iter().copied()) && keys.len() == at.get(choices).len()
        );
    });
    Ok(delta)
}

#[test]
fn one_delta_of_the_senders_serves_every_call_and_receiver() {
    for (method, delta) in [
        (Method::Auto, DELTA),
        (Method::SoftSpoken, DELTA ^ 1),
        (Method::Silent, DELTA),
    ] {
        in_memory(3, async |ch| {
            let alice = ch.role(Alice, 1)?;
            let receivers = ch.group(Group, [0, 2])?;
            let own = ch.locally(alice, |_| delta);
            ch.fan_out(&receivers, async |ch, receiver| {
                let mut ot = Correlated::with_delta(ch, alice, receiver, method, &own).await?;
                for count in [0, 1, 2049] {
                    let random = ot.random(ch, count).await?;
                    let blocks = (random.keys, random.received);
                    assert_eq!(
                        check(ch, (alice, receiver), ot.delta(), blocks, &random.choices).await?,
                        delta
                    );
                    let choices = ch.locally(receiver, |_| Secrets::from_fn(count, |i| i % 3 == 0));
                    let blocks = ot.chosen(ch, count, &choices).await?;
                    check(ch, (alice, receiver), ot.delta(), blocks, &choices).await?;
                }
                Ok(ch.locally(receiver, |_| ()))
            })
            .await
        })
        .unwrap();
    }
}

#[test]
fn a_drawn_delta_is_new_each_time() {
    let delta = |method| {
        let outcome = in_memory(2, async |ch| {
            let alice = ch.role(Alice, 0)?;
            let bob = ch.role(Bob, 1)?;
            let mut ot = Correlated::new(ch, alice, bob, method).await?;
            let random = ot.random(ch, 300).await?;
            check(
                ch,
                (alice, bob),
                ot.delta(),
                (random.keys, random.received),
                &random.choices,
            )
            .await
        });
        outcome.unwrap().agreed().unwrap()
    };
    let deltas = [Method::SoftSpoken, Method::SoftSpoken, Method::Silent].map(delta);
    assert!(deltas[0] != deltas[1] && deltas[2] & 1 == 1);
}

#[test]
fn a_transfer_takes_31_bits_or_32_if_chosen() {
    let bits = |count: usize, chosen: bool| {
        let outcome = in_memory(2, async |ch| {
            let alice = ch.role(Alice, 0)?;
            let bob = ch.role(Bob, 1)?;
            let mut ot = Correlated::new(ch, alice, bob, Method::SoftSpoken).await?;
            let choices = ch.locally(bob, |_| Secrets::zeroed(count));
            match chosen {
                true => ot.chosen(ch, count, &choices).await.map(drop),
                false => ot.random(ch, count).await.map(drop),
            }
        });
        8 * outcome.unwrap().stats().bytes()
    };
    let each = [false, true].map(|chosen| bits(8192, chosen) - bits(0, chosen));
    assert_eq!(each, [31 * 8192, 32 * 8192]);
}

#[test]
fn silent_ot_refuses_a_delta_whose_lowest_bit_is_clear() {
    let result = in_memory(2, async |ch| {
        let alice = ch.role(Alice, 0)?;
        let bob = ch.role(Bob, 1)?;
        let delta = ch.locally(alice, |_| DELTA ^ 1);
        Correlated::with_delta(ch, alice, bob, Method::Silent, &delta)
            .await
            .map(drop)
    });
    assert!(result.unwrap_err().to_string().contains("lowest bit"));
}

#[test]
fn a_mesh_multiplies_each_block_by_its_own_run_of_others() {
    let widths = [1, 0, 128, 9, 3, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 17];
    let outcome = in_memory(3, async |ch| {
        let mut mesh = Mesh::start(ch, Method::Auto, None).await?;
        let factors = ch.parallel(ch.census(), |at| {
            [17, 169].map(|len| Secrets::from_fn(len, |_| at.rng().random()))
        });
        let products = mesh.multiply(ch, &widths, &factors).await?;
        Ok(factors.zip(products).map(|_, ([x, y], z)| [x, y, z]))
    });
    let parties = outcome.unwrap().facets();
    let sum = |part: usize, i: usize| parties.iter().fold(0, |sum, shares| sum ^ shares[part][i]);
    let choosers = (0..)
        .zip(widths)
        .flat_map(|(i, width)| vec![i; width.into()]);
    assert!(
        choosers
            .enumerate()
            .all(|(j, i)| sum(2, j) == sum(0, i) & sum(1, j))
    );
}
