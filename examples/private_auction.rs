//! A second-price auction with no auctioneer. The bidders learn who won and the price, and nothing
//! else: not even the winning bid. Of equal bids, the first wins.

use chor_circuits::{BuildError, Builder, Circuit, Goal, Schedule, Value, Word};
use chor_core::{Choreo, Faceted, OrLocal, Result, rand::RngExt};
use chor_mpc::job::{Inputs, Job};

const WIDTH: usize = 32;

/// The standing of some of the bidders.
struct Lead {
    winner: Word,
    best: Word,
    second: Word,
}

/// Takes a bid from each bidder, and gives the winner's position and the second-highest bid.
fn circuit(bidders: usize) -> Result<Circuit, BuildError> {
    let mut builder = Builder::with_goal(Goal::Depth);
    let bids: Vec<_> = (0..bidders).map(|_| builder.input(WIDTH)).collect();
    let lead = tournament(&mut builder, &bids, 0);
    builder.output(&lead.winner);
    builder.output(&lead.second);
    builder.finish()
}

/// Halving the field keeps the rounds logarithmic in the number of bidders.
fn tournament(builder: &mut Builder, bids: &[Word], first: usize) -> Lead {
    if let [bid] = bids {
        return Lead {
            winner: Word::constant(first as u64, WIDTH),
            best: bid.clone(),
            second: Word::constant(0, WIDTH),
        };
    }
    let half = bids.len() / 2;
    let left = tournament(builder, &bids[..half], first);
    let right = tournament(builder, &bids[half..], first + half);
    let right_wins = builder.less_than(&left.best, &right.best);
    let if_right = builder.max(&left.best, &right.second);
    let if_left = builder.max(&right.best, &left.second);
    Lead {
        winner: builder.select(right_wins, &right.winner, &left.winner),
        best: builder.select(right_wins, &right.best, &left.best),
        second: builder.select(right_wins, &if_right, &if_left),
    }
}

/// The winner and the price.
async fn auction<C>(ch: &mut Choreo<C>, bids: Faceted<C, u32>) -> Result<Faceted<C, Vec<u64>>> {
    let bidders = ch.census();
    let job = Job::new(&Schedule::new(&circuit(bidders.len()).or_local()?));
    let bids = bids.map(|_, bid| Value::from_u64(bid.into(), WIDTH));
    let outputs = job
        .run_located(ch, Inputs::new().each(&bidders, &bids))
        .await?;
    Ok(outputs.map(|_, outputs| {
        outputs[0]
            .iter()
            .flatten()
            .filter_map(Value::to_u64)
            .collect()
    }))
}

fn main() -> Result<()> {
    let bidders = ["alice", "bob", "carol", "dave"];
    let outcome = chor_core::quic::loopback(bidders, async |ch| {
        let bids = ch.parallel(ch.census(), |at| at.rng().random_range(100..400));
        auction(ch, bids).await
    })?;
    let result = &outcome.facets()[0];
    println!(
        "{} wins and pays {}",
        bidders[result[0] as usize], result[1]
    );
    Ok(())
}

#[test]
fn matches_sorting_the_bids() {
    let auctions: [&[u32]; 6] = [
        &[1, 2],
        &[0, 0],
        &[7, 9, 9],
        &[u32::MAX, 5, u32::MAX - 1],
        &[50, 40, 30, 20, 10],
        &[10, 20, 30, 50, 40, 45],
    ];
    for bids in auctions {
        let mut order: Vec<_> = (0..bids.len()).collect();
        order.sort_by_key(|&bidder| std::cmp::Reverse(bids[bidder]));
        let expected = vec![order[0] as u64, bids[order[1]].into()];
        let outcome = chor_core::in_memory(bids.len(), async |ch| {
            let bids = ch.parallel(ch.census(), |at| bids[at.id().index()]);
            auction(ch, bids).await
        });
        assert_eq!(outcome.unwrap().facets(), vec![expected; bids.len()]);
    }
    main().unwrap();
}
