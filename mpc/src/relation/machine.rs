//! The servers' engine, with what relations need beyond its own steps.

use chor_circuits::{Builder, Goal, Schedule};
use chor_core::{Choreo, Fault, OrLocal, Result};

use crate::{
    digest::Log,
    engine::{Engine, Held, Workload},
};

/// Up to this many instances, rounds cost more than gates do.
const FEW: usize = 1024;

/// The servers' engine `E`, whose shares are `T`.
pub(super) struct Machine<'a, E, T> {
    pub(super) engine: &'a mut E,
    pub(super) work: &'a mut Work<T>,
}

/// What a server keeps from one step to the next.
pub(super) struct Work<T> {
    pub(super) and_gates: u64,
    /// The bits that the engine stores for a wire, or a byte for its overhead if that is more.
    wire_bits: usize,
    /// One value for each owner of single inputs.
    pub(super) singles: Vec<Batch<T>>,
    /// The digests of the circuits that have run, since the servers last compared them.
    circuits: Log,
}

/// Shares, with their number of values.
pub(super) struct Batch<T> {
    pub(super) shares: T,
    pub(super) len: usize,
}

/// The schedule of what `gates` builds, for about so many `instances` side by side.
pub(super) fn build(instances: usize, gates: impl FnOnce(&mut Builder)) -> Result<Schedule> {
    let mut builder = Builder::with_goal(if is_few(instances) {
        Goal::Depth
    } else {
        Goal::Size
    });
    gates(&mut builder);
    Ok(Schedule::new(&builder.finish().or_local()?))
}

pub(super) fn is_few(instances: usize) -> bool {
    instances <= FEW
}

/// The servers' own shares of `inputs`.
pub(super) fn batches<S, T>(ch: &mut Choreo<S>, inputs: Vec<Held<S, T>>) -> Vec<Batch<T>> {
    let batch = |(len, shares)| Batch {
        shares: ch.naked(shares),
        len,
    };
    inputs
        .into_iter()
        .map(Held::into_parts)
        .map(batch)
        .collect()
}

impl<T> Work<T> {
    pub(super) fn new(wire_bits: usize) -> Self {
        Self {
            and_gates: 0,
            wire_bits,
            singles: Vec::new(),
            circuits: Log::default(),
        }
    }
}

impl<E, T> Machine<'_, E, T> {
    /// How many instances of `schedule` may run side by side: a power of two.
    pub(super) fn fitting(&self, schedule: &Schedule) -> usize {
        Workload::fitting(schedule, self.work.wire_bits)
    }

    pub(super) async fn run<S>(
        &mut self,
        ch: &mut Choreo<S>,
        schedule: &Schedule,
        len: usize,
        inputs: &[&Batch<T>],
    ) -> Result<Vec<Batch<T>>>
    where
        E: Engine<S, Shares = T>,
    {
        self.work.and_gates += schedule.and_gates() as u64 * len as u64;
        self.work.circuits.add(&schedule.digest());
        let inputs = Vec::from_iter(inputs.iter().map(|input| &input.shares));
        let outputs = Box::pin(self.engine.evaluate(ch, schedule, len, &inputs)).await?;
        Ok(outputs
            .into_iter()
            .map(|shares| Batch { shares, len })
            .collect())
    }

    /// The values of `sources`, end to end, at `indices`.
    pub(super) fn pick<S>(
        &mut self,
        ch: &mut Choreo<S>,
        sources: &[&Batch<T>],
        indices: impl IntoIterator<Item = usize>,
    ) -> Result<Batch<T>>
    where
        E: Engine<S, Shares = T>,
    {
        let sources = Vec::from_iter(sources.iter().map(|source| &source.shares));
        let indices = Vec::from_iter(indices);
        Ok(Batch {
            shares: self.engine.rearrange(ch, &sources, &indices)?,
            len: indices.len(),
        })
    }

    /// The single inputs, for each of `len` rows.
    pub(super) fn singles<S>(&mut self, ch: &mut Choreo<S>, len: usize) -> Result<Vec<Batch<T>>>
    where
        E: Engine<S, Shares = T>,
    {
        let repeated = |single: &Batch<T>| {
            let shares = self
                .engine
                .rearrange(ch, &[&single.shares], &vec![0; len])?;
            Ok(Batch { shares, len })
        };
        self.work.singles.iter().map(repeated).collect()
    }

    /// Stops the run unless all servers have run the same circuits. Call it before a result is opened.
    /// The circuits follow from the agreed settings, but two builds might make them differently.
    pub(super) async fn compare_circuits<S>(&mut self, ch: &mut Choreo<S>) -> Result<()> {
        let servers = ch.census();
        let ours = self.work.circuits.take();
        let digests = ch.parallel(&servers, |_| ours);
        let digests = ch.gather(&servers, &digests, &servers).await?;
        let digests = ch.naked(digests);
        let what = "has run other circuits for this job; all need the same release";
        match digests.iter().find(|(_, digest)| **digest != ours) {
            Some((odd, _)) => Err(ch.blame(odd, Fault::Disagreed, what)),
            None => Ok(()),
        }
    }
}
