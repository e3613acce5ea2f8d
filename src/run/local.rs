//! Every party in this process, each handed only its own inputs.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use chor_core::{PartyId, quic};
use chor_mpc::relation::Cell;
use chor_query::everyone;

use super::args::Args;
use super::collector::Collector;
use super::computation::Computation;
use super::play::play;
use super::results::Results;
use super::seat::Seat;
use super::summary::Summary;
use crate::failure::Failure;

pub(super) fn run<C: Computation>(args: &Args, started: Instant) -> Result<(), Failure> {
    let (computation, all_inputs) = C::for_all(args)?;
    let cast = computation.cast();
    let model = computation.model();
    let results = Results::new(computation.writer(args), args.verbose == 0)?;

    // Outputs are collected only from the parties that get one, and from the first server, so that the rest cost nothing.
    let first_server = model.servers[0];
    let is_viewer = |party: &PartyId| *party == first_server || computation.gets_output(*party);
    let viewers = everyone(cast).filter(is_viewer).count();
    let rules = computation.output_rules();
    let is_checked = rules.expected.is_some();
    let collector = Mutex::new(Collector::new(rules, viewers));
    let collect = |number: usize, view: Vec<Cell>| {
        lock(&collector).take(number, view, |number, cells| {
            results.write(|writer| computation.write_row(writer, number, cells))
        })
    };

    let all_inputs = Mutex::new(Vec::from_iter(all_inputs.into_iter().map(Some)));
    let seat = |party: PartyId| {
        let inputs = lock(&all_inputs)[party.index()].take();
        let mut seat = Seat::new(inputs.expect("a party takes its seat once"));
        if is_viewer(&party) {
            seat = seat.writing(collect);
        }
        if party == first_server {
            seat = seat.showing(&results);
        }
        seat
    };
    let summary = Summary::measure(cast.count(), model, || {
        quic::loopback_with_servers(cast.clone(), model.hubs(), async |ch| {
            play(ch, &computation, seat).await
        })
    });
    let summary = summary.map(|mut summary| {
        summary.checked = is_checked;
        summary
    });
    results.finish(summary, started)
}

/// A party's panic ends the whole run, so a poisoned lock needs no handling of its own.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
