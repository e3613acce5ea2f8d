//! The conformance suite: GMW passes it, and each check fails an engine that deserves it.

use chor_circuits::Schedule;
use chor_core::{Bytes, Choreo, Error, Faceted, Result, in_memory};
use chor_mpc::{
    Secrets, conformance,
    engine::{Abilities, Engine, Input, Protocol, Reveal, Workload},
    gmw::{BitShares, Gmw, Setup},
    ot::Method,
    primitives::Bits,
    sharing::{Additive, Product, Shares, Word},
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flaw {
    None,
    PicksBackwards,
    GivesOutputsToAll,
    RefusesJobs,
    WrapsIndices,
    TrustsLengths,
    SendsNumbers,
    SendsInputs,
    SendsOutputsToAll,
    RepeatsAMask,
    RepeatsAShare,
    OpensAnOperand,
    KeepsTheOrder,
    OnlyRotates,
    SendsWithoutAMask,
    LeavesOutCrossTerms,
    SendsItsFactors,
}

/// GMW, with a flaw.
pub(crate) struct Flawed<C>(Gmw<C>, Flaw);

impl Protocol for Flaw {
    type Engine<C> = Flawed<C>;

    fn name(&self) -> &str {
        "flawed"
    }

    fn settings(&self) -> Vec<(&'static str, String)> {
        vec![("flaw", format!("{self:?}"))]
    }

    fn abilities(&self, _parties: usize) -> Abilities {
        let circuits = Abilities::circuits(32);
        match self {
            Self::KeepsTheOrder | Self::OnlyRotates | Self::SendsWithoutAMask => {
                circuits.shuffling(1)
            }
            Self::LeavesOutCrossTerms | Self::SendsItsFactors => circuits.multiplying(1),
            _ => circuits,
        }
    }

    async fn start<C>(&self, ch: &mut Choreo<C>, work: Option<&Workload>) -> Result<Flawed<C>> {
        if *self == Flaw::RefusesJobs && work.is_some() {
            return Err(Error::local("no jobs"));
        }
        Ok(Flawed(
            Protocol::start(&Setup::default(), ch, work).await?,
            *self,
        ))
    }
}

async fn announce<C>(ch: &mut Choreo<C>, messages: Faceted<C, Bytes>) -> Result<Vec<Bytes>> {
    let all = ch.census();
    let messages = ch.gather(&all, &messages, &all).await?;
    Ok(ch.naked(messages).into_values())
}

impl<C> Engine<C> for Flawed<C> {
    type Shares = BitShares<C>;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<BitShares<C>>> {
        let mut shares = Vec::new();
        for input in inputs {
            let width = input.width();
            let batch = input.batch();
            let terms = input.into_terms();
            let leak = terms.clone().map(|_, term| match self.1 {
                Flaw::SendsNumbers => chor_core::encode(&term.words()[0]).unwrap(),
                Flaw::SendsInputs => term.into_message(),
                Flaw::RepeatsAMask => vec![7; 300].into(),
                _ => Bytes::new(),
            });
            announce(ch, leak).await?;
            let values = terms.map(|_, term| term.to_values());
            shares.push(self.0.input_shares(ch, &values, width, batch)?);
        }
        Ok(shares)
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&BitShares<C>],
    ) -> Result<Vec<BitShares<C>>> {
        if self.1 == Flaw::OpensAnOperand && !inputs.is_empty() {
            let shares = Engine::reveal(&mut self.0, ch, &[(inputs[0], &Reveal::Shared)]).await?;
            announce(
                ch,
                shares.map(|_, mut own| own.remove(0).unwrap().into_message()),
            )
            .await?;
        }
        Engine::evaluate(&mut self.0, ch, schedule, batch, inputs).await
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&BitShares<C>],
        indices: &[usize],
    ) -> Result<BitShares<C>> {
        let total = sources
            .iter()
            .map(|source| source.batch())
            .sum::<usize>()
            .max(1);
        let indices = match self.1 {
            Flaw::PicksBackwards => indices.iter().rev().copied().collect(),
            Flaw::WrapsIndices => indices.iter().map(|index| index % total).collect(),
            _ => indices.to_vec(),
        };
        self.0.rearrange(ch, sources, &indices)
    }

    async fn shuffle(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&BitShares<C>],
    ) -> Result<Vec<BitShares<C>>> {
        match self.1 {
            Flaw::KeepsTheOrder => return Ok(sources.iter().copied().cloned().collect()),
            Flaw::OnlyRotates if sources[0].batch() == 3 && sources.len() == 1 => {
                return Ok(vec![self.0.rearrange(ch, sources, &[1, 2, 0])?]);
            }
            _ => {}
        }
        let rows = ch.parallel(ch.census(), |_| {
            Bytes::from(vec![0; 64 * usize::from(self.1 == Flaw::SendsWithoutAMask)])
        });
        announce(ch, rows).await?;
        self.0.shuffle(ch, sources).await
    }

    async fn multiply<R: Word>(
        &mut self,
        ch: &mut Choreo<C>,
        product: &Product,
        factors: [&[Shares<C, R>]; 2],
    ) -> Result<Shares<C, R>> {
        let [left, right] = factors.map(|factor| factor[0].facets());
        if self.1 == Flaw::SendsItsFactors {
            let own = left
                .as_ref()
                .map(|_, own| Bytes::copy_from_slice(bytemuck::cast_slice(own)));
            announce(ch, own).await?;
            return self.0.multiply(ch, product, factors).await;
        }
        let sums = ch.parallel(ch.census(), |at| {
            let mut sums = Secrets::zeroed(product.lens()[2]);
            product.add_to(&mut sums, at.get(left), at.get(right));
            sums
        });
        Shares::from_facets(ch, Additive, ch.census(), product.lens()[2], sums)
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&BitShares<C>, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        let flaw = self.1;
        outputs
            .iter()
            .try_for_each(|(_, reveal)| reveal.check(ch))?;
        let widened = outputs
            .iter()
            .map(|&(shares, reveal)| match (flaw, reveal) {
                (Flaw::GivesOutputsToAll | Flaw::SendsOutputsToAll, Reveal::Parties(_)) => {
                    (shares, &Reveal::Everyone)
                }
                _ => (shares, reveal),
            });
        let learnt = Engine::reveal(&mut self.0, ch, &Vec::from_iter(widened)).await?;
        let flags = ch.parallel(ch.census(), |_| {
            Bytes::from(vec![0; usize::from(flaw == Flaw::TrustsLengths)])
        });
        let cut = announce(ch, flags).await?.iter().any(Bytes::is_empty);
        Ok(learnt.map(|party, mut learnt| {
            for (i, (shares, reveal)) in outputs.iter().enumerate() {
                match (flaw, reveal) {
                    (Flaw::SendsOutputsToAll, Reveal::Parties(_)) if !reveal.includes(party) => {
                        learnt[i] = None
                    }
                    (Flaw::TrustsLengths, _) if cut => learnt[i] = None,
                    (Flaw::RepeatsAShare, Reveal::Shared)
                        if std::ptr::eq(*shares, outputs[0].0) =>
                    {
                        learnt[i] = learnt[0].clone()
                    }
                    _ => {}
                }
            }
            learnt
        }))
    }
}

