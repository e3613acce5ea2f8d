//! A validated circuit, and its evaluation in the clear.

use std::fmt;
use std::ops::{BitAnd, BitOr, BitXor, Not};

use zeroize::Zeroizing;

use crate::Value;

/// A Boolean circuit whose every wire is set once, before it is read.
///
/// It comes from a file ([`Circuit::load`]), a [`Builder`](crate::Builder) or
/// [`builtin`](crate::builtin). A protocol runs its [`Schedule`](crate::Schedule).
///
/// ```
/// use chor_circuits::{Circuit, Value};
///
/// let half_adder = Circuit::parse("2 4\n2 1 1\n1 2\n\n2 1 0 1 2 XOR\n2 1 0 1 3 AND\n")?;
/// let one = Value::from_u64(1, 1);
/// let sum = half_adder.evaluate(&[one.clone(), one])?;
/// assert_eq!(sum[0].to_u64(), Some(2));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Circuit {
    pub(crate) input_widths: Vec<usize>,
    pub(crate) output_widths: Vec<usize>,
    /// Wires are numbered without gaps: the two constants, the inputs, then one for each gate.
    pub(crate) gates: Vec<Gate>,
    /// The wire of each output bit, all values concatenated.
    pub(crate) outputs: Vec<u32>,
    pub(crate) format: Option<Format>,
    pub(crate) input_names: Vec<String>,
    pub(crate) output_names: Vec<String>,
    /// Whether each input and each output is declared as signed, if the source says.
    pub(crate) signed: [Vec<bool>; 2],
}

/// Wires 0 and 1 hold those constants, and the inputs follow.
pub(crate) const FIRST_INPUT: u32 = 2;

#[derive(Clone, Copy)]
pub(crate) struct Gate {
    pub(crate) op: Op,
    pub(crate) left: u32,
    /// Equal to `left` in a gate with one operand.
    pub(crate) right: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Op {
    Xor,
    And,
    Or,
    Not,
    Copy,
}

impl Circuit {
    /// The most gates that a circuit may have: 2²⁸, about 2.7 × 10⁸.
    pub const MAX_GATES: usize = 1 << 28;

    /// The most bits that a circuit's inputs may have in total, and likewise its outputs: 2²⁶.
    pub const MAX_BITS: usize = 1 << 26;

    /// The width in bits of each input value.
    pub fn input_widths(&self) -> &[usize] {
        &self.input_widths
    }

    /// The width in bits of each output value.
    pub fn output_widths(&self) -> &[usize] {
        &self.output_widths
    }

    /// The name of an input, if the circuit's source gave one. A Bristol file gives none, unless it was
    /// [written](Self::write) from a netlist.
    pub fn input_name(&self, index: usize) -> Option<&str> {
        name(&self.input_names, index)
    }

    /// The name of an output, if the circuit's source gave one. A Bristol file gives none, unless it was
    /// [written](Self::write) from a netlist.
    pub fn output_name(&self, index: usize) -> Option<&str> {
        name(&self.output_names, index)
    }

    /// Whether a netlist declares this input as signed.
    pub fn input_is_signed(&self, index: usize) -> bool {
        self.signed[0].get(index) == Some(&true)
    }

    /// Whether a netlist declares this output as signed.
    pub fn output_is_signed(&self, index: usize) -> bool {
        self.signed[1].get(index) == Some(&true)
    }

    /// The format that the circuit was read from; `None` if it was built or optimised.
    pub fn format(&self) -> Option<Format> {
        self.format
    }

    /// The number of gates of all kinds, copies and constants included.
    pub fn gates(&self) -> usize {
        self.gates.len()
    }

    /// The number of AND gates, counting an OR as one, whether or not an output needs them.
    pub fn and_gates(&self) -> usize {
        self.count(Op::And) + self.count(Op::Or)
    }

    /// The number of XOR gates.
    pub fn xor_gates(&self) -> usize {
        self.count(Op::Xor)
    }

    /// The number of inverters.
    pub fn not_gates(&self) -> usize {
        self.count(Op::Not)
    }

    /// The most AND and OR gates on any path to an output.
    pub fn and_depth(&self) -> usize {
        let mut depths = vec![0u32; self.first_gate()];
        depths.reserve_exact(self.gates.len());
        for gate in &self.gates {
            let depth = depths[gate.left as usize].max(depths[gate.right as usize]);
            depths.push(depth + u32::from(matches!(gate.op, Op::And | Op::Or)));
        }
        let outputs = self.outputs.iter().map(|&wire| depths[wire as usize]);
        outputs.max().unwrap_or(0) as usize
    }

    /// Computes the outputs in the clear, one gate at a time.
    pub fn evaluate(&self, inputs: &[Value]) -> Result<Vec<Value>, InputError> {
        self.check_inputs(inputs.iter().map(Value::width))?;
        let mut wires = Zeroizing::new(Vec::with_capacity(self.first_gate() + self.gates.len()));
        wires.extend([false, true]);
        for input in inputs {
            wires.extend((0..input.width()).map(|j| input.bit(j)));
        }
        self.run(&mut wires);
        Ok(self.outputs(|wire| wires[wire]))
    }

