//! A relation while it runs, and the steps that scans and joins share.

use chor_circuits::{Schedule, Value};
use chor_core::{At, Choreo, Each, Faceted, Located, PartyId, Result, Subset};

use super::machine::{Machine, Work};
use super::{Spec, Table};
use crate::engine::{Engine, Held, Input, Owner, Served};
use crate::primitives::Bits;

/// A running relation: what is public, and the servers' engine.
pub(super) struct Run<'a, S, C, E: Engine<S>> {
    pub(super) spec: &'a Spec,
    /// The schedule of the relation's own circuit.
    pub(super) schedule: Schedule,
    pub(super) servers: &'a Subset<S, C>,
    /// How many rows each party enters.
    pub(super) counts: Vec<(PartyId, usize)>,
    pub(super) malicious: bool,
    /// Whether the rows' results wait until all rows are in.
    pub(super) withhold: bool,
    pub(super) wire_bits: usize,
    pub(super) engine: Served<S, C, E>,
    pub(super) work: Located<S, Work<E::Shares>>,
}

impl<S, C, E: Engine<S>> Run<'_, S, C, E> {
    /// Runs `steps` among the servers alone.
    pub(super) async fn compute<T>(
        &mut self,
        ch: &mut Choreo<C>,
        steps: impl AsyncFnOnce(&mut Choreo<S>, &mut Machine<'_, E, E::Shares>) -> Result<T>,
    ) -> Result<Located<S, T>> {
        let work = &mut self.work;
        let steps = self.engine.among_servers(ch, async |ch, engine| {
            let work = ch.naked_mut(work);
            steps(ch, &mut Machine { engine, work }).await
        });
        Box::pin(steps).await
    }

    pub(super) async fn enter(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<Held<S, E::Shares>>> {
        match inputs.is_empty() {
            true => Ok(Vec::new()),
            false => self.engine.input(ch, inputs).await,
        }
    }

    /// Tells the clients that all their rows are in.
    pub(super) async fn acknowledge(
        &self,
        ch: &mut Choreo<C>,
        tables: &mut Faceted<C, impl Table>,
    ) -> Result<()> {
        let engine = &self.engine;
        engine
            .acknowledge(ch, |at| at.get_mut(&mut *tables).accepted())
            .await
    }
}

/// How much wider than its terms a sum over so many `instances` is.
pub(super) fn extra_bits(instances: usize) -> usize {
    instances.next_power_of_two().ilog2() as usize
}

/// `len` of `owner`'s values of one `width`, which it gets from `values`.
pub(super) fn input<C>(
    ch: &mut Choreo<C>,
    owner: PartyId,
    width: usize,
    len: usize,
    mut values: impl for<'q> FnMut(&At<Each<'q, C>>) -> Result<Vec<Value>>,
) -> Result<Input<C>> {
    Input::with(ch, Owner::Party(owner), (width, len), |at| {
        Ok(Some(Bits::from_values(&values(at)?, width)?))
    })
}
