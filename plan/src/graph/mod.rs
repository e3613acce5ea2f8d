//! A plan as data: a graph of a few kinds of steps, what is done with their results, and the engine that it is for.

mod abilities;
mod capacity;
mod estimates;
mod node;
mod pattern;
mod plan;

pub use self::abilities::Abilities;
pub use self::capacity::Capacity;
pub(crate) use self::capacity::FEW_ROWS;
pub(crate) use self::estimates::{ProductSize, SortSize, levels};
pub use self::node::{Audience, Expectation, Field, OwnedRows, Recipients, RowCircuit};
pub(crate) use self::node::{Effect, Node, NodeId, Op, Operand, Purpose, Reorder, RowOp};
pub use self::pattern::Pattern;
pub use self::plan::Plan;
pub(crate) use self::plan::{Handle, Lifted};