    /// [`evaluate`](Self::evaluate) for each of `instances`. It takes 64 at a time, so it is much faster
    /// on many, and needs 8 bytes for each wire.
    pub fn evaluate_each(&self, instances: &[Vec<Value>]) -> Result<Vec<Vec<Value>>, InputError> {
        if let [only] = instances {
            return Ok(vec![self.evaluate(only)?]);
        }
        let mut wires = Zeroizing::new(Vec::with_capacity(self.first_gate() + self.gates.len()));
        let mut results = Vec::with_capacity(instances.len());
        for lanes in instances.chunks(64) {
            wires.clear();
            wires.extend([0, u64::MAX]);
            wires.resize(self.first_gate(), 0);
            for (lane, inputs) in lanes.iter().enumerate() {
                self.check_inputs(inputs.iter().map(Value::width))?;
                let bits = inputs
                    .iter()
                    .flat_map(|input| (0..input.width()).map(|j| input.bit(j)));
                bits.zip(FIRST_INPUT as usize..)
                    .for_each(|(bit, wire)| wires[wire] |= u64::from(bit) << lane);
            }
            self.run(&mut wires);
            results.extend(
                (0..lanes.len()).map(|lane| self.outputs(|wire| wires[wire] >> lane & 1 == 1)),
            );
        }
        Ok(results)
    }

    /// Appends each gate's wire to those of the constants and the inputs.
    fn run<T>(&self, wires: &mut Vec<T>)
    where
        T: Copy + BitXor<Output = T> + BitAnd<Output = T> + BitOr<Output = T> + Not<Output = T>,
    {
        for gate in &self.gates {
            let left = wires[gate.left as usize];
            let right = wires[gate.right as usize];
            wires.push(match gate.op {
                Op::Xor => left ^ right,
                Op::And => left & right,
                Op::Or => left | right,
                Op::Not => !left,
                Op::Copy => left,
            });
        }
    }

    fn outputs(&self, wire: impl Fn(usize) -> bool) -> Vec<Value> {
        let value = |bits: &[u32]| Value::from_bits(bits.iter().map(|&w| wire(w as usize)));
        split(&self.outputs, &self.output_widths)
            .map(value)
            .collect()
    }

    pub(crate) fn check_inputs(
        &self,
        widths: impl ExactSizeIterator<Item = usize>,
    ) -> Result<(), InputError> {
        let expected = self.input_widths.len();
        let found = widths.len();
        if expected != found {
            return Err(InputError::Count { expected, found });
        }
        for (index, (&expected, found)) in self.input_widths.iter().zip(widths).enumerate() {
            if expected != found {
                return Err(InputError::Width {
                    index,
                    expected,
                    found,
                });
            }
        }
        Ok(())
    }

    pub(crate) fn input_bits(&self) -> usize {
        self.input_widths.iter().sum()
    }

    /// The wire that the first gate sets.
    pub(crate) fn first_gate(&self) -> usize {
        FIRST_INPUT as usize + self.input_bits()
    }

    fn count(&self, op: Op) -> usize {
        self.gates.iter().filter(|gate| gate.op == op).count()
    }
}

fn name(names: &[String], index: usize) -> Option<&str> {
    names
        .get(index)
        .map(String::as_str)
        .filter(|name| !name.is_empty())
}

/// Cuts concatenated bits into values of the given widths.
pub(crate) fn split<'a, T>(mut bits: &'a [T], widths: &[usize]) -> impl Iterator<Item = &'a [T]> {
    widths.iter().map(move |&width| {
        let (value, rest) = bits.split_at(width);
        bits = rest;
        value
    })
}

impl fmt::Debug for Circuit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Circuit")
            .field("input_widths", &self.input_widths)
            .field("output_widths", &self.output_widths)
            .field("gates", &self.gates.len())
            .finish_non_exhaustive()
    }
}

/// A circuit file's format, told from its content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Bristol Fashion, with any number of inputs and outputs.
    BristolFashion,
    /// The older Bristol format, with one or two inputs and one output.
    OldBristol,
    /// A netlist written by Yosys's `write_json`.
    YosysJson,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::BristolFashion => "Bristol Fashion",
            Self::OldBristol => "old Bristol",
            Self::YosysJson => "Yosys JSON",
        })
    }
}

/// The values given to a circuit do not match its inputs.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum InputError {
    /// There are too many values or too few.
    #[error("the circuit takes {expected} input{}, but got {found}", crate::plural(*expected))]
    #[non_exhaustive]
    Count {
        /// The circuit's number of inputs.
        expected: usize,
        /// The number of values given.
        found: usize,
    },
    /// A value has the wrong width.
    #[error("input {index} has width {expected}, but its value has width {found}")]
    #[non_exhaustive]
    Width {
        /// The input, from 0.
        index: usize,
        /// The input's width.
        expected: usize,
        /// The value's width.
        found: usize,
    },
}
