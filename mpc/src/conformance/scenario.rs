//! The computation that the tampering suite runs, and the test of whether its results are correct.

use std::cell::RefCell;

use chor_circuits::{Builder, Circuit, Schedule, Value, Word};
use chor_core::{
    Choreo, Everyone, PartyId, Result,
    testing::{Record, Simulation},
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use crate::{
    engine::{Engine, Input, Owner, Protocol, Reveal, Served, Wires},
    primitives::{Bits, words},
};

/// What each party got.
pub(super) type Outputs = Vec<Learnt>;

#[derive(Clone, Default)]
pub(super) struct Learnt {
    /// For each call that the party finished, the copies of the result that it received.
    calls: Vec<Vec<Bits>>,
    pub(super) finished: bool,
}

/// A series of calls. In each call, every party enters an input, one more input is shared, and the
/// circuit's result is revealed.
pub(super) struct Scenario {
    pub(super) parties: usize,
    /// How many parties compute. They are the first parties.
    pub(super) servers: usize,
    pub(super) width: usize,
    pub(super) batch: usize,
    /// The number of calls. If it is more than one, the last party also gets a private copy of each
    /// result.
    pub(super) calls: usize,
    pub(super) seed: u64,
}

impl Scenario {
    pub(super) fn new(parties: usize) -> Self {
        Self {
            parties,
            servers: parties,
            width: 8,
            batch: 9,
            calls: 1,
            seed: 0,
        }
    }

    pub(super) fn run(
        &self,
        simulation: Simulation,
        protocol: &impl Protocol,
        to: &Reveal,
    ) -> (Outputs, Record) {
        let schedule = Schedule::new(&self.circuit());
        let outputs = RefCell::new(vec![Learnt::default(); self.parties]);
        let (_, record) =
            simulation.run(async |ch| self.play(ch, protocol, &schedule, to, &outputs).await);
        (outputs.into_inner(), record)
    }

    /// Whether all honest parties' results agree, and are correct for the honest inputs and for
    /// some choice of the cheaters' inputs.
    pub(super) fn are_right(&self, outputs: &Outputs, cheaters: &[PartyId]) -> bool {
        let honest = (0..self.parties).filter(|party| !cheaters.contains(&PartyId::new(*party)));
        (0..self.calls).all(|call| {
            let copies = honest
                .clone()
                .filter_map(|party| outputs[party].calls.get(call));
            let mut copies = copies.flatten().peekable();
            let Some(first) = copies.peek() else {
                return true;
            };
            let expected = self.expected(call, first, cheaters);
            copies.all(|copy| copy.words() == expected.words())
        })
    }

    async fn play(
        &self,
        ch: &mut Choreo<Everyone>,
        protocol: &impl Protocol,
        schedule: &Schedule,
        to: &Reveal,
        outputs: &RefCell<Outputs>,
    ) -> Result<()> {
        let to_last = Reveal::Parties(vec![PartyId::new(self.parties - 1)]);
        ch.select(0..self.servers, async |ch, servers| {
            let mut engine = Served::start(ch, protocol, &servers, None).await?;
            for call in 0..self.calls {
                let input = |number: usize| {
                    Input::with(ch, self.owner(number), (self.width, self.batch), |at| {
                        let gives = number < self.parties || at.id().index() == 0;
                        Ok(gives.then(|| self.input(call, number)))
                    })
                };
                let inputs = (0..=self.parties).map(input).collect::<Result<_>>()?;
                let inputs = engine.input(ch, inputs).await?;
                let inputs = Vec::from_iter(&inputs);
                let result = engine
                    .evaluate(ch, schedule, self.batch, &inputs)
                    .await?
                    .remove(0);
                let mut copies = vec![(&result, to)];
                copies.extend((self.calls > 1).then_some((&result, &to_last)));
                let learnt = engine.reveal(ch, &copies).await?;
                ch.parallel_map(ch.census(), learnt, |at, learnt| {
                    let own = &mut outputs.borrow_mut()[at.id().index()];
                    own.calls.push(
                        learnt
                            .into_iter()
                            .flatten()
                            .map(Bits::without_spare)
                            .collect(),
                    );
                    own.finished = call + 1 == self.calls;
                });
            }
            Ok(())
        })
        .await
    }

    /// The correct result for the honest inputs and the cheaters' inputs. A result starts with a
    /// copy of the inputs, so the cheaters' inputs are read from `claimed`.
    fn expected(&self, call: usize, claimed: &Bits, cheaters: &[PartyId]) -> Bits {
        let input = |number: usize| {
            let chooses = |cheater: &PartyId| match self.owner(number) {
                Owner::Party(owner) => owner == *cheater,
                Owner::Shared => cheater.index() < self.servers,
            };
            if !cheaters.iter().any(chooses) {
                return self.input(call, number);
            }
            let mut echoed = Bits::zeros(self.width, self.batch);
            let mut row = vec![0; words(self.batch)];
            for wire in 0..self.width {
                claimed.copy_row(self.width * number + wire, &mut row);
                echoed.add_row(wire, &row);
            }
            echoed
        };
        let inputs = Vec::from_iter((0..=self.parties).map(input));
        let schedule = Schedule::new(&self.circuit());
        let wires = Wires::new(&schedule, self.batch, true, &Vec::from_iter(&inputs));
        let mut wires = wires.expect("the engine has taken the same inputs");
        for layer in schedule.layers().skip(1) {
            let [left, right] = wires.operands(layer);
            wires.finish_layer(layer, &(&left & &right));
        }
        wires.output(0).without_spare()
    }

    /// Input `i` belongs to party `i`, and the last input is shared.
    fn owner(&self, input: usize) -> Owner {
        if input < self.parties {
            Owner::Party(PartyId::new(input))
        } else {
            Owner::Shared
        }
    }

    fn input(&self, call: usize, number: usize) -> Bits {
        let stream = (call * (self.parties + 1) + number) as u64;
        let mut rng = ChaCha20Rng::seed_from_u64(self.seed ^ stream << 32);
        let value = |_| {
            let random = Vec::from_iter((0..words(self.width)).map(|_| rng.random()));
            Value::from_words(&random, self.width)
        };
        let values = Vec::from_iter((0..self.batch).map(value));
        Bits::from_values(&values, self.width).expect("the values have this width")
    }

    /// The circuit has one output. It holds all the inputs, each input's product with the next, and
    /// a product of two of those products.
    fn circuit(&self) -> Circuit {
        let mut builder = Builder::new();
        let mut words = Vec::from_iter((0..=self.parties).map(|_| builder.input(self.width)));
        for i in 0..self.parties {
            words.push(builder.bitand(&words[i], &words[i + 1].rotate_left(1)));
        }
        let first = !&words[self.parties + 1];
        let last = !&words[words.len() - 1].rotate_left(3);
        words.push(builder.bitand(&first, &last));
        builder.output(&Word::from_iter(words.iter().flat_map(Word::bits).copied()));
        builder.finish().expect("the operands have one width")
    }
}
