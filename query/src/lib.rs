//! Jobs on tables: from a job file to the relation that the parties run, and the rows that they give it.
//!
//! A job takes these steps:
//!
//! 1. [`JobFile::load`] parses the file.
//! 2. [`JobFile::cast`] and [`JobFile::trust_model`] settle who takes part, and whom they trust.
//! 3. [`ResolvedJob::new`] lays the entries on a [`JobCircuit`], resolves their names, and lowers the job.
//! 4. [`ResolvedJob::read_inputs`] checks the tables of the parties in this process.
//!
//! Nothing here prints. A function that takes `warnings` adds to them even if it then fails.
//!
//! It is a part of the `gmw-run` command, and has no API of its own to depend on.
#![doc(hidden)]

mod circuit;
mod error;
mod explain;
mod file;
mod inputs;
mod lower;
mod outputs;
mod participants;
mod parties;
mod party_inputs;
mod ports;
mod read_inputs;
mod resolved;
mod starter;
mod table_file;
mod table_job;
mod trust;

pub use circuit::JobCircuit;
pub use error::Error;
pub use explain::Statement;
pub use file::JobFile;
pub use participants::GivenParties;
pub use parties::{everyone, find_party, party_names};
pub use party_inputs::PartyInputs;
pub use read_inputs::{GivenInputs, GivenTable, TableAccess};
pub use resolved::ResolvedJob;
pub use starter::write_starter;
pub use trust::{Ot, Protocol, Security, TrustChoice, TrustModel};
