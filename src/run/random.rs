//! Random inputs, and the outputs that they should give.

use std::collections::VecDeque;

use chor_circuits::{Circuit, Value};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha20Rng;
use zeroize::Zeroizing;

use crate::clear::{LANES, in_the_clear};
use crate::failure::Failure;

/// Random values of one width. A clone yields the same ones.
#[derive(Clone)]
pub(super) struct Random {
    rng: ChaCha20Rng,
    width: usize,
}

impl Random {
    pub(super) fn new(width: usize) -> Result<Self, Failure> {
        let mut seed = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *seed)
            .map_err(|error| Failure::Other(format!("no randomness from the system: {error}")))?;
        let rng = ChaCha20Rng::from_seed(*seed);
        Ok(Self { rng, width })
    }

    pub(super) fn draw(&mut self) -> Value {
        let words = (0..self.width.div_ceil(64)).map(|_| self.rng.next_u64());
        Value::from_words(&Zeroizing::new(Vec::from_iter(words)), self.width)
    }
}

/// What a circuit gives in the clear on random inputs, instance by instance.
pub(super) struct ClearOutputs<'a> {
    circuit: &'a Circuit,
    inputs: Vec<Random>,
    /// The outputs of the next instances.
    ready: VecDeque<Vec<Value>>,
    /// How many instances are yet to be evaluated.
    remaining: usize,
}

impl<'a> ClearOutputs<'a> {
    pub(super) fn new(circuit: &'a Circuit, inputs: Vec<Random>, batch: usize) -> Self {
        Self {
            circuit,
            inputs,
            ready: VecDeque::new(),
            remaining: batch,
        }
    }

    /// It may be called once for each instance of the batch.
    pub(super) fn next_instance(&mut self) -> Result<Vec<Value>, Failure> {
        if self.ready.is_empty() {
            let instance = |_| Vec::from_iter(self.inputs.iter_mut().map(Random::draw));
            let instances = Vec::from_iter((0..self.remaining.min(LANES)).map(instance));
            self.remaining -= instances.len();
            self.ready = in_the_clear(self.circuit, &instances)?.into();
        }
        Ok(self.ready.pop_front().expect("the batch has this instance"))
    }
}
