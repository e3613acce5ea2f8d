//! Who learns an engine's outputs, and how semi-honest parties reveal them.

use chor_core::{Choreo, Faceted, PartyId, Result};

use crate::{
    Error, Secrets,
    primitives::{Bits, Zeros},
    wire,
};

/// Who learns an output.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reveal {
    /// The whole census.
    Everyone,
    /// The listed parties. The other parties are sent no share of the output.
    Parties(Vec<PartyId>),
    /// Nobody: each party gets a fresh XOR share, or each server if there are clients.
    Shared,
}

impl Reveal {
    /// Whether `party` learns the output itself.
    pub fn includes(&self, party: PartyId) -> bool {
        match self {
            Self::Everyone => true,
            Self::Parties(parties) => parties.contains(&party),
            Self::Shared => false,
        }
    }

    /// Refuses a recipient outside the census.
    pub fn check<C>(&self, ch: &Choreo<C>) -> Result<(), Error> {
        let Self::Parties(parties) = self else {
            return Ok(());
        };
        let outsider = parties.iter().find(|party| !ch.census().contains(**party));
        outsider.map_or(Ok(()), |&party| Err(Error::NotInCensus { party }))
    }
}

/// [`Engine::reveal`](super::Engine::reveal) for semi-honest parties, where each output is the XOR
/// of a term from every party. It takes one round.
///
/// The terms are masked with `zeros` first, because unmasked terms could show more than their sum.
pub async fn reveal_sums<C>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    outputs: Vec<(Faceted<C, Bits>, &Reveal)>,
) -> Result<Faceted<C, Vec<Option<Bits>>>> {
    let all = ch.census();
    let reveals = Vec::from_iter(outputs.iter().map(|output| output.1));
    reveals.iter().try_for_each(|reveal| reveal.check(ch))?;
    let mut sums = ch.parallel(&all, |_| Vec::with_capacity(outputs.len()));
    for (terms, _) in outputs {
        ch.parallel_map(&all, terms, |at, term| {
            at.get_mut(&mut sums)
                .push(at.get_mut(&mut *zeros).masked(term));
        });
    }

    // A party is sent shares only of the outputs that it learns, all in one message.
    let learnt_by = |party| {
        let outputs = reveals.iter().enumerate();
        outputs.filter_map(move |(output, reveal)| reveal.includes(party).then_some(output))
    };
    let recipients = all.ids().filter(|&party| learnt_by(party).next().is_some());
    ch.select(recipients, async |ch, recipients| {
        let messages = ch.parallel(&all, |at| {
            recipients.quire(|party| {
                let parts = Vec::from_iter(learnt_by(party).map(|i| at.get(&sums)[i].words()));
                wire::pack(Secrets::from(parts.concat()))
            })
        });
        let messages = ch.exchange(&all, &messages, &recipients).await?;
        ch.try_parallel(&recipients, |at| {
            let sums = at.get_mut((&recipients, &mut sums));
            let len = learnt_by(at.id())
                .map(|i| size_of_val(sums[i].words()))
                .sum();
            for (peer, message) in at
                .get(&messages)
                .iter()
                .filter(|(peer, _)| *peer != at.id())
            {
                wire::check(at, peer, message, len)?;
                let mut rest = &message[..];
                for output in learnt_by(at.id()) {
                    wire::add(sums[output].words_mut(), rest);
                    rest = &rest[size_of_val(sums[output].words())..];
                }
            }
            Ok(())
        })?;
        Ok(())
    })
    .await?;

    Ok(sums.map(|party, sums| {
        let gets = |reveal: &Reveal| *reveal == Reveal::Shared || reveal.includes(party);
        let outputs = sums.into_iter().zip(&reveals);
        outputs
            .map(|(sum, reveal)| gets(reveal).then_some(sum))
            .collect()
    }))
}
