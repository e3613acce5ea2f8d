//! Who supplies and who learns what in a job, and the round that opens its outputs.

use std::collections::BTreeSet;

use chor_circuits::Value;
use chor_core::{Choreo, Faceted, PartyId, Result};

use super::{Gmw, Shared};
use crate::{Secrets, wire};

/// Who does what in a given census. `None` stands for shared.
pub(super) struct Parts {
    pub(super) owners: Vec<Option<PartyId>>,
    pub(super) recipients: Vec<Option<BTreeSet<PartyId>>>,
}

impl Parts {
    pub(super) fn supplies(&self, party: PartyId, input: usize) -> bool {
        self.owners[input].is_none_or(|owner| owner == party)
    }

    fn learns(&self, party: PartyId, output: usize) -> bool {
        self.recipients[output]
            .as_ref()
            .is_some_and(|recipients| recipients.contains(&party))
    }

    /// Opens all `outputs` in one round. A party is sent shares only of those that it learns.
    pub(super) async fn open<C>(
        &self,
        ch: &mut Choreo<C>,
        gmw: &mut Gmw<C>,
        outputs: &[Shared<C>],
    ) -> Result<Faceted<C, Vec<Option<Vec<Value>>>>> {
        let all = ch.census();
        let shares: Vec<_> = outputs
            .iter()
            .map(|output| gmw.packed_shares(ch, output))
            .collect();
        let learnt_by =
            |party| (0..outputs.len()).filter(move |&output| self.learns(party, output));
        let recipients = all.ids().filter(|&party| learnt_by(party).next().is_some());
        ch.select(recipients, async |ch, recipients| {
            let messages = ch.parallel(&all, |at| {
                recipients.quire(|party| {
                    let parts: Vec<_> = learnt_by(party).map(|i| &at.get(&shares[i])[..]).collect();
                    wire::pack(Secrets::from(parts.concat()))
                })
            });
            let messages = ch.exchange(&all, &messages, &recipients).await?;
            ch.try_parallel(&all, |at| {
                let len = learnt_by(at.id())
                    .map(|i| 8 * outputs[i].packed_len())
                    .sum();
                let mut unread = Vec::new();
                if let Some(recipient) = at.member().check_in(&recipients) {
                    for (party, message) in at.get((recipient, &messages)).iter() {
                        wire::check(at, party, message, len)?;
                        unread.push(&message[..]);
                    }
                }
                let values = |(i, output): (usize, &Shared<C>)| match self.recipients[i] {
                    None => Some(output.combine([bytemuck::cast_slice(at.get(&shares[i]))])),
                    Some(_) => self.learns(at.id(), i).then(|| {
                        let next = ..8 * output.packed_len();
                        output.combine(unread.iter_mut().filter_map(|rest| rest.split_off(next)))
                    }),
                };
                Ok(outputs.iter().enumerate().map(values).collect())
            })
        })
        .await
    }
}
