//! The GMW evaluator, which runs many circuits in turn.

use std::{collections::VecDeque, fmt, sync::Arc};

use chor_circuits::{Schedule, Value};
use chor_core::{Choreo, Faceted, Located, Member, Proof, Result};

use super::{
    BitShares, beaver,
    budget::{self, TripleBudget},
    masked::{self, MaskPlan},
    triples::{self, Stock},
};
use crate::{
    engine::{Input, Wires},
    error::StepTracker,
    ot::{Mesh, Method, TILE},
    primitives::{Bits, Zeros},
    wire,
};

/// How many circuits' plans an evaluator remembers.
const PLANS: usize = 8;

/// GMW as a [`Protocol`](crate::engine::Protocol): the settings for a [`Gmw`] evaluator. All
/// parties must give the same settings.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Setup {
    pub(super) method: Method,
    pub(super) and_gates: Option<u64>,
}

impl Setup {
    /// Sets the OT extension.
    pub fn ot(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Sets about how many AND gates the evaluator will see in all. [`Method::Auto`] chooses by
    /// this number.
    pub fn expect_and_gates(self, count: u64) -> Self {
        Self {
            and_gates: Some(count),
            ..self
        }
    }

    /// Runs the base OTs among the whole census, which has at least two parties.
    pub async fn start<C>(self, ch: &mut Choreo<C>) -> Result<Gmw<C>> {
        let (mesh, zeros) = ch
            .join(
                async |ch| Mesh::start(ch, self.method, self.and_gates).await,
                async |ch| Zeros::start(ch).await,
            )
            .await?;
        Ok(Gmw {
            parties: ch.census().len(),
            budget: TripleBudget::new(mesh.chunk() / TILE),
            mesh,
            zeros,
            plans: VecDeque::new(),
            stock: ch.parallel(ch.census(), |_| Stock::default()),
            step_tracker: StepTracker::default(),
        })
    }
}

/// A GMW evaluator among the census `C`. It keeps its base OTs, and takes many circuits in turn.
///
/// Values stay shared between circuits, as [`BitShares`], so a protocol can reveal one bit, branch
/// on it and go on.
///
/// ```
/// use chor_circuits::{Circuit, Schedule, Value};
/// use chor_mpc::gmw::Gmw;
///
/// struct Alice;
/// struct Bob;
///
/// let and = Schedule::new(&Circuit::parse("1 3\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n")?);
/// let outcome = chor_core::in_memory(3, async |ch| {
///     let alice = ch.role(Alice, 0)?;
///     let bob = ch.role(Bob, 1)?;
///     let mut gmw = Gmw::start(ch).await?;
///     gmw.prepare(ch, &and, 1).await?; // Optional: triples before there are inputs.
///
///     let x = ch.locally(alice, |_| vec![Value::from_u64(1, 1)]);
///     let y = ch.locally(bob, |_| vec![Value::from_u64(1, 1)]);
///     let x = gmw.input(ch, alice, &x, 1, 1)?;
///     let y = gmw.input(ch, bob, &y, 1, 1)?;
///     let outputs = gmw.evaluate(ch, &and, &[&x, &y]).await?;
///     Ok(gmw.reveal(ch, &outputs[0]).await?[0].bit(0))
/// })?;
/// assert!(outcome.agreed()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Gmw<C> {
    pub(super) parties: usize,
    pub(super) mesh: Mesh<C>,
    /// Mask plans, cached by their schedule's digest, newest first.
    plans: VecDeque<([u8; 32], Arc<MaskPlan>)>,
    pub(super) zeros: Faceted<C, Zeros>,
    stock: Faceted<C, Stock>,
    pub(super) budget: TripleBudget,
    step_tracker: StepTracker,
}

impl<C> Gmw<C> {
    /// Starts an evaluator with the default [`Setup`].
    pub async fn start(ch: &mut Choreo<C>) -> Result<Self> {
        Setup::default().start(ch).await
    }

    /// The OT extension in use. It is never [`Method::Auto`].
    pub fn ot(&self) -> Method {
        self.mesh.method()
    }

    /// Shares `owner`'s `values`: `batch` of them, each `width` bits wide. Nothing is sent.
    pub fn input<P>(
        &mut self,
        ch: &mut Choreo<C>,
        owner: Member<P, C>,
        values: &Located<P, Vec<Value>>,
        width: usize,
        batch: usize,
    ) -> Result<BitShares<C>> {
        let input = Input::of(ch, owner, values, width, batch)?;
        Ok(self.share(ch, input))
    }

    /// The XOR of every party's `shares`: `batch` values from each, `width` bits wide.
    /// Nothing is sent.
    pub fn input_shares(
        &mut self,
        ch: &mut Choreo<C>,
        shares: &Faceted<C, Vec<Value>>,
        width: usize,
        batch: usize,
    ) -> Result<BitShares<C>> {
        let input = Input::shared(ch, shares, width, batch)?;
        Ok(self.share(ch, input))
    }

    /// Makes the triples for `batch` instances of `schedule` now, in addition to any triples in
    /// stock. Evaluating those instances then needs no OT. Each party stores three bits for each
    /// AND gate.
    pub async fn prepare(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
    ) -> Result<()> {
        Wires::check(
            schedule,
            batch,
            schedule.input_widths().iter().map(|&width| (width, batch)),
        )?;
        self.step_tracker.enter()?;
        let goal = self.budget.stock + budget::demand(schedule, batch);
        while let tiles @ 1.. = self.budget.restock(goal) {
            let triples = triples::make(ch, &mut self.mesh, tiles).await?;
            ch.parallel_map(ch.census(), triples, |at, triples| {
                at.get_mut(&mut self.stock).push(triples)
            });
        }
        self.step_tracker.leave();
        Ok(())
    }

