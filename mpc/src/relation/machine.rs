//! An engine, with what relations need beyond its own steps.

use chor_circuits::{Builder, Goal, Schedule, Value};
use chor_core::{At, Choreo, Each, OrLocal, PartyId, Result};

use crate::{
    engine::{Engine, Input, Owner, Workload},
    primitives::Bits,
};

/// Up to this many instances, rounds cost more than gates do.
const FEW: usize = 1024;

pub(super) struct Machine<E> {
    pub(super) engine: E,
    pub(super) and_gates: u64,
    /// The bits that the engine stores for a wire, or a byte for its overhead if that is more.
    pub(super) wire_bits: usize,
}

/// Shares, with their number of values.
pub(super) struct Batch<S> {
    pub(super) shares: S,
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

/// `len` of `owner`'s values of one `width`, which it gets from `values`.
pub(super) fn input<C>(
    ch: &mut Choreo<C>,
    owner: PartyId,
    (width, len): (usize, usize),
    mut values: impl for<'q> FnMut(&At<Each<'q, C>>) -> Result<Vec<Value>>,
) -> Result<Input<C>> {
    Input::with(ch, Owner::Party(owner), (width, len), |at| {
        Ok(Some(Bits::from_values(&values(at)?, width)?))
    })
}

impl<E> Machine<E> {
    /// How many instances of `schedule` may run side by side: a power of two.
    pub(super) fn fitting(&self, schedule: &Schedule) -> usize {
        Workload::fitting(schedule, self.wire_bits)
    }

    pub(super) async fn enter<C>(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<Batch<E::Shares>>>
    where
        E: Engine<C>,
    {
        let lens = Vec::from_iter(inputs.iter().map(Input::batch));
        let shares = if inputs.is_empty() {
            Vec::new()
        } else {
            self.engine.input(ch, inputs).await?
        };
        Ok(shares
            .into_iter()
            .zip(lens)
            .map(|(shares, len)| Batch { shares, len })
            .collect())
    }

    pub(super) async fn run<C>(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        len: usize,
        inputs: &[&Batch<E::Shares>],
    ) -> Result<Vec<Batch<E::Shares>>>
    where
        E: Engine<C>,
    {
        self.and_gates += schedule.and_gates() as u64 * len as u64;
        let inputs = Vec::from_iter(inputs.iter().map(|input| &input.shares));
        let outputs = Box::pin(self.engine.evaluate(ch, schedule, len, &inputs)).await?;
        Ok(outputs
            .into_iter()
            .map(|shares| Batch { shares, len })
            .collect())
    }

    /// The values of `sources`, end to end, at `indices`.
    pub(super) fn pick<C>(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&Batch<E::Shares>],
        indices: impl IntoIterator<Item = usize>,
    ) -> Result<Batch<E::Shares>>
    where
        E: Engine<C>,
    {
        let (sources, indices) = (
            Vec::from_iter(sources.iter().map(|s| &s.shares)),
            Vec::from_iter(indices),
        );
        Ok(Batch {
            shares: self.engine.rearrange(ch, &sources, &indices)?,
            len: indices.len(),
        })
    }
}
