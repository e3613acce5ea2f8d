//! GMW as an [`Engine`].

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, Result};

use super::{BitShares, Gmw, Setup, budget, masked::MaskPlan};
use crate::{
    Error,
    engine::{Abilities, Engine, Input, Protocol, Reveal, Workload, for_each_peer, reveal_sums},
    ot::{self, Method},
    primitives::Bits,
    sharing::{Additive, CrossTerms, Product, Shares, Word},
};

impl Protocol for Setup {
    type Engine<C> = Gmw<C>;

    fn name(&self) -> &str {
        "gmw"
    }

    fn abilities(&self, parties: usize) -> Abilities {
        Abilities::circuits(for_each_peer(parties, 32))
            .shuffling(for_each_peer(parties, 2500))
            .multiplying(for_each_peer(parties, 4500))
    }

    fn settings(&self) -> Vec<(&'static str, String)> {
        vec![("OT choice", self.method.to_string())]
    }

    async fn start<C>(&self, ch: &mut Choreo<C>, workload: Option<&Workload>) -> Result<Gmw<C>> {
        let and_gates = workload.map(Workload::and_gates).or(self.and_gates);
        let mut gmw = Setup { and_gates, ..*self }.start(ch).await?;
        match workload {
            Some(workload) if workload.is_of_a_plan() => gmw.expect(workload),
            Some(workload) => {
                let plan = gmw.plan(ch, workload.schedule(), workload.batch()).await?;
                gmw.budget
                    .expect(budget::total_demand(workload, plan.as_deref()));
            }
            None => {}
        }
        Ok(gmw)
    }
}

impl<C> Engine<C> for Gmw<C> {
    type Shares = BitShares<C>;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<BitShares<C>>> {
        Ok(inputs
            .into_iter()
            .map(|input| self.share(ch, input))
            .collect())
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&BitShares<C>],
    ) -> Result<Vec<BitShares<C>>> {
        self.evaluate_batch(ch, schedule, batch, inputs).await
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&BitShares<C>],
        indices: &[usize],
    ) -> Result<BitShares<C>> {
        let bits = ch.try_parallel(ch.census(), |at| {
            let sources = Vec::from_iter(sources.iter().map(|source| at.get(&source.bits)));
            Ok(Bits::pick(&sources, indices)?)
        })?;
        let width = sources[0].width;
        let batch = indices.len();
        Ok(BitShares { width, batch, bits })
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&BitShares<C>, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        let terms = outputs
            .iter()
            .map(|(shares, reveal)| (shares.bits.clone(), *reveal));
        reveal_sums(ch, &mut self.zeros, terms.collect()).await
    }

    async fn shuffle(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&BitShares<C>],
    ) -> Result<Vec<BitShares<C>>> {
        let shapes = Vec::from_iter(sources.iter().map(|source| (source.width, source.batch)));
        let shares = Vec::from_iter(sources.iter().map(|source| &source.bits));
        let shuffled = ot::shuffle(ch, &mut self.mesh, &shapes, &shares).await?;
        let wrap = |(bits, (width, batch))| BitShares { width, batch, bits };
        Ok(shuffled.into_iter().zip(shapes).map(wrap).collect())
    }

    async fn multiply<R: Word>(
        &mut self,
        ch: &mut Choreo<C>,
        product: &Product,
        factors: [&[Shares<C, R>]; 2],
    ) -> Result<Shares<C, R>> {
        let all = ch.census();
        let [[left], [right]] = factors else {
            return Err(Error::ForeignShares.into());
        };
        product.check::<R>(left.len(), right.len())?;
        let factors = left.facets().as_ref().zip(right.facets().as_ref());
        let factors = factors.map(|_, (left, right)| [&left[..], right]);
        let terms = CrossTerms::new(*product, true);
        let reserved = self.mesh.reserve(terms.tiles());
        let cross = self.mesh.in_pairs(ch, reserved, async |ch, forth, back| {
            terms.share_both_ways(ch, forth, back, &factors).await
        });
        let cross = cross.await?;
        let sums = terms.add_up(ch, &all, &factors, &cross);
        Shares::from_facets(ch, Additive, &all, product.lens()[2], sums)
    }

    /// Triples are made ahead only for the parts that will surely use them, and not masks.
    fn expect(&mut self, workload: &Workload) {
        let uses_triples = |part: &&Workload| {
            !MaskPlan::may_pay(
                part.schedule(),
                part.slice().min(part.batch()),
                self.parties,
            )
        };
        let parts = workload.parts().iter().filter(uses_triples);
        let words = parts.map(|part| budget::total_demand(part, None));
        self.budget.expect(words.fold(0, u64::saturating_add));
    }

    fn ots(&self) -> Option<(Method, u64)> {
        Some((self.ot(), self.mesh.made()))
    }
}
