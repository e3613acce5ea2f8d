//! GMW against malicious parties, on shares with pairwise MACs: Wang, Ranellucci and Katz,
//! *Global-Scale Secure Multiparty Computation* (ePrint 2017/189), and Yang, Wang and Zhang, *More
//! Efficient MPC from Improved Triple Generation and Authenticated Garbling* (ePrint 2019/1104).
//!
//! Threat model: all parties but one are malicious. They can stop the run, even after seeing an
//! output. Their chance of changing an output, or of learning more than the outputs, is about 2⁻⁴⁰.
//! A failed check erases the engine's key, and the engine refuses all later calls.
//!
//! A [shared](crate::engine::Owner::Shared) input or [output](Reveal::Shared) carries no MAC
//! outside the engine. A cheater can flip bits of such a value, unnoticed, by changing its own
//! share.
//!
//! ```
//! use chor_circuits::{Circuit, Schedule, Value};
//! use chor_mpc::{authenticated::Authenticated, job::Job};
//!
//! let and = Schedule::new(&Circuit::parse("1 3\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n")?);
//! let job = Job::on(Authenticated::new(), &and);
//! let one = Value::from_u64(1, 1);
//! let outcome = chor_core::in_memory(2, async |ch| job.run(ch, |_, _| vec![one.clone()]).await)?;
//! assert_eq!(outcome.facets()[0], [[Some(one)]]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod buckets;
mod leaky;
pub(crate) mod mac_session;
mod shares;
mod stock;
pub(crate) mod tags;
mod triples;
pub(crate) mod wires;

use std::fmt;

use chor_circuits::{Schedule, Step};
use chor_core::{Choreo, Faceted, Result};
pub(crate) use shares::pick_words;
pub use shares::{MacShares, MacShares as Shares};

use self::{
    buckets::Buckets,
    mac_session::MacSession,
    tags::{TagLayout, Tags},
    triples::Triples,
    wires::TagWires,
};
use crate::{
    Error, Security,
    engine::{Abilities, Engine, Input, Matrix, Protocol, Reveal, Wires, Workload, for_each_peer},
    ot::Method,
    primitives::Bits,
};

/// GMW against malicious parties, as a [`Protocol`].
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Authenticated {}

/// [`Authenticated`] as it runs among the census `C`.
pub struct Running<C> {
    layout: TagLayout,
    /// Each call takes the state out, and puts it back only on success.
    state: Option<Box<State<C>>>,
}

/// Every part of the engine that holds a key.
pub(crate) struct State<C> {
    pub(crate) mac_session: MacSession<C>,
    pub(crate) triples: Triples<C>,
}

/// How many random shares and triples a workload takes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Demand {
    pub(crate) randoms: u64,
    pub(crate) triples: u64,
}

impl Demand {
    fn of(workload: &Workload) -> Self {
        Self {
            randoms: workload.input_bits(),
            triples: workload.and_gates(),
        }
    }
}

impl Authenticated {
    /// The protocol, which has no settings.
    pub fn new() -> Self {
        Self {}
    }
}

/// This engine keeps 64 bits of each MAC.
fn layout(parties: usize) -> TagLayout {
    TagLayout {
        peers: parties.saturating_sub(1),
        halves: 1,
    }
}

/// Estimates the leaky triples and the rounds that it takes to make `randoms` random shares and
/// `triples` triples.
pub(crate) fn preprocessing(
    parties: usize,
    planes: usize,
    security: Security,
    randoms: f64,
    triples: f64,
) -> [f64; 2] {
    let demand = triples.clamp(1.0, 1e9) as usize;
    let batch = layout(parties).batch() as f64;
    let echo = f64::from(parties > 2);
    let (shape, [first, extension, check, later]) = match security {
        Security::SemiHonest => (Buckets::semi_honest(demand, planes), [4.0, 1.0, 1.0, 0.0]),
        _ => (
            Buckets::for_demand(demand + 127, planes),
            [7.0 + 11.0 * echo, 4.0 + 2.0 * echo, 9.0 + 4.0 * echo, 10.0],
        ),
    };
    let batches = (triples / shape.count as f64).max(1.0);
    let leaky = (shape.size * shape.count) as f64;
    let each = (3.0 * leaky / batch).ceil() * (extension + 1.0) + check;
    [
        batches * leaky,
        first + batches * (each + later) - later + (2.0 * randoms / batch).ceil() * extension,
    ]
}

impl Protocol for Authenticated {
    type Engine<C> = Running<C>;

    fn name(&self) -> &str {
        "gmw"
    }

    fn security(&self) -> Security {
        Security::Malicious
    }

    fn wire_bits(&self, parties: usize) -> usize {
        64 * layout(parties).planes()
    }

    fn abilities(&self, parties: usize) -> Abilities {
        Abilities::circuits(for_each_peer(parties, 700))
    }

    async fn start<C>(
        &self,
        ch: &mut Choreo<C>,
        workload: Option<&Workload>,
    ) -> Result<Running<C>> {
        let demand = workload.map(Demand::of);
        Running::start(ch, Security::Malicious, layout(ch.census().len()), demand).await
    }
}

impl<C> Running<C> {
    /// `demand` is the number of random shares and the number of triples to come, if they are
    /// known.
    pub(crate) async fn start(
        ch: &mut Choreo<C>,
        security: Security,
        layout: TagLayout,
        demand: Option<Demand>,
    ) -> Result<Self> {
        Error::check_parties("parties", 2, ch.census().len())?;
        let mut mac_session = Box::pin(MacSession::start(ch, security, layout)).await?;
        let Demand { randoms, triples } = demand.unwrap_or_default();
        mac_session.announced = demand.is_some();
        mac_session.randoms.expect(randoms);
        let triples = Box::pin(Triples::start(ch, &mut mac_session, triples)).await?;
        Ok(Self {
            layout,
            state: Some(Box::new(State {
                mac_session,
                triples,
            })),
        })
    }

