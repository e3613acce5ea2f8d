//! Where a job's inputs come from and its outputs go.

use std::{collections::BTreeMap, time::Duration};

use chor_circuits::Value;
use chor_core::Result;

use crate::{Error, ot::Method};

/// One party's side of [`Job::run_streaming`](super::Job::run_streaming).
pub trait Io {
    /// The batch size, or `None` to learn it from the other parties.
    /// [`Job::batch`](super::Job::batch) overrides this method.
    ///
    /// Only a party without inputs learns the size from others. For a party with inputs, `None`
    /// means 1. Otherwise a peer could have that party's one secret value evaluated against as many
    /// values as the peer liked.
    fn batch(&self) -> Option<usize>;

    /// Returns the next instance's value of `input`. The job calls this only for inputs that this
    /// party supplies or has a share of. It reads up to 4,096 instances of one input in a row.
    fn read(&mut self, input: usize) -> Result<Value>;

    /// Takes the next instance's outputs, with `None` for each that this party does not learn.
    ///
    /// The job may still fail later, so the outputs are complete only once the run has succeeded.
    fn write(&mut self, outputs: Vec<Option<Value>>) -> Result<()>;

    /// Reports how many instances are done. The job calls this at the start, and after each slice
    /// of the batch.
    fn progress(&mut self, _done: usize, _batch: usize) {}

    /// Whether outputs may be opened while inputs are still to come. Return `true` only if none of
    /// this party's secrets is used in many instances, or if the party accepts that a cheater could
    /// then find that secret by an adaptive search.
    ///
    /// If this returns `false` under a malicious protocol, all outputs stay shared until the last
    /// input is in.
    fn allows_early_outputs(&self) -> bool {
        false
    }

    /// Tells a client that every server has accepted all its inputs.
    fn accepted(&mut self) {}
}

/// What a job did, as one party saw it.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The number of instances.
    pub batch: usize,
    /// The AND gates evaluated, over the whole batch.
    pub and_gates: u64,
    /// The OT extension that was used. It is [`Method::Auto`] only if this party used no OTs.
    pub ot: Method,
    /// The OTs that each ordered pair of parties made.
    pub ots: u64,
    /// The time for comparing settings and starting the engine.
    pub setup: Duration,
    /// The time for inputs, evaluation and outputs, with the preprocessing that overlaps them.
    pub evaluation: Duration,
}

impl Report {
    pub(crate) fn new(
        batch: usize,
        and_gates: u64,
        ots: Option<(Method, u64)>,
        setup: Duration,
        evaluation: Duration,
    ) -> Self {
        let (ot, ots) = ots.unwrap_or_default();
        Self {
            batch,
            and_gates,
            ot,
            ots,
            setup,
            evaluation,
        }
    }
}

/// A whole batch in memory.
pub(super) struct Buffers {
    /// Each input's values, and how many have been read. A single value is used in every instance.
    inputs: BTreeMap<usize, (Vec<Value>, usize)>,
    batch: Option<usize>,
    pub(super) outputs: Vec<Vec<Option<Value>>>,
}

impl Buffers {
    pub(super) fn new(
        batch: Option<usize>,
        inputs: impl Iterator<Item = (usize, Vec<Value>)>,
    ) -> Result<Self, Error> {
        let inputs: BTreeMap<_, _> = inputs.map(|(input, values)| (input, (values, 0))).collect();
        let mut lengths = inputs
            .values()
            .map(|(values, _)| values.len())
            .filter(|len| *len != 1);
        let batch = batch.or_else(|| lengths.next());
        lengths
            .try_for_each(|len| Error::check_len("values in an input", batch.unwrap_or(1), len))?;
        Ok(Self {
            inputs,
            batch,
            outputs: Vec::new(),
        })
    }
}

impl Io for Buffers {
    fn batch(&self) -> Option<usize> {
        self.batch
    }

    fn read(&mut self, input: usize) -> Result<Value> {
        let (values, read) = self
            .inputs
            .get_mut(&input)
            .expect("the job asked for this input");
        *read += 1;
        Ok(values[(*read - 1) % values.len()].clone())
    }

    fn write(&mut self, outputs: Vec<Option<Value>>) -> Result<()> {
        self.outputs.push(outputs);
        Ok(())
    }
}
