//! `--parties N`: every party in this process, each handed only its own inputs.

use std::collections::VecDeque;
use std::mem::take;
use std::sync::{Mutex, MutexGuard, PoisonError};

use chor_circuits::Value;
use chor_core::{PartyId, quic};
use chor_mpc::job::Reveal;

use super::args::Args;
use super::circuit_run::CircuitRun;
use super::feed::{Feed, Feeds, Random, Seat};
use super::results::Results;
use super::summary::Summary;
use crate::clear::{LANES, in_the_clear};
use crate::failure::{Failure, note};
use crate::values::BitOrder;

/// How many instances' random inputs are shown.
const SHOWN: usize = 10;

pub(super) fn run(args: &Args, parties: usize, results: &Results) -> Result<Summary, Failure> {
    let (plan, inputs) = CircuitRun::new(args, parties.into())?;
    let batch = inputs.batch;
    let widths = plan.circuit().input_widths();
    let (feeds, drawn): (Vec<_>, _) = if inputs.streams.iter().all(Option::is_none) {
        let drawn: Vec<_> = widths
            .iter()
            .map(|&w| Random::new(w))
            .collect::<Result<_, _>>()?;
        show(
            &plan,
            drawn.clone(),
            batch.unwrap_or(1),
            args.values.bit_order,
        );
        let feeds = drawn
            .iter()
            .map(|random| Feed::Random(random.clone().into()));
        (feeds.collect(), Some(drawn))
    } else {
        let feed = |(input, stream): (usize, Option<_>)| {
            stream.map(Feed::Given).ok_or_else(|| plan.missing(input))
        };
        (
            inputs
                .streams
                .into_iter()
                .enumerate()
                .map(feed)
                .collect::<Result<_, _>>()?,
            None,
        )
    };
    if plan.roles.reveals.contains(&Reveal::Shared) {
        note("no party learns a shared output, so it is shown as hidden");
    }

    let checked = drawn.is_some();
    let all_feeds = Mutex::new(feeds_by_party(&plan, feeds)?);
    // Collect outputs only from the parties that get one, and from the first server, so that the rest cost nothing.
    let viewers = (0..parties).map(PartyId::new);
    let viewers = Vec::from_iter(viewers.filter(|&party| {
        party == plan.model.servers[0] || plan.roles.gets_output(party, &plan.model)
    }));
    let collector = &Mutex::new(Collector {
        plan: &plan,
        results,
        drawn,
        expected: VecDeque::new(),
        unchecked: batch.unwrap_or(1),
        views: vec![VecDeque::new(); viewers.len()],
        behind: viewers.len(),
    });
    let seat = |party: PartyId| {
        let view = viewers.binary_search(&party).ok();
        Seat {
            batch,
            feeds: take(&mut lock(&all_feeds)[party.index()]),
            write: Box::new(move |outputs| {
                view.map_or(Ok(()), |view| lock(collector).take(view, outputs))
            }),
            shown: (party == plan.model.servers[0]).then_some(results),
        }
    };
    let run = || {
        quic::loopback_with_servers(parties, plan.model.hubs(), async |ch| {
            plan.play(ch, seat).await
        })
    };
    let mut summary = Summary::measure(parties, &plan.model, run)?;
    summary.checked = checked;
    Ok(summary)
}

/// Sorts the inputs' feeds by the party that supplies them.
fn feeds_by_party(plan: &CircuitRun, feeds: Vec<Feed>) -> Result<Vec<Feeds>, Failure> {
    let mut all_feeds = Vec::from_iter((0..plan.cast.count()).map(|_| Feeds::new()));
    for (input, feed) in feeds.into_iter().enumerate() {
        if let Some(owner) = plan.roles.owners[input] {
            all_feeds[owner.index()].insert(input, feed);
            continue;
        }
        let shares = feed.split(
            plan.circuit().input_widths()[input],
            plan.model.servers.len(),
        )?;
        for (server, share) in plan.model.servers.iter().zip(shares) {
            all_feeds[server.index()].insert(input, share);
        }
    }
    Ok(all_feeds)
}

/// Prints the first random inputs, which are nobody's secret.
fn show(plan: &CircuitRun, mut drawn: Vec<Random>, batch: usize, order: BitOrder) {
    if drawn.is_empty() {
        return;
    }
    match batch {
        ..=SHOWN => note("no --input, so the inputs are random:"),
        _ => note(format_args!(
            "no --input, so the inputs are random; the first {SHOWN} of each:"
        )),
    }
    for (input, random) in drawn.iter_mut().enumerate() {
        for _ in 0..batch.min(SHOWN) {
            let value = order.apply(random.draw()).to_hex();
            note(format_args!("  {} = {value}", plan.label(input)));
        }
    }
}

/// A party's panic ends the whole run, so a poisoned lock needs no handling of its own.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Joins the parties' views of each instance into one line.
struct Collector<'a> {
    plan: &'a CircuitRun,
    results: &'a Results,
    /// The inputs again, if they are random and the outputs are to be checked.
    drawn: Option<Vec<Random>>,
    /// The outputs of clear evaluation for the next instances. `unchecked` counts those not yet evaluated.
    expected: VecDeque<Vec<Value>>,
    unchecked: usize,
    /// For each party, the outputs of instances that some other party has yet to finish.
    views: Vec<VecDeque<Vec<Option<Value>>>>,
    /// How many of those queues are empty.
    behind: usize,
}

impl Collector<'_> {
    fn take(&mut self, view: usize, outputs: Vec<Option<Value>>) -> Result<(), Failure> {
        let queue = &mut self.views[view];
        self.behind -= usize::from(queue.is_empty());
        queue.push_back(outputs);
        if self.behind > 0 {
            return Ok(());
        }
        let mut views = Vec::from_iter(self.views.iter_mut().filter_map(VecDeque::pop_front));
        self.behind = self.views.iter().filter(|queue| queue.is_empty()).count();

        let expected = self.expected()?;
        let mut line = Vec::new();
        for (output, reveal) in self.plan.roles.reveals.iter().enumerate() {
            let shared = *reveal == Reveal::Shared;
            let mut copies = views.iter_mut().filter_map(|view| view[output].take());
            let value = match shared {
                true => copies.reduce(|sum, share| &sum ^ &share),
                false => copies.next().filter(|first| copies.all(|c| c == *first)),
            };
            let differs =
                |value: &Value| expected.as_ref().is_some_and(|all| all[output] != *value);
            if value.as_ref().is_none_or(differs) {
                return Err(Failure::Other(format!(
                    "output {output} differs between parties or from clear evaluation: \
                     this is a bug"
                )));
            }
            line.push(value.filter(|_| !shared));
        }
        self.results.write(line)
    }

    fn expected(&mut self) -> Result<Option<Vec<Value>>, Failure> {
        let Some(drawn) = &mut self.drawn else {
            return Ok(None);
        };
        if self.expected.is_empty() {
            let instance = |_| Vec::from_iter(drawn.iter_mut().map(Random::draw));
            let instances = Vec::from_iter((0..self.unchecked.min(LANES)).map(instance));
            self.unchecked -= instances.len();
            self.expected = in_the_clear(self.plan.circuit(), &instances)?.into();
        }
        Ok(self.expected.pop_front())
    }
}
