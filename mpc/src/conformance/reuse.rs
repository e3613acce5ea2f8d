//! The check that no stream, key or tweak is used twice.

use std::{future::poll_fn, pin::pin};

use chor_circuits::{Builder, Circuit};
use chor_core::{Choreo, Faceted, Result};

use super::abilities::Exercise;
use super::program::{Learnt, Members, Program};
use crate::{
    engine::{Owner, Protocol, Reveal},
    kernel::usage::{self, Log, Resource, Watcher},
};

/// Three layers of this width fill three segments of many-party garbling.
const WIDTH: usize = 705;
/// One more than the number of instances that are garbled side by side.
const BATCH: usize = 33;

pub(super) fn check(
    protocol: &impl Protocol,
    parties: usize,
    servers: usize,
    seed: u64,
) -> Result<(), String> {
    if !usage::ENABLED {
        return Ok(());
    }
    let program = long_program(parties, servers, seed);
    watch(&program, seed, async |ch| {
        program.play_served(ch, protocol).await
    })?;
    let abilities = protocol.abilities(servers);
    let shuffles = abilities
        .shuffles()
        .then_some(Exercise::Shuffles { are_zeros: false });
    let products = abilities
        .multiplies()
        .then_some(Exercise::Products(Some(seed)));
    let program = Program::new(servers, servers, seed, None);
    for exercise in shuffles.into_iter().chain(products) {
        watch(&program, seed, async |ch| exercise.play(ch, protocol).await)?;
    }
    Ok(())
}

/// Has the members of `program` `play`, and searches each one's log.
fn watch(
    program: &Program,
    seed: u64,
    play: impl AsyncFn(&mut Choreo<Members>) -> Result<Faceted<Members, Learnt>>,
) -> Result<(), String> {
    let last = program.members[program.members.len() - 1];
    let watchers = Vec::from_iter((0..=last.index()).map(|_| Watcher::start()));
    let (learnt, _) = program.run(program.simulation(seed), async |ch| {
        // All parties share this thread, so each party switches to its own log whenever it is
        // polled.
        let mut me = 0;
        ch.parallel(ch.census(), |at| me = at.id().index());
        let mut play = pin!(play(ch));
        let turn = poll_fn(|context| {
            let _watching = watchers[me].enter();
            play.as_mut().poll(context)
        });
        turn.await
    });
    learnt.map_err(|error| error.to_string())?;
    for (party, watcher) in watchers.iter().enumerate() {
        if let Some(what) = find_reuse(watcher.take()) {
            return Err(format!("party {party} uses {what}"));
        }
    }
    Ok(())
}

/// A program of one large call and three small calls. Each call enters new inputs, and has outputs
/// of every kind.
fn long_program(parties: usize, servers: usize, seed: u64) -> Program {
    let mut program = Program::new(parties, servers, seed, Some(seed));
    let first = program.members[0];
    let last = program.members[parties - 1];
    for width in [9, WIDTH, 9, 9] {
        let owners = [Owner::Party(first), Owner::Party(last), Owner::Shared];
        let inputs = program.input(&owners.map(|owner| (owner, width)), BATCH);
        let output = program.evaluate(&three_layers(width), &inputs)[0];
        program.reveal(vec![
            (output, Reveal::Parties(vec![first])),
            (inputs[2], Reveal::Parties(vec![first, last])),
            (output, Reveal::Shared),
            (output, Reveal::Everyone),
        ]);
    }
    program
}

fn three_layers(width: usize) -> Circuit {
    let mut builder = Builder::new();
    let [x, y, z] = [(); 3].map(|()| builder.input(width));
    let first = builder.bitand(&x, &y);
    let second = builder.bitand(&!&first, &z);
    let third = builder.bitand(&!&second, &x.rotate_left(1));
    builder.output(&third);
    builder.finish().expect("the operands have one width")
}

fn find_reuse(mut log: Log) -> Option<&'static str> {
    log.resources.sort_unstable();
    if let Some(pair) = log.resources.windows(2).find(|pair| pair[0] == pair[1]) {
        return Some(match pair[0] {
            Resource::Stream { .. } => "one position of a stream twice",
            Resource::HashKeys(_) => "one key of the OTs' hash twice",
            Resource::TreeKey(_) => "one key of a tree twice",
        });
    }
    // A tweak may hash one value and that value plus an offset, so only a third input is a reuse.
    log.hashed.sort();
    log.hashed.dedup();
    let mut triples = log.hashed.windows(3);
    let reused = triples.any(|run| run[0].tweak == run[2].tweak && run[0].salt == run[2].salt);
    reused.then_some("one tweak of a hash for three inputs")
}
