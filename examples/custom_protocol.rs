//! Arithmetic shares and a circuit in one protocol; `docs/protocols.md` walks through it.
//!
//! A buyer has an order and a budget, and a seller has prices. Both learn whether the order fits
//! the budget. Only if it does, they learn its cost.

use chor_circuits::{BuildError, Builder, Goal, Schedule, Value};
use chor_core::{Choreo, Everyone, Faceted, Located, Member, OrLocal, Result};
use chor_mpc::{
    convert,
    gmw::Gmw,
    sharing::{Additive, Shares, Triples},
};

struct Buyer;
struct Seller;

const ITEMS: usize = 3;

/// The cost of the order, which must be below 2⁶⁴, unless it is over the budget.
async fn quote<C>(
    ch: &mut Choreo<C>,
    (buyer, seller): (Member<Buyer, C>, Member<Seller, C>),
    order: &Faceted<Buyer, [u64; ITEMS]>,
    prices: &Faceted<Seller, [u64; ITEMS]>,
    budget: &Located<Buyer, u64>,
) -> Result<Option<u64>> {
    // 1. Prepare: this needs no input.
    let all = ch.census();
    let mut triples = Triples::generate(ch, &all, ITEMS).await?;
    let mut gmw = Gmw::start(ch).await?;

    // 2. Multiply and add on arithmetic shares.
    let order = Shares::input(ch, Additive, buyer, ITEMS, order, &all).await?;
    let prices = Shares::input(ch, Additive, seller, ITEMS, prices, &all).await?;
    let cost = triples.multiply(ch, &all, &order, &prices).await?.sum();

    // 3. Compare in a circuit.
    let cost = convert::to_xor(ch, &mut gmw, &cost).await?;
    let budget = budget
        .as_ref()
        .map(|budget| vec![Value::from_u64(*budget, 64)]);
    let budget = gmw.input(ch, buyer, &budget, 64, 1)?;
    let less_than = less_than().or_local()?;
    let over = gmw.evaluate(ch, &less_than, &[&budget, &cost]).await?;

    // 4. Reveal one bit, and branch on it.
    if gmw.reveal(ch, &over[0]).await?[0].bit(0) {
        return Ok(None);
    }
    Ok(gmw.reveal(ch, &cost).await?[0].to_u64())
}

fn less_than() -> Result<Schedule, BuildError> {
    let mut builder = Builder::with_goal(Goal::Depth);
    let a = builder.input(64);
    let b = builder.input(64);
    let less = builder.less_than(&a, &b);
    builder.output(&[less].into_iter().collect());
    Ok(Schedule::new(&builder.finish()?))
}

fn roles(ch: &mut Choreo<Everyone>) -> Result<(Member<Buyer, Everyone>, Member<Seller, Everyone>)> {
    Ok((ch.role(Buyer, 0)?, ch.role(Seller, 1)?))
}

fn main() -> Result<()> {
    for budget in [1000, 500] {
        let outcome = chor_core::quic::loopback(["buyer", "seller"], async |ch| {
            let (buyer, seller) = roles(ch)?;
            let order = ch.parallel(buyer, |_| [3, 0, 10]);
            let budget = ch.locally(buyer, |_| budget);
            let prices = ch.parallel(seller, |_| [120, 75, 42]);
            quote(ch, (buyer, seller), &order, &prices, &budget).await
        })?;
        match outcome.agreed()? {
            Some(cost) => println!("budget {budget}: the order costs {cost}"),
            None => println!("budget {budget}: too dear, and the cost stays secret"),
        }
    }
    Ok(())
}

#[test]
fn matches_the_plain_function() {
    for (order, prices) in [
        ([3, 0, 10], [120, 75, 42]),
        ([1 << 31, 1, 2], [1 << 32, 9, 1 << 40]),
    ] {
        let cost: u64 = order.iter().zip(prices).map(|(n, price)| n * price).sum();
        for budget in [0, cost - 1, cost, u64::MAX] {
            let expected = (cost <= budget).then_some(cost);
            let outcome = chor_core::in_memory(2, async |ch| {
                let (buyer, seller) = roles(ch)?;
                let order = ch.parallel(buyer, |_| order);
                let prices = ch.parallel(seller, |_| prices);
                let budget = ch.locally(buyer, |_| budget);
                quote(ch, (buyer, seller), &order, &prices, &budget).await
            });
            assert_eq!(outcome.unwrap().agreed().unwrap(), expected);
        }
    }
    main().unwrap();
}
