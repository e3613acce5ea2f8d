//! The subcommands that work on circuits without running a protocol, driven as a user would.

mod compile;
mod designs;
mod eval;
#[path = "../support/folder.rs"]
mod folder;
mod inspect;
mod values;
mod verilog;
