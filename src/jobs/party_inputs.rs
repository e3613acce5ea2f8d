//! What each party brings to a job: its table and its single values, all checked before anything is sent.

use std::path::Path;

use chor_circuits::Value;
use chor_core::{Error, PartyId};
use chor_mpc::relation::{Cell, MAX_JOINED_ROWS, Row, Source, Table};
use chor_tables::{Request, folded};
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use super::args::JobArgs;
use super::file::Rows;
use super::resolved::{Origin, ResolvedJob, find};
use super::table_file::{TableFile, parse_value};
use crate::failure::{Failure, listed};
use crate::run::results::Results;
use crate::values::SecretArgs;

const NONE: &str = "none";

#[derive(Default)]
pub(super) struct PartyInputs {
    pub(super) table: Option<TableFile>,
    singles: Vec<Value>,
    /// Whether its owner has allowed early outputs in spite of its single values.
    early_outputs: bool,
}

/// Takes a row's number and its cells.
type Writer<'a> = Box<dyn FnMut(usize, Vec<Cell>) -> Result<(), Failure> + 'a>;

/// One party's [`PartyInputs`] during a run, and the writer of its results.
pub(super) struct Seat<'a> {
    pub(super) inputs: PartyInputs,
    /// How many of a row's cells are results. The cells of conditions follow them.
    pub(super) results: usize,
    pub(super) write: Writer<'a>,
    /// Set at the one party of this process whose progress is shown.
    pub(super) shown: Option<&'a Results>,
}

impl JobArgs {
    /// The party and the file of each `--table`. A table that names no party belongs to `own`.
    pub(super) fn owned_tables(
        &self,
        job: &ResolvedJob,
        own: Option<PartyId>,
    ) -> Result<Vec<(PartyId, &str)>, Failure> {
        let cast = &job.cast;
        let mut tables = Vec::new();
        for table in &self.tables {
            let named = table.split_once('=').and_then(|(name, file)| {
                Some((
                    crate::run::parties::party(cast, name.trim(), "").ok()?,
                    file,
                ))
            });
            let Some((party, file)) = named.or(own.map(|own| (own, &table[..]))) else {
                let names = listed(&Vec::from_iter(
                    (0..cast.count()).map(|party| cast.name(PartyId::new(party))),
                ));
                return Err(Failure::Usage(format!(
                    "--table {table}: it names no party; say whose it is, as in --table P=FILE, where P is one of {names}"
                )));
            };
            if tables.iter().any(|(earlier, _)| *earlier == party) {
                return Err(Failure::Usage(format!(
                    "--table is given twice for {}",
                    cast.name(party)
                )));
            }
            tables.push((party, file));
        }
        let files = tables.iter().filter(|(_, file)| *file != NONE);
        self.reading.check_parties(files.count())?;
        Ok(tables)
    }

    /// Reads the inputs of `parties`. It is an error to give an input for any other party.
    pub(super) fn read_inputs(
        &self,
        job: &ResolvedJob,
        secrets: &SecretArgs,
        parties: &[PartyId],
    ) -> Result<Vec<PartyInputs>, Failure> {
        let tables =
            self.owned_tables(job, parties.first().copied().filter(|_| parties.len() == 1))?;
        if let Some((other, _)) = tables.iter().find(|(party, _)| !parties.contains(party)) {
            return Err(Failure::Usage(format!(
                "--table names {}; a party gives its own table only",
                job.cast.name(*other)
            )));
        }
        let mut singles = singles(job, secrets, parties)?;
        let read = |&party: &PartyId| {
            let file = tables.iter().find(|(owner, _)| *owner == party);
            self.table(job, party, file.map(|(_, file)| *file))
        };
        let read: Vec<_> = parties.par_iter().map(read).collect();
        let inputs = |(&party, table): (&PartyId, Result<_, Failure>)| {
            let own = singles
                .iter_mut()
                .zip(&job.inputs)
                .filter(|(_, input)| input.1 == Origin::Secret(Source::Single(party)));
            let value = |(value, (port, _)): (&mut Option<Value>, &(super::ports::Port, _))| {
                let name = &port.column.name;
                value.take().ok_or_else(|| {
                    Failure::Usage(format!(
                        "{name:?} is missing: give it with --input {name}=V"
                    ))
                })
            };
            Ok(PartyInputs {
                singles: own.map(value).collect::<Result<_, _>>()?,
                table: table?,
                early_outputs: secrets.early_outputs,
            })
        };
        let all_inputs = parties
            .iter()
            .zip(read)
            .map(inputs)
            .collect::<Result<Vec<_>, Failure>>()?;
        self.check_aliases(&all_inputs)?;
        check_counts(job, parties, &all_inputs)?;
        Ok(all_inputs)
    }

