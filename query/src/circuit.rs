//! The circuit that a job names.

use std::path::{Path, PathBuf};

use chor_circuits::{Circuit, builtin};

use crate::error::Error;
use crate::file::JobFile;

/// A job's circuit, with what is known of where it comes from.
pub struct JobCircuit {
    pub(crate) circuit: Circuit,
    /// The files that its Verilog is made of.
    pub(crate) verilog_files: Vec<PathBuf>,
    /// Whether its ports, if they have names, have signs too.
    pub(crate) declares_signs: bool,
}

impl JobCircuit {
    /// Reads the circuit that `file` names. A file beside the job wins over a built-in circuit.
    pub fn load(file: &JobFile) -> Result<Self, Error> {
        let field = &file.fields.circuit;
        let path = file.circuit_path();
        let found = path.symlink_metadata();
        let circuit = match &found {
            Ok(_) => Circuit::load(Path::new(".").join(path))?,
            Err(error) => builtin::by_name(field.get_ref()).ok_or_else(|| {
                file.refuse_at(field, format_args!("{}: {error}", path.display()))
            })?,
        };
        Ok(Self {
            circuit,
            verilog_files: Vec::new(),
            declares_signs: found.is_ok(),
        })
    }

    /// A `circuit` that the caller has compiled from the job's `verilog_files`.
    pub fn compiled(circuit: Circuit, verilog_files: Vec<PathBuf>) -> Self {
        Self {
            circuit,
            verilog_files,
            declares_signs: true,
        }
    }
}
