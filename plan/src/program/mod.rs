//! From a plan to the instructions that an engine follows. Nothing here touches a secret or a network,
//! apart from [`switch_settings`], which a shuffler runs on its own permutation.
//!
//! 1. Every party makes a [`Selection`]: the steps that this run needs, and the order in which rows are
//!    entered and opened.
//! 2. The servers compile it to a [`Program`], in which row-wise steps are fused into circuits.
//! 3. As rows are entered, a [`Runner`] hands out the [`Instruction`]s that have become possible.

mod compile;
mod exchanges;
mod gates;
mod instruction;
mod network;
mod partitions;
mod passes;
mod quicksort;
mod reordering;
mod runner;
mod selection;
mod size;
mod stages;
mod store;
mod switches;
mod task;

pub use self::compile::Program;
pub use self::exchanges::{Entry, Exchange, Lift, Parcel};
pub use self::instruction::{Instruction, Register};
pub use self::runner::{Memory, Runner};
pub use self::selection::{History, Selection};
pub use self::switches::{switch_layers, switch_settings};
pub use self::task::Load;
