//! Boolean circuits for secure multiparty computation.
//!
//! A [`Circuit`] is read from a file, made with a [`Builder`] or taken from [`builtin`]. It can
//! be evaluated in the clear on [`Value`]s, [optimised](Circuit::optimized), written out, or
//! arranged into a [`Schedule`] of AND layers for a protocol to run.
//!
//! ```
//! use chor_circuits::{Schedule, Value, builtin};
//!
//! let aes = builtin::aes128();
//! let key = Value::parse("0x000102030405060708090a0b0c0d0e0f", 128)?;
//! let block = Value::parse("0x00112233445566778899aabbccddeeff", 128)?;
//! let outputs = aes.evaluate(&[key, block])?;
//! assert_eq!(outputs[0].to_hex(), "0x69c4e0d86a7b0430d8cdb78070b4c55a");
//!
//! let schedule = Schedule::new(&aes);
//! assert_eq!((schedule.and_gates(), schedule.and_depth()), (6400, 50));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod builder;
pub mod builtin;
mod circuit;
mod file;
mod logic;
mod optimize;
mod schedule;
mod square;
mod value;

pub use builder::{Bit, BuildError, Builder, Word};
pub use circuit::{Circuit, Format, InputError};
pub use file::{NetlistError, ReadError, ReadErrorKind};
pub use optimize::Goal;
pub use schedule::{Layer, Schedule, Step};
#[doc(hidden)]
pub use square::transpose;
pub use value::{Value, ValueError, ValueReader, ValueWarning, is_error_cell};

/// The ending of a noun in a message that counts `count` of them.
fn plural(count: usize) -> &'static str {
    if count == 1 { "" } else { "s" }
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
