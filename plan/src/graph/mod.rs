//! A plan as data: a graph of a few kinds of steps, and what is done with their results.

mod node;
mod pattern;
mod plan;

pub use self::node::{Audience, Expectation, OwnedRows, Recipients, RowCircuit};
pub(crate) use self::node::{Effect, Node, NodeId, Op, Operand, Purpose, Reorder, RowOp};
pub use self::pattern::Pattern;
pub(crate) use self::plan::Handle;
pub use self::plan::Plan;
