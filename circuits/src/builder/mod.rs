//! Circuits from Rust code.

mod integers;
mod word;

use std::fmt;
use std::sync::atomic::{AtomicU32, Ordering};

pub use self::word::{Bit, Word};
use crate::logic::graph::{Graph, Lit};
use crate::{Circuit, Goal, InputError};

/// Makes a [`Circuit`] from operations on [`Bit`]s and [`Word`]s.
///
/// Constants fold, equal gates merge and unused gates are dropped, so there is no need to avoid
/// them. The words in an operation must agree in width and signedness, and arithmetic wraps
/// around. The operations do not fail: [`finish`](Self::finish) reports the first mistake.
///
/// ```
/// use chor_circuits::{Builder, Value};
///
/// // A sealed-bid auction between two: who won, and the price, which is the lower bid.
/// let mut builder = Builder::new();
/// let first = builder.input(32);
/// let second = builder.input(32);
/// let second_wins = builder.less_than(&first, &second);
/// let price = builder.select(second_wins, &first, &second);
/// builder.output(&second_wins.into());
/// builder.output(&price);
/// let circuit = builder.finish()?;
///
/// let outputs = circuit.evaluate(&[Value::from_u64(70, 32), Value::from_u64(95, 32)])?;
/// assert_eq!((outputs[0].to_u64(), outputs[1].to_u64()), (Some(1), Some(70)));
/// assert_eq!(circuit.and_gates(), 64);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Builder {
    id: u32,
    goal: Goal,
    graph: Graph,
    input_widths: Vec<usize>,
    output_widths: Vec<usize>,
    error: Option<BuildError>,
}

impl Builder {
    /// An empty circuit, whose arithmetic will have the fewest AND gates.
    pub fn new() -> Self {
        Self::with_goal(Goal::Size)
    }

