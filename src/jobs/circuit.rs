//! The circuit that a job names.

use std::path::{Path, PathBuf};

use chor_circuits::{Circuit, Goal, builtin};
use chor_verilog::{Confinement, Request, is_verilog};

use super::args::JobArgs;
use super::file::JobFile;
use crate::circuit_source::CircuitSource;
use crate::failure::Failure;
use crate::values::SecretArgs;
use crate::verilog;

/// What a job is read for.
#[derive(Clone, Copy)]
pub(super) enum Purpose<'a> {
    /// A run in one process, or in the clear.
    Trial,
    /// A real run by the party that has this key.
    Run(Option<&'a Path>),
    /// `check`, which is as strict as a real run, and looks at the design's arithmetic too.
    Check(Option<&'a Path>),
}

/// A job's circuit, with what is known of its source.
pub(super) struct Design {
    pub(super) circuit: Circuit,
    /// The files that its Verilog is made of.
    pub(super) files: Vec<PathBuf>,
    /// Whether its ports, if they have names, have signs too.
    pub(super) declares_signs: bool,
}

impl JobArgs {
    /// A file beside the job wins over a built-in circuit.
    pub(super) fn load_circuit(
        &self,
        file: &JobFile,
        purpose: Purpose<'_>,
        secrets: &SecretArgs,
    ) -> Result<Design, Failure> {
        let field = &file.fields.circuit;
        let folder = file.path.parent().unwrap_or(Path::new(""));
        let path = folder.join(field.get_ref());
        let found = path.symlink_metadata();
        let mut files = Vec::new();
        let circuit = match &found {
            Ok(_) if is_verilog(&path) => {
                let confinement = self.confinement(folder, purpose, secrets)?;
                let synthesized = verilog::synthesize(&Request {
                    paths: &[&path],
                    top: None,
                    parameters: &[],
                    confinement: Some(&confinement),
                    checks_arithmetic: matches!(purpose, Purpose::Check(_)),
                })?;
                files = synthesized.files;
                synthesized.circuit.optimized(Goal::Size)
            }
            Ok(_) => CircuitSource::from(Path::new(".").join(path).into_os_string()).load()?,
            Err(error) => builtin::by_name(field.get_ref()).ok_or_else(|| {
                file.refuse_at(field, format_args!("{}: {error}", path.display()))
            })?,
        };
        Ok(Design {
            circuit,
            files,
            declares_signs: found.is_ok(),
        })
    }

    /// What the Verilog of a job in `folder` may read.
    fn confinement(
        &self,
        folder: &Path,
        purpose: Purpose<'_>,
        secrets: &SecretArgs,
    ) -> Result<Confinement, Failure> {
        let mut folders = vec![folder];
        folders.extend(self.allow_read.iter().map(PathBuf::as_path));
        let mut private = Vec::from_iter(secrets.files());
        for table in &self.tables {
            // A file's own name may have `=` in it, so both readings count.
            private.push(Path::new(table));
            private.extend(table.split_once('=').map(|(_, file)| Path::new(file)));
        }
        if let Purpose::Run(key) | Purpose::Check(key) = purpose {
            private.extend(key);
        }
        let is_enforced = !matches!(purpose, Purpose::Trial);
        Ok(Confinement::new(&folders, &private, is_enforced)?)
    }
}
