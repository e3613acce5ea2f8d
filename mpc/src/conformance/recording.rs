//! A wrapper for any engine, which records the engine's inputs and everything that it reveals.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc};

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, PartyId, Result};

use crate::{
    Security,
    engine::{Engine, Input, Matrix, Protocol, Reveal, Workload},
    primitives::Bits,
};

/// The least `wire_bits` that the wrapper reports. It is large, so that even small jobs have
/// several slices.
const WIRE_BITS: usize = 1 << 14;

/// One value that was revealed.
pub(super) struct Opening {
    pub(super) to: Reveal,
    /// Whether the value is a client's tag. A tag is hidden by its own pad, and changes with the
    /// client's input.
    pub(super) is_tag: bool,
    /// The value, if anyone got it or a share of it.
    pub(super) value: Option<Bits>,
}

/// The engine's inputs and openings in one simulation.
#[derive(Default)]
pub(super) struct Transcript {
    pub(super) inputs: Vec<Bits>,
    pub(super) openings: Vec<Opening>,
    /// For each party, how many inputs it has added its term to.
    entered: BTreeMap<PartyId, usize>,
    /// For each party, how many openings it has reached.
    opened: BTreeMap<PartyId, usize>,
}

/// The protocol `P`, with an engine that writes to the `transcript`.
pub(super) struct Recording<P> {
    pub(super) protocol: P,
    pub(super) transcript: Rc<RefCell<Transcript>>,
}

pub(super) struct Recorder<E> {
    engine: E,
    transcript: Rc<RefCell<Transcript>>,
}

pub(super) struct Tracked<S> {
    shares: S,
    is_tag: bool,
}

impl Transcript {
    fn add_term(&mut self, party: PartyId, term: &Bits) {
        match self.inputs.get_mut(advance(&mut self.entered, party)) {
            Some(sum) => *sum ^= term,
            None => self.inputs.push(term.clone()),
        }
    }

    fn add_opening(&mut self, party: PartyId, opening: Opening) {
        let Some(known) = self.openings.get_mut(advance(&mut self.opened, party)) else {
            return self.openings.push(opening);
        };
        match (&mut known.value, opening.value) {
            (Some(sum), Some(share)) if known.to == Reveal::Shared => *sum ^= &share,
            (None, value) => known.value = value,
            _ => {}
        }
    }
}

/// Adds one to the count of `party`, and returns the old count.
fn advance(counts: &mut BTreeMap<PartyId, usize>, party: PartyId) -> usize {
    let count = counts.entry(party).or_default();
    *count += 1;
    *count - 1
}

impl<P: Protocol> Protocol for Recording<P> {
    type Engine<C> = Recorder<P::Engine<C>>;

    fn name(&self) -> &str {
        self.protocol.name()
    }

    fn security(&self) -> Security {
        self.protocol.security()
    }

    fn wire_bits(&self, parties: usize) -> usize {
        self.protocol.wire_bits(parties).max(WIRE_BITS)
    }

    fn colluders(&self, parties: usize) -> usize {
        self.protocol.colluders(parties)
    }

    async fn start<C>(
        &self,
        ch: &mut Choreo<C>,
        work: Option<&Workload>,
    ) -> Result<Self::Engine<C>> {
        Ok(Recorder {
            engine: self.protocol.start(ch, work).await?,
            transcript: self.transcript.clone(),
        })
    }
}

impl<C, E: Engine<C>> Engine<C> for Recorder<E> {
    type Shares = Tracked<E::Shares>;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<Self::Shares>> {
        let mut copies = Vec::new();
        for input in inputs {
            let owner = input.owner();
            let shape = (input.width(), input.batch());
            let terms = input.into_terms();
            ch.parallel(ch.census(), |at| {
                self.transcript
                    .borrow_mut()
                    .add_term(at.id(), at.get(&terms));
            });
            copies.push(Input::with(ch, owner, shape, |at| {
                Ok(Some(at.get(&terms).clone()))
            })?);
        }
        let shares = self.engine.input(ch, copies).await?;
        Ok(shares.into_iter().map(Tracked::plain).collect())
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&Self::Shares],
    ) -> Result<Vec<Self::Shares>> {
        let inputs = Tracked::inner(inputs);
        let outputs = self.engine.evaluate(ch, schedule, batch, &inputs).await?;
        Ok(outputs.into_iter().map(Tracked::plain).collect())
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&Self::Shares],
        indices: &[usize],
    ) -> Result<Self::Shares> {
        let picked = self.engine.rearrange(ch, &Tracked::inner(sources), indices);
        picked.map(Tracked::plain)
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&Self::Shares, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        let inner = Vec::from_iter(outputs.iter().map(|(output, to)| (&output.shares, *to)));
        let revealed = self.engine.reveal(ch, &inner).await?;
        ch.parallel(ch.census(), |at| {
            for ((output, to), value) in outputs.iter().zip(at.get(&revealed)) {
                let opening = Opening {
                    to: (*to).clone(),
                    is_tag: output.is_tag,
                    value: value.clone().map(Bits::without_spare),
                };
                self.transcript.borrow_mut().add_opening(at.id(), opening);
            }
        });
        Ok(revealed)
    }

    fn tag(
        &mut self,
        ch: &mut Choreo<C>,
        matrix: &Matrix,
        sources: &[&Self::Shares],
        pad: &Self::Shares,
    ) -> Result<Self::Shares> {
        let shares = self
            .engine
            .tag(ch, matrix, &Tracked::inner(sources), &pad.shares)?;
        Ok(Tracked {
            shares,
            is_tag: true,
        })
    }
}

impl<S> Tracked<S> {
    fn plain(shares: S) -> Self {
        Self {
            shares,
            is_tag: false,
        }
    }

    fn inner<'a>(list: &[&'a Self]) -> Vec<&'a S> {
        list.iter().map(|tracked| &tracked.shares).collect()
    }
}
