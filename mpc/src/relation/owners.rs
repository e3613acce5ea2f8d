//! How many owners have a row in each group.
//!
//! Whose row is whose is public. So each owner's rows are folded, by OR, into one flag for each group,
//! and the flags of all owners are then added up.

use chor_circuits::Schedule;
use chor_core::{Choreo, PartyId, Result};

use super::{
    circuits::RecordLayout,
    machine::{self, Batch, Machine},
    tally::{Tally, Total},
};
use crate::engine::Engine;

pub(super) struct OwnerCount<T> {
    either: Schedule,
    /// The latest owner's flags so far, to which its next rows may add.
    open: Option<(PartyId, Batch<T>)>,
    /// The sum of the earlier owners' flags.
    tally: Tally<T>,
}

impl<T> OwnerCount<T> {
    pub(super) fn new(groups: usize) -> Result<Self> {
        Ok(Self {
            either: either(groups)?,
            open: None,
            tally: Tally::new(RecordLayout::counts(groups)),
        })
    }

    /// Takes the `flags` of the next rows, and the owner of each. An owner's rows come together.
    pub(super) async fn add<S>(
        &mut self,
        ch: &mut Choreo<S>,
        machine: &mut Machine<'_, impl Engine<S, Shares = T>, T>,
        mut flags: Batch<T>,
        mut owners: Vec<PartyId>,
    ) -> Result<()> {
        if let Some((owner, earlier)) = self.open.take() {
            flags = machine.pick(ch, &[&earlier, &flags], 0..=flags.len)?;
            owners.insert(0, owner);
        }
        while owners.windows(2).any(|pair| pair[0] == pair[1]) {
            let pairs = pair_up(&owners);
            let left = machine.pick(ch, &[&flags], pairs.iter().map(|pair| pair[0]))?;
            let right = machine.pick(ch, &[&flags], pairs.iter().map(|pair| pair[1]))?;
            let operands = [&left, &right];
            flags = machine
                .run(ch, &self.either, pairs.len(), &operands)
                .await?
                .remove(0);
            owners = pairs.iter().map(|pair| owners[pair[0]]).collect();
        }
        let last = owners.len() - 1;
        self.open = Some((owners[last], machine.pick(ch, &[&flags], [last])?));
        if last > 0 {
            let finished = machine.pick(ch, &[&flags], 0..last)?;
            self.tally.add(ch, machine, finished).await?;
        }
        Ok(())
    }

    /// The number of owners for each group. There must be a row.
    pub(super) async fn finish<S>(
        mut self,
        ch: &mut Choreo<S>,
        machine: &mut Machine<'_, impl Engine<S, Shares = T>, T>,
    ) -> Result<Total<T>> {
        if let Some((_, flags)) = self.open {
            self.tally.add(ch, machine, flags).await?;
        }
        self.tally.finish(ch, machine).await
    }
}

/// The OR of two words of so many `bits`.
pub(super) fn either(bits: usize) -> Result<Schedule> {
    machine::build(1, |builder| {
        let left = builder.input(bits);
        let right = builder.input(bits);
        let either = builder.bitor(&left, &right);
        builder.output(&either);
    })
}

/// The places of neighbours that have one owner. A row that is left over is paired with itself.
fn pair_up(owners: &[PartyId]) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    let mut left = 0;
    while left < owners.len() {
        let right = left + usize::from(owners.get(left + 1) == Some(&owners[left]));
        pairs.push([left, right]);
        left = right + 1;
    }
    pairs
}
