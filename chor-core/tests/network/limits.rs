//! What peers can make a party hold, and how deep their messages may nest.

use std::future::pending;

use chor_core::testing::Simulation;
use chor_core::{Bytes, Choreo, Everyone, Fault::Misbehaved, Result, in_memory};
use serde::{Deserialize, Serialize};

use crate::support::{Plan, assert_blames, run_all};

struct Server;

#[test]
fn all_peers_together_are_bounded_and_the_largest_holder_is_named() {
    // The server takes nothing. Each peer alone stays far below its own limit.
    let plan = Plan::new(4);
    let limited = |party: chor_core::quic::Party| party.total_buffer_limit(3 << 20);
    let results = run_all(plan.parties().map(limited), async |ch| {
        let all = ch.census();
        let server = ch.role(Server, 0)?;
        ch.locally_async(server, async |_| pending::<Result<()>>().await)
            .await?;
        let size = |index| if index == 2 { 2 << 20 } else { 600 << 10 };
        let bulk = ch.parallel(&all, |at| Bytes::from(vec![0; size(at.id().index())]));
        ch.gather(&all, &bulk, server).await.map(drop)
    });
    assert_blames(
        &results[0],
        2,
        Misbehaved,
        "over 3145728 bytes from all peers",
    );
}

#[test]
fn what_has_been_taken_no_longer_counts() {
    let plan = Plan::new(3);
    let limited = |party: chor_core::quic::Party| party.total_buffer_limit(5 << 20);
    let results = run_all(plan.parties().map(limited), async |ch| {
        let all = ch.census();
        let bulk = ch.parallel(&all, |_| Bytes::from(vec![0; 1 << 20]));
        for _ in 0..8 {
            ch.gather(&all, &bulk, &all).await?;
        }
        Ok(())
    });
    assert!(results.iter().all(Result::is_ok), "{results:?}");
}

#[derive(Clone, Serialize, Deserialize)]
enum Tree {
    Leaf,
    Boxed(Box<Tree>),
    Pair(Box<Tree>, ()),
    Named { inner: Option<Box<Tree>> },
    List(Vec<Tree>),
    Map(std::collections::BTreeMap<u8, Tree>),
}

async fn send_tree(ch: &mut Choreo<Everyone>, levels: usize) -> Result<()> {
    let sender = ch.role(Server, 1)?;
    let tree = ch.locally(sender, |_| {
        (1..levels).fold(Tree::Leaf, |tree, _| Tree::Boxed(tree.into()))
    });
    ch.broadcast(sender, &tree).await.map(drop)
}

#[test]
fn endless_nesting_of_any_kind_is_refused_and_the_stack_holds() {
    for level in [&[1_u8][..], &[2], &[3, 1], &[4, 1], &[5, 1, 0]] {
        let bomb = level.repeat(1 << 20);
        let simulation = Simulation::new(2).intercept(move |message| message.replace(&bomb));
        let (result, _) = simulation.run(async |ch| send_tree(ch, 1).await);
        assert_blames(&result, 1, Misbehaved, "nested over 4096 deep");
    }
}

#[test]
fn the_depth_limit_is_generous_and_can_be_set() {
    in_memory(2, async |ch| send_tree(ch, 2000).await).unwrap();
    let limited = || Vec::from_iter(Plan::new(2).parties().map(|party| party.depth_limit(10)));
    let results = run_all(limited(), async |ch| send_tree(ch, 10).await);
    assert!(results.iter().all(Result::is_ok));
    let results = run_all(limited(), async |ch| send_tree(ch, 11).await);
    assert_blames(&results[0], 1, Misbehaved, "nested over 10 deep");
}

#[test]
fn a_list_of_elements_without_size_cannot_be_endless() {
    let units = async |ch: &mut Choreo<Everyone>| {
        let sender = ch.role(Server, 1)?;
        let units = ch.locally(sender, |_| vec![(); 1000]);
        ch.broadcast(sender, &units).await
    };
    assert_eq!(in_memory(2, units).unwrap().value().len(), 1000);
    let simulation = Simulation::new(2).intercept(|message| message.replace(&u64::MAX));
    assert_blames(&simulation.run(units).0, 1, Misbehaved, "malformed");
}
