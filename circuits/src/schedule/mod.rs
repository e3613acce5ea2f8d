//! A circuit arranged for a protocol: layers of AND gates over a small pool of reused slots.

mod layers;
mod program;
mod slots;

use std::fmt;
use std::sync::{Arc, OnceLock};

use sha2::{Digest, Sha256};

use self::program::Program;
pub use self::program::Step;
use crate::Circuit;
use crate::logic::graph::Graph;

/// A circuit as layers of steps on numbered slots, each of which holds one wire at a time.
///
/// Constants are folded, dead and duplicate gates are gone, and only XOR and AND remain: an
/// inversion is a XOR with [`Schedule::ONE`]. Cloning is cheap.
///
/// An evaluator fills the constant and input slots. For each layer it then reads the operands of
/// all the ANDs, writes all their outputs, and runs the XORs in order.
///
/// ```
/// use chor_circuits::{Circuit, Schedule};
///
/// let nand = Circuit::parse("2 4\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n1 1 2 3 INV\n")?;
/// let schedule = Schedule::new(&nand);
///
/// let mut slots = vec![false; schedule.slots()];
/// slots[Schedule::ONE as usize] = true;
/// for (&slot, bit) in schedule.input_slots().iter().zip([true, false]) {
///     slots[slot as usize] = bit;
/// }
/// for layer in schedule.layers() {
///     let ands = layer.ands().iter();
///     let products: Vec<_> = ands.map(|s| slots[s.left()] & slots[s.right()]).collect();
///     for (step, product) in layer.ands().iter().zip(products) {
///         slots[step.output()] = product;
///     }
///     for step in layer.xors() {
///         slots[step.output()] = slots[step.left()] ^ slots[step.right()];
///     }
/// }
/// assert!(slots[schedule.output_slots()[0] as usize]);
/// # Ok::<(), chor_circuits::ReadError>(())
/// ```
#[derive(Clone)]
pub struct Schedule(Arc<Inner>);

struct Inner {
    input_widths: Vec<usize>,
    output_widths: Vec<usize>,
    input_slots: Vec<u32>,
    program: Program,
    and_gates: usize,
    digest: OnceLock<[u8; 32]>,
}

impl Schedule {
    /// The slot that holds the constant 0. No step writes it.
    pub const ZERO: u32 = program::ZERO_SLOT;
    /// The slot that holds the constant 1. No step writes it.
    pub const ONE: u32 = program::ONE_SLOT;

    /// Schedules a circuit, in time and memory linear in its size.
    pub fn new(circuit: &Circuit) -> Self {
        let mut program = layers::arrange(&Graph::from_circuit(circuit));
        let first_gate = circuit.first_gate() as u32;
        slots::reuse(&mut program, first_gate);
        let ands = program
            .bounds
            .chunks_exact(2)
            .map(|b| (b[1] - b[0]) as usize);
        Self(Arc::new(Inner {
            input_widths: circuit.input_widths.clone(),
            output_widths: circuit.output_widths.clone(),
            input_slots: (Self::ONE + 1..first_gate).collect(),
            and_gates: ands.sum(),
            program,
            digest: OnceLock::new(),
        }))
    }

    /// The number of slots that an evaluator needs.
    pub fn slots(&self) -> usize {
        self.0.program.slots
    }

    /// The width in bits of each input value.
    pub fn input_widths(&self) -> &[usize] {
        &self.0.input_widths
    }

    /// The width in bits of each output value.
    pub fn output_widths(&self) -> &[usize] {
        &self.0.output_widths
    }

    /// A distinct slot for each input wire, all values concatenated.
    pub fn input_slots(&self) -> &[u32] {
        &self.0.input_slots
    }

    /// Where each output wire is after the last layer, all values concatenated.
    ///
    /// A slot may occur more than once, and may be a constant's or an input's.
    pub fn output_slots(&self) -> &[u32] {
        &self.0.program.outputs
    }

