//! A buyer asks a seller for a book's price, and decides with any number of supporters.
//!
//! The way to decide is a choreography, passed as an argument. The seller takes no part in it, and
//! the supporters never hear the title or the delivery date.

use chor_core::{Choreo, Everyone, Faceted, Located, Member, Proof, Result, Subset};
use clap::Parser;

/// Each book's title, price and days to deliver.
const CATALOGUE: [(&str, u32, u32); 2] = [("Types", 80, 3), ("Proofs", 150, 10)];

fn look_up(title: &str) -> Option<(u32, u32)> {
    let entry = CATALOGUE.iter().find(|entry| entry.0 == title);
    entry.map(|&(_, price, days)| (price, days))
}

/// The days until delivery, if the book is bought.
async fn purchase<B, S, C>(
    ch: &mut Choreo<C>,
    buyer: Member<B, C>,
    seller: Member<S, C>,
    title: &Located<B, String>,
    decide: impl AsyncFnOnce(&mut Choreo<C>, Located<B, Option<u32>>) -> Result<Located<B, bool>>,
) -> Result<Located<B, Option<u32>>> {
    let title = ch.comm(buyer, title, seller).await?;
    let entry = ch.locally(seller, |at| look_up(at.get(&title)));
    let price = ch
        .comm_with(seller, |at| at.get(&entry).map(|entry| entry.0), buyer)
        .await?;
    let buy = decide(ch, price).await?;

    let (pair, buyer, seller) = buyer.pair(seller);
    ch.enclave_to(pair, buyer, async |ch| {
        if ch.broadcast(buyer, &buy).await? {
            ch.comm_with(seller, |at| at.get(&entry).map(|entry| entry.1), buyer)
                .await
        } else {
            Ok(ch.locally(buyer, |_| None))
        }
    })
    .await
}

/// Each supporter offers up to half of the price, and the buyer pays the rest if it can.
async fn pool<B, F, C>(
    ch: &mut Choreo<C>,
    (buyer, budget): (Member<B, C>, &Located<B, u32>),
    (supporters, means): (&Subset<F, C>, &Faceted<F, u32>),
    price: Located<B, Option<u32>>,
) -> Result<Located<B, bool>> {
    let group = buyer.and(supporters);
    let buyer = buyer.within();
    let supporters = supporters.within();
    ch.enclave_to(group, buyer, async |ch| {
        let Some(price) = ch.broadcast(buyer, &price).await? else {
            return Ok(ch.locally(buyer, |_| false));
        };
        let offers = ch.parallel(&supporters, |at| *at.get(means).min(&(price / 2)));
        let offers = ch.gather(&supporters, &offers, buyer).await?;
        Ok(ch.locally(buyer, |at| {
            at.get(budget) + at.get(&offers).values().iter().sum::<u32>() >= price
        }))
    })
    .await
}

struct Buyer;

/// Party 0 sells. Of the others, `buyer` buys and the rest support it. Party i has 15·i to spend.
async fn shop(
    ch: &mut Choreo<Everyone>,
    buyer: usize,
    title: &str,
) -> Result<Located<Buyer, Option<u32>>> {
    struct Seller;
    struct Supporters;
    let supporters = ch.group(Supporters, (1..ch.census().len()).filter(|i| *i != buyer))?;
    let buyer = ch.role(Buyer, buyer)?;
    let seller = ch.role(Seller, 0)?;

    let title = ch.locally(buyer, |_| title.to_owned());
    let budget = ch.locally(buyer, |at| 15 * at.id().index() as u32);
    let means = ch.parallel(&supporters, |at| 15 * at.id().index() as u32);
    purchase(ch, buyer, seller, &title, async |ch, price| {
        pool(ch, (buyer, &budget), (&supporters, &means), price).await
    })
    .await
}

/// Tries to buy each book, over QUIC on this machine.
#[derive(Parser)]
struct Options {
    /// The number of supporters
    #[arg(long, default_value_t = 2)]
    supporters: u8,
}

fn main() -> Result<()> {
    let parties = usize::from(Options::parse().supporters) + 2;
    for (title, ..) in CATALOGUE {
        let outcome = chor_core::quic::loopback(parties, async |ch| shop(ch, 1, title).await)?;
        match outcome.located().flatten() {
            Some(days) => println!("{title} arrives in {days} days"),
            None => println!("{title} is too dear"),
        }
    }
    Ok(())
}

#[test]
fn matches_a_plain_sum_for_any_buyer() {
    for (parties, buyer) in (2..8).flat_map(|n| (1..n).map(move |buyer| (n, buyer))) {
        for title in ["Types", "Proofs", "Unwritten"] {
            let expected = look_up(title).and_then(|(price, days)| {
                let share = |i| (15 * i as u32).min(if i == buyer { u32::MAX } else { price / 2 });
                ((1..parties).map(share).sum::<u32>() >= price).then_some(days)
            });
            let outcome = chor_core::in_memory(parties, async |ch| shop(ch, buyer, title).await);
            assert_eq!(outcome.unwrap().located(), Some(expected));
        }
    }
}

#[test]
fn a_supporter_sees_only_the_price() {
    let simulation = chor_core::testing::Simulation::new(4);
    let (outcome, record) = simulation.run(async |ch| shop(ch, 1, "Types").await);
    assert_eq!(outcome.unwrap().located(), Some(Some(3)));
    let seen: Vec<_> = record.seen_by(3).map(|message| message.decode()).collect();
    assert_eq!(seen, [Some(Some(80_u32))]);
}
