//! What can be wrong with a circuit file or a value file.

use std::{fmt, io};

use crate::{NetlistError, ValueError};

/// A file could not be read. The message gives the file, the line and the cause.
#[derive(Debug, thiserror::Error)]
pub struct ReadError {
    file: Option<String>,
    line: Option<u64>,
    kind: Box<ReadErrorKind>,
}

impl ReadError {
    /// The file's name, if it has one.
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// The line at fault, from 1, unless the fault lies with the file as a whole.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// The cause.
    pub fn kind(&self) -> &ReadErrorKind {
        &self.kind
    }

    pub(crate) fn in_file(self, name: &str) -> Self {
        Self {
            file: Some(name.to_owned()),
            ..self
        }
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            write!(f, "{file}: ")?;
        }
        if let Some(line) = self.line {
            write!(f, "line {line}: ")?;
        }
        self.kind.fmt(f)
    }
}

impl From<ReadErrorKind> for ReadError {
    fn from(kind: ReadErrorKind) -> Self {
        Self {
            file: None,
            line: None,
            kind: Box::new(kind),
        }
    }
}

impl From<io::Error> for ReadError {
    fn from(error: io::Error) -> Self {
        ReadErrorKind::Io(error).into()
    }
}

/// The cause of a [`ReadError`].
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadErrorKind {
    /// Opening, reading or decompressing failed.
    #[error("{0}")]
    Io(io::Error),
    /// The file is not text.
    #[error("this is binary data, not text in UTF-8 or UTF-16")]
    NotText,
    /// The file has nothing but white space and comments.
    #[error("the file holds no circuit")]
    Empty,
    /// The file is recognisably something else.
    #[error("this is {found}; {advice}")]
    #[non_exhaustive]
    WrongFormat {
        /// What the file is.
        found: &'static str,
        /// What to do about it.
        advice: &'static str,
    },
    /// A stated limit is exceeded.
    #[error("too many {what}: the limit is {limit}")]
    #[non_exhaustive]
    TooLarge {
        /// What there is too much of.
        what: &'static str,
        /// The most allowed.
        limit: usize,
    },
    /// A line does not have the form that its place calls for.
    #[error("expected {expected}")]
    #[non_exhaustive]
    Syntax {
        /// The form.
        expected: &'static str,
    },
    /// The file has fewer gates than its header declares.
    #[error("the file is truncated: it ends after {found} of its {declared} gates")]
    #[non_exhaustive]
    Truncated {
        /// The header's count.
        declared: usize,
        /// The gates present.
        found: usize,
    },
    /// The file has more gates than its header declares.
    #[error("there are more gates than the {declared} that the header declares")]
    #[non_exhaustive]
    ExtraGates {
        /// The header's count.
        declared: usize,
    },
    /// A gate's name is not one whose meaning is agreed.
    #[error("unknown gate {name:?}; the gates are XOR, AND, OR, INV, NOT, EQ, EQW and MAND")]
    #[non_exhaustive]
    UnknownGate {
        /// The name, cut short if it is long.
        name: String,
    },
    /// A gate has the wrong number of wires.
    #[error("wrong number of wires for {gate}: expected `{form} {gate}`")]
    #[non_exhaustive]
    Arity {
        /// The gate's name.
        gate: &'static str,
        /// What should come before the name.
        form: &'static str,
    },
    /// The header's inputs or outputs need more wires than it declares.
    #[error("the {what} take {bits} wires, but the header declares {wires} in all")]
    #[non_exhaustive]
    TooFewWires {
        /// `inputs` or `outputs`.
        what: &'static str,
        /// Their total width.
        bits: usize,
        /// The header's count.
        wires: u64,
    },
    /// A wire's number is not below the header's count.
    #[error("wire {wire} is out of range: the header declares {wires} wires")]
    #[non_exhaustive]
    WireOutOfRange {
        /// The wire.
        wire: u64,
        /// The header's count.
        wires: u64,
    },
    /// A gate reads a wire that no earlier gate sets.
    #[error("wire {wire} is read before it is set")]
    #[non_exhaustive]
    WireUnset {
        /// The wire.
        wire: u64,
    },
    /// A gate sets an input wire, or a wire that another gate sets.
    #[error("wire {wire} is set twice")]
    #[non_exhaustive]
    WireSetTwice {
        /// The wire.
        wire: u64,
    },
    /// No gate sets one of the output wires.
    #[error("output wire {wire} is never set")]
    #[non_exhaustive]
    OutputUnset {
        /// The wire.
        wire: u64,
    },
    /// A Yosys netlist does not describe one combinational circuit.
    #[error("{0}")]
    Netlist(NetlistError),
    /// A line of a value file is not a value.
    #[error("{0}")]
    Value(ValueError),
}

impl ReadErrorKind {
    pub(crate) fn at(self, line: u64) -> ReadError {
        ReadError {
            line: Some(line),
            ..self.into()
        }
    }

    pub(crate) fn expected(expected: &'static str) -> Self {
        Self::Syntax { expected }
    }

    pub(crate) fn too_many(what: &'static str, limit: usize) -> Self {
        Self::TooLarge { what, limit }
    }
}
