//! What can be wrong with a design, or with running Yosys.

use std::path::PathBuf;
use std::process::ExitStatus;
use std::{fmt, io};

/// Why a design gives no circuit.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A file or a folder that the user has named cannot be read.
    #[error("{}: {cause}", path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    /// The design reads a file that it may not.
    #[error(transparent)]
    Forbidden(#[from] ForbiddenRead),
    /// Yosys has found a mistake in the design.
    #[error("Yosys refused {design}:\n{messages}")]
    Refused { design: String, messages: String },
    /// Yosys reads the design, but it cannot be made a circuit.
    #[error("{design}: {why}")]
    Unsuitable { design: String, why: String },
    /// The top module lacks a parameter that was given a value.
    #[error("{0}\n--param sets only what the top module declares as a `parameter`")]
    UnknownParameter(Box<Error>),
    /// Yosys is not installed.
    #[error(
        "compiling Verilog needs Yosys, and there is no `yosys` on the PATH; \
         install it with `apt install yosys` or `brew install yosys`"
    )]
    NoYosys,
    /// Yosys cannot be started, or its files cannot be read back.
    #[error("cannot run yosys: {0}")]
    CannotRun(io::Error),
    /// The folder of copies cannot be written.
    #[error("cannot write a temporary file for Yosys: {0}")]
    CannotWrite(io::Error),
    /// Yosys has crashed, or was killed.
    #[error("Yosys failed ({status}):\n{messages}")]
    Crashed {
        status: ExitStatus,
        messages: String,
    },
    /// Yosys has written JSON of a shape that is not known here.
    #[error("cannot read what Yosys wrote: {0}")]
    UnknownOutput(serde_json::Error),
}

impl Error {
    /// Whether the fault is in the design or the request, and not in Yosys or the system.
    pub fn is_in_request(&self) -> bool {
        match self {
            Self::Unreadable { .. }
            | Self::Forbidden(_)
            | Self::Refused { .. }
            | Self::Unsuitable { .. }
            | Self::UnknownParameter(_) => true,
            Self::NoYosys
            | Self::CannotRun(_)
            | Self::CannotWrite(_)
            | Self::Crashed { .. }
            | Self::UnknownOutput(_) => false,
        }
    }
}

/// A file that a job's design reads, and may not.
#[derive(Debug, thiserror::Error)]
pub enum ForbiddenRead {
    /// It is a party's key, table or input.
    #[error("the job's Verilog reads {0:?}, which holds a party's secrets")]
    Secret(PathBuf),
    /// It is in none of the allowed folders.
    #[error(
        "the job's Verilog reads {0:?}, which is outside the job's folder; \
         if you mean it to, give --allow-read DIR"
    )]
    Outside(PathBuf),
}

/// What the user should know of a design, though it does not stop the work.
#[derive(Debug)]
pub enum Warning {
    /// What Yosys has printed. Each of its warnings says that it is one.
    FromYosys(String),
    /// A read that an enforced confinement would refuse.
    Forbidden(ForbiddenRead),
    /// A place where arithmetic can wrap, or mixes signs.
    Arithmetic(String),
    /// How many such places have no warning of their own.
    MoreArithmetic(usize),
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::FromYosys(text) | Self::Arithmetic(text) => f.write_str(text),
            Self::Forbidden(read) => write!(f, "{read}. A real run refuses that"),
            Self::MoreArithmetic(count) => write!(f, "there are {count} more such places"),
        }
    }
}