    /// [`Engine::evaluate`], with the gates left to `step`. Each call of `step` maps the input
    /// wires of up to `group` instances to their output wires.
    pub(crate) async fn evaluate_by(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        group: usize,
        inputs: &[&MacShares<C>],
        mut step: impl AsyncFnMut(
            &mut Choreo<C>,
            &mut State<C>,
            usize,
            Faceted<C, Tags>,
        ) -> Result<Faceted<C, Tags>>,
    ) -> Result<Vec<MacShares<C>>> {
        Wires::check(
            schedule,
            batch,
            inputs.iter().map(|input| (input.width, input.batch)),
        )?;
        let planes = self.layout.planes();
        MacShares::<C>::check_size(planes, schedule.slots(), 1)?;
        let outputs = schedule
            .output_widths()
            .iter()
            .map(|&width| MacShares::zeroed(ch, planes, width, batch));
        let mut outputs = outputs.collect::<Result<Vec<_>>>()?;
        let mut state = self.take()?;
        state
            .triples
            .stock
            .expect(schedule.and_gates() as u64 * batch as u64);
        for range in (0..batch)
            .step_by(group)
            .map(|start| start..batch.min(start + group))
        {
            let inputs = MacShares::gather(ch, planes, inputs, range.clone());
            let wires = step(ch, &mut state, range.len(), inputs).await?;
            MacShares::scatter(ch, &wires, &mut outputs, range);
        }
        self.state = Some(state);
        Ok(outputs)
    }

    /// Notes a `demand` that comes next.
    pub(crate) fn expect_demand(&mut self, demand: Demand) {
        if let Some(state) = &mut self.state {
            state.mac_session.randoms.expect(demand.randoms);
            state.triples.stock.expect(demand.triples);
        }
    }

    fn take(&mut self) -> Result<Box<State<C>>, Error> {
        self.state.take().ok_or(Error::Interrupted)
    }
}

impl<C> Engine<C> for Running<C> {
    type Shares = MacShares<C>;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<MacShares<C>>> {
        let shapes = Vec::from_iter(inputs.iter().map(|input| (input.width(), input.batch())));
        shapes.iter().try_for_each(|&(width, batch)| {
            MacShares::<C>::check_size(self.layout.planes(), width, batch)
        })?;
        let mut state = self.take()?;
        let tags = state.mac_session.enter(ch, inputs).await?;
        self.state = Some(state);
        Ok(tags
            .into_iter()
            .zip(shapes)
            .map(|(tags, (width, batch))| MacShares { width, batch, tags })
            .collect())
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&MacShares<C>],
    ) -> Result<Vec<MacShares<C>>> {
        let group = Workload::fitting(schedule, 64 * self.layout.planes());
        self.evaluate_by(
            ch,
            schedule,
            batch,
            group,
            inputs,
            async |ch, state, batch, inputs| {
                let all = ch.census();
                let State {
                    mac_session,
                    triples,
                } = state;
                let mut wires = ch.parallel_map(&all, inputs, |at, inputs| {
                    let mut wires = TagWires::new(
                        schedule,
                        batch,
                        Some(&at.get(&mac_session.keys).one),
                        &inputs,
                    );
                    wires.finish(&[], schedule.layer(0).xors(), &inputs, 0);
                    wires
                });
                for layer in schedule.layers().skip(1) {
                    let ands = layer.ands();
                    let len = layer.ands().len() * batch;
                    let triples = triples.take(ch, mac_session, len).await?;
                    let operands = [Step::left, Step::right].map(|side| {
                        wires
                            .as_ref()
                            .map(|_, wires| wires.read(ands.iter().copied().map(side)))
                    });
                    let products = mac_session.multiply(ch, operands, triples, len).await?;
                    ch.parallel(&all, |at| {
                        at.get_mut(&mut wires)
                            .finish(ands, layer.xors(), at.get(&products), 0)
                    });
                }
                Ok(wires.map(|_, wires| wires.outputs(schedule)))
            },
        )
        .await
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&MacShares<C>],
        indices: &[usize],
    ) -> Result<MacShares<C>> {
        MacShares::pick(ch, self.layout.planes(), sources, indices)
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&MacShares<C>, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        outputs.iter().try_for_each(|(_, to)| to.check(ch))?;
        let openings = outputs
            .iter()
            .map(|(shares, to)| (&shares.tags, 0..shares.width * shares.batch, *to));
        let mut state = self.take()?;
        let opened = state
            .mac_session
            .release(ch, &Vec::from_iter(openings))
            .await?;
        self.state = Some(state);
        Ok(opened.map(|_, opened| {
            let bits = |(words, (shares, _)): (Option<_>, &(&MacShares<C>, _))| {
                Some(Bits::from_words(words?, shares.width, shares.batch).without_spare())
            };
            opened.into_iter().zip(outputs).map(bits).collect()
        }))
    }

    fn tag(
        &mut self,
        ch: &mut Choreo<C>,
        matrix: &Matrix,
        sources: &[&MacShares<C>],
        pad: &MacShares<C>,
    ) -> Result<MacShares<C>> {
        MacShares::tag(ch, matrix, sources, pad)
    }

    fn expect(&mut self, workload: &Workload) {
        self.expect_demand(Demand::of(workload));
    }

    fn ots(&self) -> Option<(Method, u64)> {
        Some((
            Method::SoftSpoken,
            self.state.as_ref()?.mac_session.mesh.made(),
        ))
    }
}

impl<C> fmt::Debug for Running<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Running")
            .field("holds_key", &self.state.is_some())
            .finish_non_exhaustive()
    }
}
