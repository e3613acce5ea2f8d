//! Computing on secret columns: arithmetic, filters, sorts, groups and joins, on any [engine](crate::engine).
//!
//! Operations on a [`Column`] or a [`Table`] build a public [`Plan`], and a [`Session`] runs it. A program
//! can reveal a result, branch on it and go on. `docs/columns.md` is the manual.
//!
//! Threat model: that of the engine. The plan and each owner's number of rows are public. The parties
//! learn what the program reveals, and one bit for each join or merge: whether its keys are unique, or in order. The servers
//! also open values that are uniform whatever the data: the comparisons among shuffled rows, and masked numbers.
//!
//! ```
//! use chor_mpc::columns::{Session, Type};
//! use chor_mpc::job::Trust;
//!
//! let outcome = chor_core::in_memory(2, async |ch| {
//!     let all = ch.census();
//!     let own = ch.parallel(&all, |at| [vec![48_000, 61_500], vec![52_250]][at.id().index()].clone());
//!     let mut session = Session::start(ch, Trust::default()).await?;
//!     let pay = session.input(ch, &all, &own, Type::integer(0..=1_000_000)).await?;
//!     let above_the_mean = pay.filter(&pay.gt(pay.mean())).count();
//!     Ok(session.reveal(ch, &above_the_mean).await?[0].to_i128())
//! })?;
//! assert_eq!(outcome.agreed()?, Some(1));
//! # Ok::<(), chor_core::Error>(())
//! ```

pub(crate) mod counts;
pub(crate) mod interpreter;
mod machine;
mod numbers;
pub(crate) mod run;
mod session;

pub use chor_plan::{
    Aggregate, Clear, Column, Data, Datum, Error, Input, Join, Kind, MAX_BITS, MAX_ROWS, Operand,
    Output, Plan, Recipients, SortKey, Table, Type,
};
pub use session::Session;