    /// Refuses a `--column` whose heading no table has. Some of the tables may use the job's own name instead.
    pub(super) fn check_aliases(&self, all_inputs: &[PartyInputs]) -> Result<(), Failure> {
        let tables = all_inputs.iter().flat_map(|inputs| &inputs.table);
        for (name, heading) in &self.reading.aliases {
            let read = tables.clone().flat_map(|table| {
                table
                    .report()
                    .headings
                    .iter()
                    .map(|pair| (&table.name, pair))
            });
            let mut read = read.filter(|(_, (own, _))| folded(own) == folded(name));
            let is_alias = |found: &str| {
                self.reading
                    .aliases
                    .iter()
                    .any(|(_, heading)| heading == found)
            };
            if !read.clone().any(|(_, (_, found))| is_alias(found))
                && let Some((file, _)) = read.next()
            {
                return Err(Failure::Usage(format!(
                    "{file}: there is no column {heading:?}, which --column {name} names"
                )));
            }
        }
        Ok(())
    }

    pub(super) fn table(
        &self,
        job: &ResolvedJob,
        party: PartyId,
        file: Option<&str>,
    ) -> Result<Option<TableFile>, Failure> {
        let columns = job.table_of(party);
        let name = job.cast.name(party);
        let names = || {
            job.inputs
                .iter()
                .map(|(port, _)| &port.column.name)
                .chain(&job.keys)
        };
        if let Some((unknown, _)) = self
            .reading
            .aliases
            .iter()
            .find(|(own, _)| names().all(|name| folded(name) != folded(own)))
        {
            return Err(Failure::Usage(format!(
                "--column {unknown}: the job's columns are {}",
                listed(&Vec::from_iter(names().cloned()))
            )));
        }
        let may_lack =
            job.rows == Rows::Stacked && job.model.names_servers && job.model.is_server(party);
        match file {
            Some(NONE) => Ok(None),
            None if !job.has_table(party) || may_lack => Ok(None),
            None if job.rows == Rows::Stacked => Err(Failure::Usage(format!(
                "{name} has no table: give --table {name}=FILE, or --table {name}=none if it has no rows"
            ))),
            None => Err(Failure::Usage(format!(
                "{name} has no table: give --table {name}=FILE"
            ))),
            Some(file) if !job.has_table(party) => {
                let parties = (0..job.cast.count()).map(PartyId::new);
                let owners = parties.filter(|party| job.has_table(*party));
                let owners = listed(&Vec::from_iter(owners.map(|party| job.cast.name(party))));
                Err(Failure::Usage(format!(
                    "{file}: the job reads no column of {name}'s; its owners are {owners}"
                )))
            }
            Some(file) => {
                let options = self.reading.options(&job.cast, party)?;
                let mut request = Request::new(columns, options);
                request = match job.rows {
                    Rows::Aligned => request.aligned(),
                    Rows::Stacked => request,
                    Rows::Joined => request.keyed(job.keys.clone(), MAX_JOINED_ROWS),
                };
                if let Some(key_match) = job.key_match {
                    request = request.key_match(key_match.into());
                }
                TableFile::open(file, &request).map(Some)
            }
        }
    }
}

