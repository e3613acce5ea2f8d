//! The flags of a job, and the tables and values that they give.

use std::path::PathBuf;

use chor_core::{Cast, PartyId};
use chor_query::{
    GivenInputs, GivenTable, PartyInputs, ResolvedJob, Statement, find_party, party_names,
};
use chor_text::listed;

use super::table_flags::{TABLES, TableFlags};
use crate::failure::{Failure, with_warnings};
use crate::values::SecretArgs;

/// In place of a file's name, this word says that a party has no rows.
const NO_TABLE: &str = "none";

#[derive(clap::Args)]
pub(crate) struct JobArgs {
    /// A job file, which names the circuit, its columns and who learns what
    #[arg(long, value_name = "FILE", help_heading = TABLES)]
    pub(crate) job: Option<PathBuf>,

    /// A party's table (CSV, a workbook or Parquet), or `none` if it has no rows. One party of a real run leaves out P=
    #[arg(long = "table", value_name = "[P=]FILE", requires = "job", help_heading = TABLES)]
    pub(super) tables: Vec<String>,

    /// Let the job's Verilog read files in DIR, as well as in the job's own folder
    #[arg(long, value_name = "DIR", requires = "job", help_heading = TABLES)]
    pub(super) allow_read: Vec<PathBuf>,

    #[command(flatten)]
    reading: TableFlags,
}

impl JobArgs {
    /// Reads the inputs of `parties`. It is an error to give an input for any other party.
    pub(crate) fn read_inputs(
        &self,
        job: &ResolvedJob,
        secrets: &SecretArgs,
        parties: &[PartyId],
    ) -> Result<Vec<PartyInputs>, Failure> {
        let only_party = parties.first().copied().filter(|_| parties.len() == 1);
        let tables = self.given_tables(job.cast(), only_party)?;
        if let Some(other) = tables.iter().find(|table| !parties.contains(&table.owner)) {
            return Err(Failure::Usage(format!(
                "--table names {}; a party gives its own table only",
                job.cast().name(other.owner)
            )));
        }
        let given = GivenInputs {
            tables,
            singles: secrets.texts()?,
            early_outputs: secrets.early_outputs,
        };
        with_warnings(|warnings| Ok(job.read_inputs(parties, &given, &self.reading, warnings)?))
    }

    /// Says what is read of each table. One that names no party belongs to `own`.
    pub(crate) fn check_tables(
        &self,
        job: &ResolvedJob,
        own: Option<PartyId>,
    ) -> Result<Vec<Statement>, Failure> {
        // Stacked tables all have the same columns, so a lone table may be checked as party 0's.
        let is_lone_stacked = job.is_stacked() && self.tables.len() == 1;
        let own = own.or(is_lone_stacked.then_some(PartyId::new(0)));
        let tables = self.given_tables(job.cast(), own)?;
        with_warnings(|warnings| Ok(job.check_tables(&tables, &self.reading, warnings)?))
    }

    /// The names that stand before `=` in `--table`.
    pub(super) fn table_owners(&self) -> Vec<String> {
        let named = self.tables.iter().filter_map(|table| table.split_once('='));
        named.map(|(name, _)| name.trim().to_owned()).collect()
    }

    /// The party and the file of each `--table`. A table that names no party belongs to `own`.
    fn given_tables(
        &self,
        cast: &Cast,
        own: Option<PartyId>,
    ) -> Result<Vec<GivenTable<'_>>, Failure> {
        let mut tables: Vec<GivenTable<'_>> = Vec::new();
        for table in &self.tables {
            let named = table.split_once('=').and_then(|(name, file)| {
                let owner = find_party(cast, name.trim(), "--table").ok()?;
                Some((owner, file))
            });
            let Some((owner, file)) = named.or(own.map(|own| (own, &table[..]))) else {
                let names = listed(&party_names(cast));
                return Err(Failure::Usage(format!(
                    "--table {table}: it names no party; say whose it is, as in --table P=FILE, where P is one of {names}"
                )));
            };
            if tables.iter().any(|earlier| earlier.owner == owner) {
                let owner = cast.name(owner);
                return Err(Failure::Usage(format!(
                    "--table is given twice for {owner}"
                )));
            }
            let file = (file != NO_TABLE).then_some(file);
            tables.push(GivenTable { owner, file });
        }
        let files = tables.iter().filter_map(|table| table.file);
        self.reading.check_parties(files.count())?;
        Ok(tables)
    }
}
