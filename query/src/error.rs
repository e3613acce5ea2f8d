//! Why a job cannot run as it is given.

use std::path::PathBuf;

use chor_circuits::ReadError;
use chor_text::listed;

/// A mistake in a job, in its tables, or in what the user has said of them. No message holds a private input.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The job file as a whole is wrong, or cannot be read or written.
    #[error("{}: {why}", path.display())]
    JobFile { path: PathBuf, why: String },
    /// One line of the job file is wrong.
    #[error("{}: line {line}: {why}", path.display())]
    JobLine {
        path: PathBuf,
        line: usize,
        why: String,
    },
    /// The job's circuit cannot be read.
    #[error(transparent)]
    Circuit(#[from] ReadError),
    /// A flag or a field, which is `what`, names none of the `parties`.
    #[error("{what} names no party: give 0 to {}, or a name ({})", parties.len() - 1, listed(parties))]
    UnknownParty { what: String, parties: Vec<String> },
    /// No protocol supports the trust and the servers that were asked for.
    #[error("{0}")]
    Unsupported(String),
    /// A table cannot be read.
    #[error("{name}: {cause}")]
    Table {
        name: String,
        cause: chor_tables::Error,
    },
    /// The tables, values or servers that were given are not those that the job needs.
    #[error("{0}")]
    Given(String),
}
