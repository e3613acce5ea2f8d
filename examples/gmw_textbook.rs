//! GMW as the MultiChor paper gives it: gate by gate, with one RSA OT for each AND gate and
//! ordered pair of parties. It is secure against semi-honest parties, and far too slow for real
//! circuits.

use chor_core::{Choreo, Faceted, Located, Member, Result, rand::RngExt};
use chor_mpc::ot::{ChosenOt, RsaKey, RsaOt};
use clap::Parser;

enum Circuit {
    /// The secret bit of the party with this index.
    Input(usize),
    Literal(bool),
    And(Box<Circuit>, Box<Circuit>),
    Xor(Box<Circuit>, Box<Circuit>),
}

/// A bit that is the XOR of one share for each party.
type Shares<C> = Faceted<C, bool>;

fn xor(bits: &[bool]) -> bool {
    bits.iter().fold(false, |sum, bit| sum ^ bit)
}

async fn secret_share<P, C>(
    ch: &mut Choreo<C>,
    p: Member<P, C>,
    value: &Located<P, bool>,
) -> Result<Shares<C>> {
    let all = ch.census();
    let shares = ch.locally(p, |at| {
        let mut shares = all.quire(|_| at.rng().random());
        let correction = xor(shares.values()) ^ at.get(value);
        shares[p.id()] ^= correction;
        shares
    });
    ch.scatter(p, &shares, &all).await
}

async fn reveal<C>(ch: &mut Choreo<C>, shares: &Shares<C>) -> Result<bool> {
    let all = ch.census();
    let shares = ch.gather(&all, shares, &all).await?;
    Ok(xor(ch.naked(shares).values()))
}

/// For each i ≠ j, party i keeps a random aᵢⱼ and party j learns aᵢⱼ ⊕ uᵢvⱼ.
async fn f_and<C>(
    ch: &mut Choreo<C>,
    keys: &Faceted<C, RsaKey>,
    u: &Shares<C>,
    v: &Shares<C>,
) -> Result<Shares<C>> {
    let all = ch.census();
    let a = ch.parallel(&all, |at| all.quire(|j| j != at.id() && at.rng().random()));
    let b = ch
        .fan_out(&all, async |ch, j| {
            ch.fan_in(&all, j, async |ch, i| {
                if i.id() == j.id() {
                    return Ok(ch.locally(j, |_| false));
                }
                let offer = ch.locally(i, |at| {
                    let a_ij = at.get(&a)[j.id()];
                    vec![[a_ij, a_ij ^ at.get(u)].map(u128::from)].into()
                });
                let choice = ch.locally(j, |at| vec![*at.get(v)].into());
                let (pair, sender, receiver) = i.pair(j);
                let mut ot = RsaOt::new(sender, receiver, keys.localize(i));
                let transfer = async |ch: &mut _| ot.chosen(ch, 1, &offer, &choice).await;
                let b_ij = ch.enclave_to(pair, receiver, transfer).await?;
                Ok(ch.locally(j, |at| at.get(&b_ij)[0] == 1))
            })
            .await
        })
        .await?;
    Ok(ch.parallel(&all, |at| {
        (at.get(u) & at.get(v)) ^ xor(at.get(&a).values()) ^ xor(at.get(&b).values())
    }))
}

async fn gmw<C>(
    ch: &mut Choreo<C>,
    keys: &Faceted<C, RsaKey>,
    inputs: &Faceted<C, bool>,
    circuit: &Circuit,
) -> Result<Shares<C>> {
    let all = ch.census();
    match circuit {
        Circuit::Input(owner) => {
            ch.select_one(&all, owner, async |ch, p| {
                secret_share(ch, p, &inputs.localize(p)).await
            })
            .await
        }
        Circuit::Literal(bit) => {
            Ok(ch.parallel(&all, |at| *bit && all.position(at.id()) == Some(0)))
        }
        Circuit::And(left, right) | Circuit::Xor(left, right) => {
            let u = Box::pin(gmw(ch, keys, inputs, left)).await?;
            let v = Box::pin(gmw(ch, keys, inputs, right)).await?;
            match circuit {
                Circuit::And(..) => f_and(ch, keys, &u, &v).await,
                _ => Ok(ch.parallel(&all, |at| at.get(&u) ^ at.get(&v))),
            }
        }
    }
}

/// Each party makes one key, for all the transfers that it sends.
fn generate_keys<C>(ch: &mut Choreo<C>) -> Result<Faceted<C, RsaKey>> {
    ch.try_parallel(ch.census(), |at| RsaKey::generate(&mut at.rng()))
}

/// Whether any of the parties' bits is set.
fn any(parties: usize) -> Circuit {
    let not = |bit| Circuit::Xor(Box::new(bit), Box::new(Circuit::Literal(true)));
    let unset = (0..parties).map(|party| not(Circuit::Input(party)));
    let none = unset.reduce(|left, right| Circuit::And(Box::new(left), Box::new(right)));
    not(none.unwrap_or(Circuit::Literal(true)))
}

/// Finds out over QUIC whether anyone casts a veto, and not who. Each party decides at random.
#[derive(Parser)]
struct Options {
    /// The number of parties
    #[arg(long, default_value_t = 3)]
    parties: u8,
}

fn main() -> Result<()> {
    let parties = Options::parse().parties;
    let outcome = chor_core::quic::loopback(usize::from(parties), async |ch| {
        let keys = generate_keys(ch)?;
        let vetoes = ch.parallel(ch.census(), |at| {
            at.rng().random_ratio(1, u32::from(parties) + 1)
        });
        let shares = gmw(ch, &keys, &vetoes, &any(parties.into())).await?;
        reveal(ch, &shares).await
    })?;
    println!("{} messages", outcome.stats().messages());
    println!("vetoed: {}", outcome.agreed()?);
    Ok(())
}

#[test]
fn matches_a_plain_or_on_every_input() {
    for parties in 1..=3 {
        let outcome = chor_core::in_memory(parties, async |ch| {
            let keys = generate_keys(ch)?;
            let mut results = Vec::new();
            for bits in 0..1 << parties {
                let inputs = ch.parallel(ch.census(), |at| bits >> at.id().index() & 1 == 1);
                let shares = gmw(ch, &keys, &inputs, &any(parties)).await?;
                results.push(reveal(ch, &shares).await?);
            }
            Ok(results)
        });
        let expected: Vec<bool> = (0..1 << parties).map(|bits| bits != 0).collect();
        assert_eq!(outcome.unwrap().values(), vec![expected; parties]);
    }
}

#[test]
fn shares_of_a_fixed_product_vary() {
    let outcome = chor_core::in_memory(2, async |ch| {
        let all = ch.census();
        let keys = generate_keys(ch)?;
        let ones = ch.parallel(&all, |_| true);
        let mut seen = ch.parallel(&all, |_| [false; 2]);
        for _ in 0..32 {
            let share = f_and(ch, &keys, &ones, &ones).await?;
            ch.parallel(&all, |at| {
                at.get_mut(&mut seen)[usize::from(*at.get(&share))] = true
            });
        }
        Ok(seen)
    });
    assert_eq!(outcome.unwrap().facets(), [[true; 2]; 2]);
}