#[test]
fn gmw_conforms() {
    for (parties, seed) in [(2, 1), (3, 2), (5, 3)] {
        conformance::check(&Setup::default(), parties, seed).unwrap();
    }
}

#[test]
#[ignore = "slow"]
fn gmw_conforms_with_silent_ot() {
    conformance::check(&Setup::default().ot(Method::Silent), 2, 4).unwrap();
}

#[test]
fn each_check_fails_the_flaw_that_it_is_for() {
    for (flaw, check) in [
        (Flaw::None, None),
        (Flaw::PicksBackwards, Some("answers")),
        (Flaw::GivesOutputsToAll, Some("answers")),
        (Flaw::RefusesJobs, Some("jobs")),
        (Flaw::WrapsIndices, Some("misuse")),
        (Flaw::TrustsLengths, Some("short messages")),
        (Flaw::SendsNumbers, Some("sizes")),
        (Flaw::SendsInputs, Some("hidden inputs")),
        (Flaw::SendsOutputsToAll, Some("private outputs")),
        (Flaw::RepeatsAMask, Some("fresh masks")),
        (Flaw::RepeatsAShare, Some("fresh masks")),
        (Flaw::OpensAnOperand, Some("openings")),
        (Flaw::KeepsTheOrder, Some("shuffles")),
        (Flaw::OnlyRotates, Some("shuffled orders")),
        (Flaw::SendsWithoutAMask, Some("masked shuffles")),
        (Flaw::LeavesOutCrossTerms, Some("products")),
        (Flaw::SendsItsFactors, Some("masked products")),
    ] {
        let failure = conformance::check(&flaw, 2, 0).err();
        assert_eq!(
            failure.as_ref().map(|f| f.check),
            check,
            "{flaw:?}: {failure:?}"
        );
    }
}

#[test]
fn a_wrong_number_of_parties_fails_at_once() {
    let failure = conformance::check(&Setup::default(), 1, 0).unwrap_err();
    assert!(
        failure.to_string().contains("at least 2 parties"),
        "{failure}"
    );
    assert!(in_memory(1, async |ch| Gmw::start(ch).await.map(drop)).is_err());
}
