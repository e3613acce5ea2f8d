//! Verilog to circuits, with Yosys.
//!
//! It is a part of the `gmw-run` command, and has no API of its own to depend on.
#![doc(hidden)]

mod confinement;
mod error;
mod names;
mod ranges;
mod stage;
mod synthesis;
mod text;
mod words;
mod wrapping;
mod yosys;

pub use confinement::Confinement;
pub use error::{Error, ForbiddenRead, Warning};
pub use names::{ModuleName, Parameter, is_verilog};
pub use synthesis::{Request, Synthesized, synthesize};
pub use yosys::Supervisor;
