//! `--job`: a circuit on the rows of tables, as a job file describes it.

mod args;
pub(crate) mod check;
mod circuit;
mod file;
mod party_inputs;
mod ports;
mod print;
mod resolved;
pub(crate) mod run;
pub(crate) mod starter;
mod table_file;
mod table_flags;

use std::path::Path;

pub(crate) use self::args::JobArgs;
use self::args::Parties;
use self::circuit::Purpose;
use self::file::JobFile;
use self::resolved::ResolvedJob;
use crate::failure::Failure;
use crate::run::trust::TrustArgs;
use crate::values::SecretArgs;

impl JobArgs {
    fn resolve(
        &self,
        path: &Path,
        parties: Parties,
        purpose: Purpose<'_>,
        trust: &TrustArgs,
        secrets: &SecretArgs,
    ) -> Result<ResolvedJob, Failure> {
        let file = JobFile::load(path)?;
        let cast = self.cast(&file, parties, trust)?;
        let model = resolved::model(&file, &cast, trust)?;
        let design = self.load_circuit(&file, purpose, secrets)?;
        ResolvedJob::new(&file, cast, model, design, &secrets.publics()?)
    }
}
