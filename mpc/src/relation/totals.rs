//! What the servers know of the rows so far, and the aggregates that come of it.

use chor_core::{Choreo, PartyId, Result};

use super::{
    Spec,
    circuits::{self, RecordLayout},
    machine::{self, Batch, Machine},
    owners::OwnerCount,
    tally::Tally,
};
use crate::engine::Engine;

pub(super) struct Totals<T> {
    tally: Tally<T>,
    /// Only if the relation has a least number of owners.
    owners: Option<OwnerCount<T>>,
}

impl<T> Totals<T> {
    pub(super) fn new(spec: &Spec) -> Result<Self> {
        let owners = (spec.min_owners > 0).then(|| OwnerCount::new(spec.group_count()));
        Ok(Self {
            tally: Tally::new(RecordLayout::of(spec)),
            owners: owners.transpose()?,
        })
    }

    /// Takes the `outputs` of [`circuits::row`] for some rows, and the owner of each stacked row.
    pub(super) async fn add<S>(
        &mut self,
        ch: &mut Choreo<S>,
        machine: &mut Machine<'_, impl Engine<S, Shares = T>, T>,
        mut outputs: Vec<Batch<T>>,
        owners: impl Iterator<Item = PartyId>,
    ) -> Result<()> {
        if let Some(count) = &mut self.owners {
            count
                .add(ch, machine, outputs.remove(1), owners.collect())
                .await?;
        }
        self.tally.add(ch, machine, outputs.remove(0)).await
    }

    /// The words of [`circuits::aggregates`], where a sum has `extra` more bits than its terms.
    pub(super) async fn into_aggregates<S>(
        self,
        ch: &mut Choreo<S>,
        machine: &mut Machine<'_, impl Engine<S, Shares = T>, T>,
        spec: &Spec,
        extra: usize,
    ) -> Result<Vec<Batch<T>>> {
        let total = self.tally.finish(ch, machine).await?;
        let mut owners = None;
        if let Some(count) = self.owners {
            owners = Some(count.finish(ch, machine).await?);
        }
        let schedule = machine::build(1, |builder| {
            let tally = total.layout.input(builder, total.level);
            let owners = owners
                .as_ref()
                .map(|count| count.layout.input(builder, count.level));
            circuits::aggregates(builder, spec, &tally, owners.as_deref(), extra);
        })?;
        let inputs = [&total].into_iter().chain(&owners);
        let inputs = Vec::from_iter(inputs.map(|total| &total.batch));
        machine.run(ch, &schedule, 1, &inputs).await
    }
}