    /// Evaluates `schedule` on a batch of inputs, in one round for each layer of AND gates.
    ///
    /// It uses the triples in stock, if there are enough. Otherwise it makes OTs in bounded chunks
    /// during the evaluation. A large batch then takes one more round, which lets gates share OTs.
    /// The live wires of the whole batch may have up to 2²⁸ bits; a [`Job`](super::Job) has no such
    /// limit.
    pub async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        inputs: &[&BitShares<C>],
    ) -> Result<Vec<BitShares<C>>> {
        self.evaluate_batch(
            ch,
            schedule,
            inputs.first().map_or(1, |input| input.batch),
            inputs,
        )
        .await
    }

    /// Reveals `shared` to the whole census, which can then branch on it.
    pub async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        shared: &BitShares<C>,
    ) -> Result<Vec<Value>> {
        let values = self.reveal_to(ch, shared, ch.census()).await?;
        Ok(ch.naked(values))
    }

    /// Reveals `shared` to `recipients`, in one round. The other parties are sent nothing.
    pub async fn reveal_to<R>(
        &mut self,
        ch: &mut Choreo<C>,
        shared: &BitShares<C>,
        recipients: impl Proof<R, C>,
    ) -> Result<Located<R, Vec<Value>>> {
        let all = ch.census();
        let recipients = recipients.to_subset();
        let shares = self.refreshed(ch, shared.bits.clone());
        let shares = shares.map(|_, share| share.into_message());
        let shares = ch.gather(&all, &shares, &recipients).await?;
        let len = 8 * (shared.width * shared.batch).div_ceil(64);
        ch.try_parallel(&recipients, |at| {
            let mut shares = at.get(&shares).iter();
            shares.try_for_each(|(party, share)| wire::check(at, party, share, len))
        })?;
        Ok(ch.congruently(&recipients, |among| {
            let shares = among.get(&shares);
            let mut sum = Bits::zeros(shared.width, shared.batch);
            shares
                .values()
                .iter()
                .for_each(|share| wire::add(sum.words_mut(), share));
            sum.to_values()
        }))
    }

    /// Each party's XOR share of each value, freshly randomised. Nothing is sent.
    pub fn shares(&mut self, ch: &mut Choreo<C>, shared: &BitShares<C>) -> Faceted<C, Vec<Value>> {
        self.refreshed(ch, shared.bits.clone())
            .map(|_, share| share.to_values())
    }

    pub(super) fn share(&mut self, ch: &mut Choreo<C>, input: Input<C>) -> BitShares<C> {
        let width = input.width();
        let batch = input.batch();
        let bits = self.refreshed(ch, input.into_terms());
        BitShares { width, batch, bits }
    }

    pub(super) async fn evaluate_batch(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&BitShares<C>],
    ) -> Result<Vec<BitShares<C>>> {
        Wires::check(
            schedule,
            batch,
            inputs.iter().map(|input| (input.width, input.batch)),
        )?;
        self.step_tracker.enter()?;
        let plan = match self.budget.stock < budget::demand(schedule, batch) {
            true => self.plan(ch, schedule, batch).await?,
            false => None,
        };
        let Self {
            mesh,
            budget,
            stock,
            ..
        } = self;
        let inputs = Vec::from_iter(inputs.iter().map(|input| &input.bits));
        let outputs = match plan.filter(|plan| plan.suits(batch)) {
            Some(plan) => masked::evaluate(ch, mesh, schedule, &plan, batch, &inputs).await?,
            None => beaver::evaluate(ch, mesh, budget, stock, schedule, batch, &inputs).await?,
        };
        self.step_tracker.leave();
        let outputs = outputs.into_iter().zip(schedule.output_widths());
        Ok(outputs
            .map(|(bits, &width)| BitShares { width, batch, bits })
            .collect())
    }

    /// The mask plan for `schedule`: a cached plan, or a new one if planning pays off for
    /// `instances` instances.
    pub(super) async fn plan(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        instances: usize,
    ) -> Result<Option<Arc<MaskPlan>>> {
        if let Some((_, plan)) = self
            .plans
            .iter()
            .find(|(digest, _)| *digest == schedule.digest())
        {
            return Ok(Some(plan.clone()));
        }
        let Some(plan) =
            MaskPlan::new(schedule, instances, ch.census().len(), self.ot()).map(Arc::new)
        else {
            return Ok(None);
        };
        plan.confirm(ch).await?;
        self.plans.truncate(PLANS - 1);
        self.plans.push_front((schedule.digest(), plan.clone()));
        Ok(Some(plan))
    }

    /// Fresh shares of the same values. Shares are always refreshed when they enter or leave the
    /// evaluator. After linear gates alone, a wire's unrefreshed shares could show which party
    /// contributed what.
    fn refreshed(&mut self, ch: &mut Choreo<C>, shares: Faceted<C, Bits>) -> Faceted<C, Bits> {
        ch.parallel_map(ch.census(), shares, |at, share| {
            at.get_mut(&mut self.zeros).masked(share)
        })
    }
}

impl<C> fmt::Debug for Gmw<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gmw")
            .field("ot", &self.ot())
            .finish_non_exhaustive()
    }
}
