//! Boolean circuits on secret inputs: Goldreich, Micali and Wigderson, *How to Play Any Mental
//! Game* (STOC 1987).
//!
//! Every wire is XOR-shared among the census. XOR gates are free. Each layer of AND gates takes one
//! round, and each AND gate takes at most one OT in each direction between each two parties. There
//! is no dealer. In a large batch, gates with related operands share their OTs, so that AES needs
//! about a third as many.
//!
//! Threat model: semi-honest parties, of which all but one may collude. They learn the outputs
//! that are revealed to them, and nothing else. A party that deviates from the protocol can change
//! the result, and may learn more.
//!
//! A [`Job`] runs one circuit from inputs to outputs, on GMW by default. A [`Gmw`] evaluator runs
//! many circuits in turn, and keeps values shared between them. Both have an example.

mod beaver;
mod budget;
mod cost;
mod engine;
mod evaluator;
mod masked;
mod shares;
mod triples;

pub use cost::Cost;
pub use evaluator::{Gmw, Setup};
pub use shares::{BitShares, BitShares as Shared};

#[doc(no_inline)]
pub use crate::job::{Io, Job, Owner, Report, Reveal};