    /// An empty circuit, whose arithmetic will be built for `goal`.
    ///
    /// The goal shapes each operation; [`Circuit::optimized`] also looks across operations.
    pub fn with_goal(goal: Goal) -> Self {
        static NEXT_ID: AtomicU32 = AtomicU32::new(1);
        Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            goal,
            graph: Graph::new(),
            input_widths: Vec::new(),
            output_widths: Vec::new(),
            error: None,
        }
    }

    /// Declares the next input, as an unsigned word.
    pub fn input(&mut self, width: usize) -> Word {
        if !self.admit_value(width, self.graph.inputs.len()) {
            return Word::from_iter([]);
        }
        self.input_widths.push(width);
        let lits: Vec<_> = (0..width).map(|_| self.graph.input()).collect();
        self.bits(lits).collect()
    }

    /// Declares the next output.
    pub fn output(&mut self, word: &Word) {
        if self.admit_value(word.width(), self.graph.outputs.len()) {
            self.output_widths.push(word.width());
            let lits = self.lits(word);
            self.graph.outputs.extend(lits);
        }
    }

    /// `a ^ b`, which is free in GMW.
    pub fn xor(&mut self, a: Bit, b: Bit) -> Bit {
        self.gate(a, b, Graph::xor)
    }

    /// `a & b`: one AND gate.
    pub fn and(&mut self, a: Bit, b: Bit) -> Bit {
        self.gate(a, b, Graph::and)
    }

    /// `a | b`: one AND gate.
    pub fn or(&mut self, a: Bit, b: Bit) -> Bit {
        self.gate(a, b, Graph::or)
    }

    /// Adds a copy of another circuit, and returns its outputs as unsigned words.
    ///
    /// ```
    /// use chor_circuits::{Builder, Word, builtin};
    ///
    /// // Two blocks under one key share the key schedule's 1,280 AND gates.
    /// let aes = builtin::aes128();
    /// let mut builder = Builder::new();
    /// let key = builder.input(128);
    /// for _ in 0..2 {
    ///     let block = builder.input(128);
    ///     let outputs = builder.call(&aes, &[&key, &block]);
    ///     builder.output(&outputs[0]);
    /// }
    /// assert_eq!(builder.finish()?.and_gates(), 2 * 6400 - 1280);
    /// # Ok::<(), chor_circuits::BuildError>(())
    /// ```
    pub fn call(&mut self, circuit: &Circuit, inputs: &[&Word]) -> Vec<Word> {
        if let Err(error) = circuit.check_inputs(inputs.iter().map(|word| word.width())) {
            self.fail(BuildError::Call(error));
        }
        let inputs: Vec<_> = inputs.iter().flat_map(|word| self.lits(word)).collect();
        let outputs = match self.admit_gates(circuit.gates()) {
            true => self.graph.instantiate(circuit, &inputs),
            false => vec![Lit::ZERO; circuit.outputs.len()],
        };
        let mut bits = self.bits(outputs);
        circuit
            .output_widths
            .iter()
            .map(|&width| bits.by_ref().take(width).collect())
            .collect()
    }

    /// The circuit, or the first mistake made in building it.
    pub fn finish(self) -> Result<Circuit, BuildError> {
        if let Some(error) = self.error {
            return Err(error);
        }
        if self.output_widths.is_empty() {
            return Err(BuildError::NoOutputs);
        }
        let circuit = self
            .graph
            .to_circuit(&self.input_widths, &self.output_widths);
        if circuit.gates() > Circuit::MAX_GATES {
            return Err(BuildError::TooManyGates);
        }
        Ok(circuit)
    }

    fn gate(&mut self, a: Bit, b: Bit, op: impl FnOnce(&mut Graph, Lit, Lit) -> Lit) -> Bit {
        let a = self.lit(a);
        let b = self.lit(b);
        let lit = if self.admit_gates(1) {
            op(&mut self.graph, a, b)
        } else {
            Lit::ZERO
        };
        self.bit(lit)
    }

    fn lit(&mut self, bit: Bit) -> Lit {
        if bit.builder != self.id && bit.lit.node() != 0 {
            self.fail(BuildError::ForeignBit);
            return Lit::ZERO;
        }
        bit.lit
    }

    fn lits(&mut self, word: &Word) -> Vec<Lit> {
        word.bits().iter().map(|&bit| self.lit(bit)).collect()
    }

    fn bit(&self, lit: Lit) -> Bit {
        Bit {
            lit,
            builder: if lit.node() == 0 { 0 } else { self.id },
        }
    }

    fn bits(&self, lits: Vec<Lit>) -> impl Iterator<Item = Bit> {
        lits.into_iter().map(|lit| self.bit(lit))
    }

    /// Whether an input or output of `width` bits fits beside the `declared` bits. If not, this records the error.
    fn admit_value(&mut self, width: usize, declared: usize) -> bool {
        let fits = (1..=Circuit::MAX_BITS - declared).contains(&width);
        if !fits {
            self.fail(if width == 0 {
                BuildError::ZeroWidth
            } else {
                BuildError::TooManyBits
            });
        }
        fits
    }

    /// Whether to go on and add up to `count` gates. After any mistake, nothing more is added.
    fn admit_gates(&mut self, count: usize) -> bool {
        let gates = self.graph.nodes().len() - self.graph.inputs.len() - 1;
        if gates.saturating_add(count) > Circuit::MAX_GATES {
            self.fail(BuildError::TooManyGates);
        }
        self.error.is_none()
    }

    fn fail(&mut self, error: BuildError) {
        self.error.get_or_insert(error);
    }
}

impl Default for Builder {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("input_widths", &self.input_widths)
            .field("output_widths", &self.output_widths)
            .field("error", &self.error)
            .finish_non_exhaustive()
    }
}

/// A mistake in the use of a [`Builder`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BuildError {
    /// No output was declared.
    #[error("the circuit has no outputs")]
    NoOutputs,
    /// An input, an output or an operand has no bits, or a sum has no terms.
    #[error("a word has no bits")]
    ZeroWidth,
    /// The words in one operation have different widths.
    #[error("the operands of `{operation}` have widths {first} and {second}; resize one")]
    #[non_exhaustive]
    WidthMismatch {
        /// The builder's method.
        operation: &'static str,
        /// The first operand's width.
        first: usize,
        /// The width that differs from it.
        second: usize,
    },
    /// One operation has both signed and unsigned words.
    #[error("the operands of `{operation}` mix signed and unsigned")]
    #[non_exhaustive]
    SignMismatch {
        /// The builder's method.
        operation: &'static str,
    },
    /// A bit came from another builder.
    #[error("a bit from another builder was used")]
    ForeignBit,
    /// A sub-circuit was given the wrong inputs.
    #[error("in a call of a sub-circuit: {0}")]
    Call(InputError),
    /// The inputs or the outputs exceed [`Circuit::MAX_BITS`].
    #[error("too many input or output bits: the limit is {}", Circuit::MAX_BITS)]
    TooManyBits,
    /// The circuit would exceed [`Circuit::MAX_GATES`].
    #[error("too many gates: the limit is {}", Circuit::MAX_GATES)]
    TooManyGates,
}
