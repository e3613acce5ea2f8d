//! The flags of a job, and the parties that they name.

use std::path::PathBuf;

use chor_core::{Cast, PartyId};

use super::file::JobFile;
use super::table_flags::{TABLES, TableFlags};
use crate::failure::{Failure, listed};
use crate::run::trust::TrustArgs;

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
    pub(super) reading: TableFlags,
}

/// Who the parties are, as far as the command line says.
pub(super) enum Parties {
    Roster(Cast),
    Count(usize),
    Unsaid,
}

impl JobArgs {
    pub(super) fn cast(
        &self,
        file: &JobFile,
        parties: Parties,
        trust: &TrustArgs,
    ) -> Result<Cast, Failure> {
        let Some(field) = &file.fields.parties else {
            return match parties {
                Parties::Roster(cast) => Ok(cast),
                Parties::Count(count) => Ok(count.into()),
                Parties::Unsaid => self.named_parties(file, trust),
            };
        };
        let names = Vec::from_iter(field.get_ref().iter().map(|name| name.trim().to_owned()));
        let mut sorted = names.clone();
        sorted.sort_unstable();
        match parties {
            _ if sorted.windows(2).any(|pair| pair[0] == pair[1]) => {
                Err(file.refuse_at(field, "`parties` has a name twice"))
            }
            Parties::Roster(cast) => {
                let mut listed_there =
                    Vec::from_iter((0..cast.count()).map(|party| cast.name(PartyId::new(party))));
                listed_there.sort_unstable();
                let differs = || {
                    file.refuse_at(
                        field,
                        format_args!(
                            "`parties` must be those of the roster: {}",
                            listed(&listed_there)
                        ),
                    )
                };
                (listed_there == sorted).then_some(cast).ok_or_else(differs)
            }
            Parties::Count(count) if count != names.len() => Err(file.refuse_at(
                field,
                format_args!(
                    "it has {} parties, which --parties {count} contradicts",
                    names.len()
                ),
            )),
            _ => Ok(names.into()),
        }
    }

    /// The parties that the tables, the job and the flags name, in that order.
    pub(super) fn named_parties(&self, file: &JobFile, trust: &TrustArgs) -> Result<Cast, Failure> {
        let mut names = Vec::from_iter(
            self.tables
                .iter()
                .filter_map(|table| Some(table.split_once('=')?.0.trim().to_owned())),
        );
        let inputs = file.fields.input.iter().map(|input| &input.owner);
        let outputs = file.fields.output.iter().map(|output| &output.reveal);
        for field in inputs
            .chain(outputs)
            .chain([&file.fields.servers, &file.fields.owners])
            .flatten()
            .filter(|field| field.get_ref().as_str() != Some("owner"))
        {
            names.extend(file.words(field)?);
        }
        names.extend(trust.servers.iter().flatten().cloned());
        let numbers = names.iter().map(|name| {
            name.strip_prefix("party")
                .unwrap_or(name)
                .parse::<u8>()
                .ok()
        });
        if let Some(numbers) = numbers.collect::<Option<Vec<_>>>() {
            return Ok((usize::from(numbers.into_iter().max().unwrap_or(0).max(1)) + 1).into());
        }
        let mut seen = std::collections::HashSet::new();
        names.retain(|name| seen.insert(name.clone()));
        match names.len() {
            1 => Err(file.refuse(
                "it does not say who else takes part; add `parties`, or give --parties or --config",
            )),
            _ => Ok(names.into()),
        }
    }
}
