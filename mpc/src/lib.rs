//! Secure multiparty computation, written as choreographies on [`chor_core`].
//!
//! Every protocol works for any number of parties, in an enclave of a larger census, and over any
//! transport. Each module names its paper and its threat model, and starts with an example.
//!
//! | To | Use |
//! |---|---|
//! | Compute on secret numbers, dates and text: filter, sort, group and join them | [`columns`] |
//! | Evaluate a Boolean circuit on secret inputs | [`job`], or [`gmw`] for many circuits in turn |
//! | Run a circuit on the rows of tables, and total it | [`relation`] |
//! | Choose whom it trusts | [`job::Trust`], which picks [`gmw`], [`authenticated`], [`majority`] or [`garbled`] |
//! | Add and multiply secret numbers | [`sharing`], and [`convert`] to go between the two |
//! | Publish a differentially private count or histogram | [`dprio`] |
//! | Build a protocol from parts | [`primitives`], [`ot`], [`commit`], [`coin`], [`broadcast`] |
//! | Run jobs on a protocol of your own | [`engine`], and [`conformance`] to test it |

#[cfg(target_endian = "big")]
compile_error!("messages are little-endian arrays, read in place");

pub mod authenticated;
mod bits;
pub mod broadcast;
pub mod coin;
pub mod columns;
pub mod commit;
pub mod conformance;
pub mod convert;
mod digest;
pub mod dprio;
pub mod engine;
mod error;
pub mod garbled;
pub mod gmw;
pub mod job;
mod kernel;
pub mod majority;
pub mod ot;
pub mod primitives;
pub mod relation;
mod secrets;
mod security;
pub mod sharing;
mod wire;

pub use error::Error;
pub use secrets::Secrets;
pub use security::Security;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

// `project.md` and `columns.md` link to the repository's pages, so that `cargo package` copies them into the crate.
#[cfg(doctest)]
#[doc = include_str!("../project.md")]
struct Project;

#[cfg(doctest)]
#[doc = include_str!("../columns.md")]
struct ColumnsManual;