    /// The number of AND steps.
    pub fn and_gates(&self) -> usize {
        self.0.and_gates
    }

    /// The number of XOR steps, inversions included.
    pub fn xor_gates(&self) -> usize {
        self.0.program.steps.len() - self.0.and_gates
    }

    /// The number of layers that have ANDs, which is all but layer 0.
    pub fn and_depth(&self) -> usize {
        self.0.program.bounds.len() / 2 - 1
    }

    /// The most wires that an evaluator holds or sends at once, for one instance.
    #[doc(hidden)]
    pub fn breadth(&self) -> usize {
        let layers = self.layers().map(|layer| layer.ands().len());
        layers.fold(self.slots().max(self.output_slots().len()), usize::max)
    }

    /// One layer. Layer 0 has no ANDs, and every later one has at least one.
    ///
    /// # Panics
    ///
    /// If `index` is greater than [`and_depth`](Self::and_depth).
    pub fn layer(&self, index: usize) -> Layer<'_> {
        let Program { steps, bounds, .. } = &self.0.program;
        let part = |i: usize| &steps[bounds[i] as usize..bounds[i + 1] as usize];
        Layer {
            ands: part(2 * index),
            xors: part(2 * index + 1),
        }
    }

    /// All the layers in order, from layer 0.
    pub fn layers(&self) -> impl ExactSizeIterator<Item = Layer<'_>> {
        (0..self.and_depth() + 1).map(|index| self.layer(index))
    }

    /// SHA-256 of the schedule, by which parties confirm that they run the same steps.
    ///
    /// It depends on the gates and their order, not on the machine or on how a file spelled,
    /// numbered or encoded them. Another version of this crate may schedule differently.
    pub fn digest(&self) -> [u8; 32] {
        *self.0.digest.get_or_init(|| {
            let Inner {
                input_widths,
                output_widths,
                program,
                ..
            } = &*self.0;
            let mut hash = Sha256::new_with_prefix(b"chor-circuits schedule v1");
            absorb(&mut hash, input_widths, |&width| [width as u32]);
            absorb(&mut hash, output_widths, |&width| [width as u32]);
            absorb(&mut hash, &program.outputs, |&slot| [slot]);
            absorb(&mut hash, &program.bounds, |&bound| [bound]);
            absorb(&mut hash, &program.steps, |s| [s.left, s.right, s.output]);
            hash.finalize().into()
        })
    }
}

/// Hashes a list's length and then its items, as little-endian words.
fn absorb<T, const N: usize>(hash: &mut Sha256, items: &[T], words: impl Fn(&T) -> [u32; N]) {
    hash.update((items.len() as u64).to_le_bytes());
    let mut buffer = Vec::new();
    for chunk in items.chunks(1024) {
        buffer.clear();
        buffer.extend(chunk.iter().map(|item| words(item).map(u32::to_le_bytes)));
        hash.update(buffer.as_flattened().as_flattened());
    }
}

impl fmt::Debug for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Schedule")
            .field("and_gates", &self.and_gates())
            .field("and_depth", &self.and_depth())
            .field("slots", &self.slots())
            .finish_non_exhaustive()
    }
}

/// AND gates that do not depend on each other, and the XOR gates that follow them.
#[derive(Clone, Copy, Debug)]
pub struct Layer<'a> {
    ands: &'a [Step],
    xors: &'a [Step],
}

impl<'a> Layer<'a> {
    /// The AND steps, whose outputs are distinct slots.
    ///
    /// A step may overwrite its own operand or an earlier step's, but never a later step's, so
    /// a wide layer may also be run in consecutive pieces.
    pub fn ands(&self) -> &'a [Step] {
        self.ands
    }

    /// The XOR steps, to run in order after the ANDs. A step may overwrite its own operand.
    pub fn xors(&self) -> &'a [Step] {
        self.xors
    }
}
