//! A wrapper for the built-in engines, which notes what party 0 is told, enters and learns.

use std::cell::RefCell;
use std::rc::Rc;

use chor_circuits::{Schedule, Value};
use chor_core::{Choreo, Faceted, Result};
use chor_mpc::Security;
use chor_mpc::engine::{Abilities, Engine, Input, Matrix, Owner, Protocol, Reveal, Workload};
use chor_mpc::job::Trust;
use chor_mpc::primitives::Bits;
use chor_mpc::sharing::{Product, Shares, Word};

#[derive(Default)]
pub(super) struct Notes {
    pub(super) announced_gates: u64,
    pub(super) evaluated_gates: u64,
    pub(super) events: Vec<Event>,
    /// How often the engine has shuffled, and multiplied in a ring.
    pub(super) shuffles: usize,
    pub(super) products: usize,
}

#[derive(Debug, PartialEq)]
pub(super) enum Event {
    Entered(Owner),
    /// Who an opening was for, and its values if party 0 learnt them.
    Opened(Reveal, Option<Vec<String>>),
}

#[derive(Clone)]
pub(super) struct Spy {
    pub(super) trust: Trust,
    pub(super) is_cramped: bool,
    pub(super) is_eager: bool,
    pub(super) notes: Rc<RefCell<Notes>>,
}

pub(super) struct Watched<C> {
    engine: <Trust as Protocol>::Engine<C>,
    /// Any other party's go nowhere.
    notes: Rc<RefCell<Notes>>,
}

impl Protocol for Spy {
    type Engine<C> = Watched<C>;

    fn name(&self) -> &str {
        self.trust.name()
    }

    fn security(&self) -> Security {
        self.trust.security()
    }

    fn wire_bits(&self, parties: usize) -> usize {
        if self.is_cramped {
            1 << 19
        } else {
            self.trust.wire_bits(parties)
        }
    }

    fn colluders(&self, parties: usize) -> usize {
        self.trust.colluders(parties)
    }

    fn abilities(&self, parties: usize) -> Abilities {
        let own = self.trust.abilities(parties);
        match self.is_eager {
            false => own,
            // A malicious engine claims them too, and must not be taken at its word.
            true if own.multiplies() || self.security() == Security::Malicious => {
                Abilities::circuits(u32::MAX).shuffling(1).multiplying(1)
            }
            true if own.shuffles() => Abilities::circuits(u32::MAX).shuffling(1),
            true => Abilities::circuits(u32::MAX),
        }
    }

    async fn start<C>(
        &self,
        ch: &mut Choreo<C>,
        workload: Option<&Workload>,
    ) -> Result<Watched<C>> {
        let mut notes = Rc::default();
        ch.parallel(ch.census(), |at| {
            if at.id().index() == 0 {
                notes = self.notes.clone();
            }
        });
        notes.borrow_mut().announced_gates += workload.map_or(0, Workload::and_gates);
        let engine = self.trust.start(ch, workload).await?;
        Ok(Watched { engine, notes })
    }
}

impl<C> Engine<C> for Watched<C> {
    type Shares = <<Trust as Protocol>::Engine<C> as Engine<C>>::Shares;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<Self::Shares>> {
        let entered = inputs.iter().map(|input| Event::Entered(input.owner()));
        self.notes.borrow_mut().events.extend(entered);
        self.engine.input(ch, inputs).await
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&Self::Shares],
    ) -> Result<Vec<Self::Shares>> {
        self.notes.borrow_mut().evaluated_gates += (schedule.and_gates() * batch) as u64;
        self.engine.evaluate(ch, schedule, batch, inputs).await
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&Self::Shares],
        indices: &[usize],
    ) -> Result<Self::Shares> {
        self.engine.rearrange(ch, sources, indices)
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&Self::Shares, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        let learnt = self.engine.reveal(ch, outputs).await?;
        ch.parallel(ch.census(), |at| {
            for ((_, to), bits) in outputs.iter().zip(at.get(&learnt)) {
                let values = bits
                    .as_ref()
                    .map(|bits| bits.to_values().iter().map(Value::to_hex).collect());
                self.notes
                    .borrow_mut()
                    .events
                    .push(Event::Opened((*to).clone(), values));
            }
        });
        Ok(learnt)
    }

    fn tag(
        &mut self,
        ch: &mut Choreo<C>,
        matrix: &Matrix,
        sources: &[&Self::Shares],
        pad: &Self::Shares,
    ) -> Result<Self::Shares> {
        self.engine.tag(ch, matrix, sources, pad)
    }

    async fn shuffle(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&Self::Shares],
    ) -> Result<Vec<Self::Shares>> {
        self.notes.borrow_mut().shuffles += 1;
        self.engine.shuffle(ch, sources).await
    }

    async fn factor<R: Word>(
        &mut self,
        ch: &mut Choreo<C>,
        owner: Owner,
        bits: usize,
        terms: Shares<C, R>,
    ) -> Result<Vec<Shares<C, R>>> {
        self.engine.factor(ch, owner, bits, terms).await
    }

    async fn multiply<R: Word>(
        &mut self,
        ch: &mut Choreo<C>,
        product: &Product,
        factors: [&[Shares<C, R>]; 2],
    ) -> Result<Shares<C, R>> {
        self.notes.borrow_mut().products += 1;
        self.engine.multiply(ch, product, factors).await
    }

    fn expect(&mut self, workload: &Workload) {
        self.notes.borrow_mut().announced_gates += workload.and_gates();
        self.engine.expect(workload);
    }
}
