//! Loads the job that `--job` names, with its circuit and with what the other flags add to it.

use std::path::{Path, PathBuf};

use chor_circuits::Goal;
use chor_query::{GivenParties, JobCircuit, JobFile, ResolvedJob};
use chor_verilog::{Confinement, Request, is_verilog};

use super::args::JobArgs;
use crate::failure::{Failure, with_warnings};
use crate::trust::TrustArgs;
use crate::values::SecretArgs;
use crate::verilog;

/// What a job is read for.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    /// A run in one process, or in the clear.
    Trial,
    /// A real run by the party that has this key.
    Run(Option<&'a Path>),
    /// `check`, which is as strict as a real run, and looks at the design's arithmetic too.
    Check(Option<&'a Path>),
}

impl JobArgs {
    /// `parties` is `None` if there is neither a roster nor `--parties`.
    pub(crate) fn load(
        &self,
        parties: Option<GivenParties>,
        purpose: Purpose<'_>,
        trust: &TrustArgs,
        secrets: &SecretArgs,
    ) -> Result<ResolvedJob, Failure> {
        let file = JobFile::load(self.job.as_deref().expect("--job is given"))?;
        let trust = trust.choice();
        let parties = parties.unwrap_or_else(|| GivenParties::Mentioned {
            table_owners: self.table_owners(),
            servers: trust.servers.clone().unwrap_or_default(),
        });
        let cast = file.cast(parties)?;
        let model = file.trust_model(&cast, &trust)?;
        let circuit = self.load_circuit(&file, purpose, secrets)?;
        let publics = secrets.publics()?;
        with_warnings(|warnings| {
            Ok(ResolvedJob::new(
                &file, cast, model, circuit, &publics, warnings,
            )?)
        })
    }

    /// Verilog becomes what `compile` makes of it with no flags.
    fn load_circuit(
        &self,
        file: &JobFile,
        purpose: Purpose<'_>,
        secrets: &SecretArgs,
    ) -> Result<JobCircuit, Failure> {
        let path = file.circuit_path();
        if !is_verilog(&path) || path.symlink_metadata().is_err() {
            return Ok(JobCircuit::load(file)?);
        }
        let design = verilog::synthesize(&Request {
            paths: &[&path],
            top: None,
            parameters: &[],
            confinement: Some(&self.confinement(file.folder(), purpose, secrets)?),
            checks_arithmetic: matches!(purpose, Purpose::Check(_)),
        })?;
        let circuit = design.circuit.optimized(Goal::Size);
        Ok(JobCircuit::compiled(circuit, design.files))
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
