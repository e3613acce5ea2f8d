//! The steps of a plan. All that is in them is public.

use std::sync::Arc;

use chor_circuits::{Circuit, Schedule, Value};
use serde::{Serialize, Serializer};

use super::pattern::Pattern;

/// A node's place in its plan. A node comes after its operands.
pub(crate) type NodeId = usize;

/// A step whose result is `rows` secret strings of `width` bits. Neither number is zero.
#[derive(Serialize)]
pub(crate) struct Node {
    pub(crate) op: Op,
    pub(crate) rows: usize,
    pub(crate) width: usize,
}

#[derive(Serialize)]
pub(crate) enum Op {
    /// The rows that these owners enter, end to end.
    Input(Vec<OwnedRows>),
    /// A function of each row of the operands, which have as many rows as this node.
    Row(RowOp, Vec<Operand>),
    /// The rows of some nodes, end to end, at public indices.
    Gather(Pattern, Vec<NodeId>),
    /// The rows of some nodes, end to end, in a secret order. A sort may have only some of them.
    Reorder(Reorder, Vec<NodeId>),
    /// A number in each row, taken into the ring of integers modulo 2 to this node's width. Only a
    /// [`Multiply`](Self::Multiply) can read it.
    Lift(Field),
    /// Products of two lifted nodes. A row has a term from each server of the quorum, side by side, and its product is
    /// their sum.
    Multiply {
        factors: [NodeId; 2],
        /// For matrices, which lie row after row, the length of a row of the first. Otherwise the factors go row by
        /// row, and one that has a single row serves all.
        inner: Option<usize>,
        /// A public number that is added to each result, which costs nothing in the ring.
        addend: u128,
    },
}

/// The number in some of the bits of a node.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Field {
    pub(crate) node: NodeId,
    pub(crate) offset: usize,
    pub(crate) width: usize,
    pub(crate) signed: bool,
}

/// A number in each row.
#[derive(Serialize)]
pub(crate) enum Operand {
    /// The same public number in every row.
    Constant {
        bits: Value,
        signed: bool,
    },
    Field(Field),
}

/// A function of one row. Its result is cut to the node's width, which the bounds make wide enough.
#[derive(Serialize)]
pub(crate) enum RowOp {
    /// The operands end to end from the lowest bit, each extended to its width in this list.
    Pack(Vec<usize>),
    /// The sum of any number of operands.
    Sum,
    Difference,
    Product,
    /// The quotient of two numbers that are not negative. It means nothing if the divisor is zero.
    Quotient,
    /// The remainder that goes with [`Quotient`](Self::Quotient).
    Remainder,
    /// The square root of a number that is not negative, rounded down.
    SquareRoot,
    Less,
    Equal,
    /// The second operand where the first is 1, and otherwise the third.
    Select,
    And,
    Or,
    Xor,
    /// Bit `i` is set if the first operand is `i` and the second is 1.
    Decode,
    /// A circuit's outputs, end to end.
    Call(RowCircuit),
}

/// How rows are put in another order. Keys are the top bits of a row, read as unsigned.
#[derive(Clone, Copy, Serialize)]
pub(crate) enum Reorder {
    /// A uniform order, which no allowed coalition knows.
    Shuffle,
    /// Rising keys, from the row of this `rank` on. A network finds them, and opens nothing.
    Sort { key_bits: usize, rank: usize },
    /// The same by a quicksort, which **opens its comparisons**. The keys must all differ, and be freshly shuffled.
    Quicksort { key_bits: usize, rank: usize },
    /// Rising keys, from keys that first fall and then rise.
    Merge { key_bits: usize },
}

/// One owner's part of an input.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct OwnedRows {
    /// The party's index.
    pub owner: usize,
    /// How many rows it enters.
    pub rows: usize,
}

/// A user's circuit, which parties compare by the digest of its schedule.
#[derive(Clone)]
pub struct RowCircuit {
    pub(crate) circuit: Arc<Circuit>,
    schedule: Schedule,
}

/// What a run does with a node's result.
#[derive(Serialize)]
pub(crate) struct Effect {
    pub(crate) node: NodeId,
    pub(crate) purpose: Purpose,
}

#[derive(Serialize)]
pub(crate) enum Purpose {
    /// Each audience in turn learns its number of the rows.
    Open(Vec<Audience>),
    /// The node is one bit. The servers learn it before anything is opened, and stop if it is set.
    Check(Expectation),
}

/// Who learns some consecutive rows.
#[derive(Clone, Serialize)]
pub struct Audience {
    /// How many rows.
    pub rows: usize,
    /// Who learns them.
    pub recipients: Recipients,
}

/// Who learns a result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Recipients {
    /// All parties.
    Everyone,
    /// The parties with these indices.
    Parties(Vec<usize>),
}

/// Why a check should pass.
#[derive(Clone, Copy, Serialize)]
pub enum Expectation {
    /// Only a cheater can fail the check of this name.
    Honesty(&'static str),
    /// The owners' data must keep this rule.
    Rule(&'static str),
}

impl Node {
    /// The bits of all its rows.
    pub(crate) fn bits(&self) -> u64 {
        (self.rows as u64).saturating_mul(self.width as u64)
    }

    /// The nodes that this one reads.
    pub(crate) fn sources(&self) -> Vec<NodeId> {
        let node_of = |operand: &Operand| match operand {
            Operand::Field(field) => Some(field.node),
            Operand::Constant { .. } => None,
        };
        match &self.op {
            Op::Input(_) => Vec::new(),
            Op::Row(_, operands) => operands.iter().filter_map(node_of).collect(),
            Op::Gather(_, sources) | Op::Reorder(_, sources) => sources.clone(),
            Op::Lift(field) => vec![field.node],
            Op::Multiply { factors, .. } => factors.to_vec(),
        }
    }
}

impl Recipients {
    /// The parties' indices, unless they are everyone.
    #[doc(hidden)]
    pub fn listed(&self) -> Option<&[usize]> {
        match self {
            Self::Everyone => None,
            Self::Parties(indices) => Some(indices),
        }
    }
}

impl RowCircuit {
    /// Schedules `circuit`, for its digest.
    pub fn new(circuit: Arc<Circuit>) -> Self {
        let schedule = Schedule::new(&circuit);
        Self { circuit, schedule }
    }

    /// The schedule of the circuit alone.
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }
}

impl Serialize for RowCircuit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.schedule.digest().serialize(serializer)
    }
}
