//! Where a circuit comes from: a file, standard input, or the built-in ones.

use std::ffi::OsString;
use std::fmt;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use chor_circuits::{Circuit, builtin};
use chor_verilog::is_verilog;

use crate::failure::{Failure, note};

/// What messages call standard input.
pub(crate) const STDIN: &str = "standard input";

/// A circuit argument: a path, `-`, or the name of a built-in circuit.
#[derive(Clone, Debug)]
pub(crate) struct CircuitSource(PathBuf);

impl CircuitSource {
    pub(crate) fn is_stdin(&self) -> bool {
        self.0.as_os_str() == "-"
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    /// A file wins over a built-in circuit of the same name.
    pub(crate) fn load(&self) -> Result<Circuit, Failure> {
        if self.is_stdin() {
            return Ok(Circuit::read(io::stdin().lock(), STDIN)?);
        }
        if is_verilog(&self.0) {
            return Err(Failure::Usage(format!(
                "{self}: compile Verilog first, with `gmw-run compile FILE --output CIRCUIT`"
            )));
        }
        let absent = self
            .0
            .symlink_metadata()
            .is_err_and(|e| e.kind() == ErrorKind::NotFound);
        if !absent || self.0.file_name() != Some(self.0.as_os_str()) {
            return Ok(Circuit::load(self.path())?);
        }
        let Some(circuit) = self.0.to_str().and_then(builtin::by_name) else {
            return Err(Failure::Usage(format!(
                "{self}: no such file or built-in circuit; `gmw-run list` shows the built-in ones"
            )));
        };
        note(format_args!(
            "using the built-in circuit {self}, as there is no file of that name"
        ));
        Ok(circuit)
    }
}

impl From<OsString> for CircuitSource {
    fn from(argument: OsString) -> Self {
        Self(argument.into())
    }
}

impl fmt::Display for CircuitSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_stdin() {
            f.write_str(STDIN)
        } else {
            self.0.display().fmt(f)
        }
    }
}