/// Refuses tables that are too long, or aligned ones of two lengths.
pub(super) fn check_counts(
    job: &ResolvedJob,
    parties: &[PartyId],
    all_inputs: &[PartyInputs],
) -> Result<(), Failure> {
    let counts = Vec::from_iter(parties.iter().zip(all_inputs).map(|(party, inputs)| {
        match job.merges_rows(*party) {
            true => (*party, inputs.rows()),
            false => (*party, inputs.rows() + inputs.padding()),
        }
    }));
    job.relation.check(&counts).map_err(|error| {
        let tables = all_inputs
            .iter()
            .flat_map(|inputs| &inputs.table)
            .map(|table| match table.rows() == table.report().rows {
                true => format!("{} has {} rows", table.name, table.rows()),
                false => format!(
                    "{} has {} keys in {} rows",
                    table.name,
                    table.rows(),
                    table.report().rows
                ),
            });
        let limit = if matches!(error, chor_mpc::Error::OutOfRange { .. }) {
            " (see `max-rows`)"
        } else {
            ""
        };
        Failure::Usage(format!(
            "{}: {error}{limit}",
            listed(&Vec::from_iter(tables))
        ))
    })
}

/// What `--input` gives for each of the job's inputs.
fn singles(
    job: &ResolvedJob,
    secrets: &SecretArgs,
    parties: &[PartyId],
) -> Result<Vec<Option<Value>>, Failure> {
    let mut values = vec![None; job.inputs.len()];
    for (name, text) in secrets.texts()? {
        // The name is not quoted: in `V=NAME`, typed backwards, it is the secret.
        let number = find(job.inputs.iter().map(|(port, _)| port), name);
        let number = number.ok_or_else(|| {
            Failure::Usage("an --input names an input that the job lacks".to_owned())
        })?;
        let (port, origin) = &job.inputs[number];
        let refuse = |why: &dyn std::fmt::Display| {
            Failure::Usage(format!("--input {}: {why}", port.column.name))
        };
        match origin {
            Origin::Secret(Source::Single(owner)) if parties.contains(owner) => {}
            Origin::Secret(Source::Single(owner)) => {
                return Err(refuse(&format_args!(
                    "it is {}'s to give",
                    job.cast.name(*owner)
                )));
            }
            _ => return Err(refuse(&"only an input that is `single` is given this way")),
        }
        let value = parse_value(&port.column, &text);
        if values[number]
            .replace(value.map_err(|flaw| refuse(&format_args!("the value {flaw}")))?)
            .is_some()
        {
            return Err(refuse(&"it is given twice"));
        }
    }
    Ok(values)
}

impl PartyInputs {
    pub(super) fn of(table: Option<TableFile>) -> Self {
        Self {
            table,
            ..Self::default()
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.table.as_ref().map_or(0, TableFile::rows)
    }

    /// The rows of a joined table that were merged into others, or have no key.
    fn padding(&self) -> usize {
        self.table
            .as_ref()
            .map_or(0, |table| table.report().rows - table.rows())
    }

    /// A fingerprint of the inputs, to tell a restart from a new job.
    pub(super) fn mark(&self) -> [u8; 32] {
        let stamp = |table: &TableFile| {
            let path = Path::new(&table.name);
            let file = path.metadata().ok().filter(|file| file.is_file());
            file.map(|file| (path.canonicalize().ok(), file.len(), file.modified().ok()))
        };
        let hash = Sha256::new_with_prefix(format!("{:?}", self.table.as_ref().map(stamp)));
        self.singles
            .iter()
            .flat_map(Value::words)
            .fold(hash, |hash, word| hash.chain_update(word.to_le_bytes()))
            .finalize()
            .into()
    }
}

impl Table for Seat<'_> {
    fn rows(&self) -> usize {
        self.inputs.rows()
    }

    fn padding(&self) -> usize {
        self.inputs.padding()
    }

    fn read(&mut self) -> chor_core::Result<Row> {
        let table = self.inputs.table.as_mut().expect("only a table has rows");
        table.next_row().map_err(Error::local)
    }

    fn singles(&mut self) -> chor_core::Result<Vec<Value>> {
        Ok(self.inputs.singles.clone())
    }

    fn write(&mut self, number: usize, mut cells: Vec<Cell>) -> chor_core::Result<()> {
        cells.truncate(self.results);
        (self.write)(number, cells).map_err(Error::local)
    }

    fn progress(&mut self, done: usize, steps: usize) {
        self.shown.inspect(|results| results.progress(done, steps));
    }

    fn allows_early_outputs(&self) -> bool {
        self.inputs.singles.is_empty() || self.inputs.early_outputs
    }

    fn accepted(&mut self) {
        self.shown.inspect(|results| results.note_accepted());
    }
}
