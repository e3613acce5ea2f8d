//! Circuits in files: their encodings, their formats, and what can be wrong with them.

mod bristol;
mod error;
mod load;
pub(crate) mod text;
mod yosys;

pub use error::{ReadError, ReadErrorKind};
pub use yosys::NetlistError;
