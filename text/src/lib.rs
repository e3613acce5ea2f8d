//! Text as people save it: its encodings, its lines, and the ways of writing a number.
//!
//! The other crates of this project share it. It has no API of its own to depend on.
#![doc(hidden)]

mod currency;
pub mod encoding;
pub mod error_cells;
pub mod exponent;
mod lines;
pub mod mistakes;
mod names;
pub mod number;
mod rereadable;

pub use lines::{LineError, Lines};
pub use names::listed;
pub use rereadable::RereadableFile;
