//! Why the command stops, and the exit code that says so.

use std::fmt::Display;
use std::io::{self, Write};
use std::process::ExitCode;

use chor_circuits::ReadError;
use chor_core::Error;
use chor_core::quic::ConfigError;

/// The command's one error type. No message holds a private input.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    /// Bad arguments or files: exit code 2.
    #[error("{0}")]
    Usage(String),
    /// A peer is missing, refused, dead or in disagreement, or one has cheated: exit code 3.
    #[error("{0}")]
    Peer(String),
    /// Standard output cannot be written: exit code 1.
    #[error("cannot write to standard output: {0}")]
    Output(io::Error),
    /// Anything else: exit code 1.
    #[error("{0}")]
    Other(String),
}

impl Failure {
    /// Prints the message on standard error, and returns the exit code.
    pub(crate) fn report(self) -> ExitCode {
        // A reader that has seen enough, such as `head`, needs no message.
        if !matches!(&self, Self::Output(error) if error.kind() == io::ErrorKind::BrokenPipe) {
            note(format_args!("error: {self}"));
        }
        ExitCode::from(self.code())
    }

    fn code(&self) -> u8 {
        match self {
            Self::Output(_) | Self::Other(_) => 1,
            Self::Usage(_) => 2,
            Self::Peer(_) => 3,
        }
    }
}

impl From<ReadError> for Failure {
    fn from(error: ReadError) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<ConfigError> for Failure {
    fn from(error: ConfigError) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<chor_query::Error> for Failure {
    fn from(error: chor_query::Error) -> Self {
        Self::Usage(error.to_string())
    }
}

impl From<chor_verilog::Error> for Failure {
    fn from(error: chor_verilog::Error) -> Self {
        match error.is_in_request() {
            true => Self::Usage(error.to_string()),
            false => Self::Other(error.to_string()),
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::Peer(blame) => Self::Peer(blame.to_string()),
            Error::Cheating { .. } => Self::Peer(error.to_string()),
            Error::Local(cause) | Error::Announced(cause)
                if cause.is::<ConfigError>() || cause.is::<chor_mpc::Error>() =>
            {
                Self::Usage(cause.to_string())
            }
            Error::Local(cause) => match cause.downcast() {
                Ok(failure) => *failure,
                Err(cause) => Self::Other(cause.to_string()),
            },
            _ => Self::Other(error.to_string()),
        }
    }
}

/// Prints a line on standard error. Unlike `eprintln!`, it does not panic if that is closed.
pub(crate) fn note(message: impl Display) {
    _ = writeln!(io::stderr(), "{message}");
}

pub(crate) fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}

/// Does `work`, and prints the warnings that it gathers, whether or not it succeeds.
pub(crate) fn with_warnings<T>(work: impl FnOnce(&mut Vec<String>) -> T) -> T {
    let mut warnings = Vec::new();
    let result = work(&mut warnings);
    warnings.iter().for_each(warn);
    result
}

/// Prints a line on standard output.
pub(crate) fn print(text: impl Display) -> Result<(), Failure> {
    let written = crate::stdout::lock().and_then(|mut stdout| writeln!(stdout, "{text}"));
    written.map_err(Failure::Output)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exit_codes_are_the_documented_ones() {
        let kinds = [Failure::Other, Failure::Usage, Failure::Peer];
        assert_eq!(kinds.map(|kind| kind(String::new()).code()), [1, 2, 3]);
    }
}
