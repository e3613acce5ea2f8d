//! Reads the tables and the single values that the user gives, and holds them against the job.

use std::fs::File;
use std::io;

use chor_circuits::Value;
use chor_core::{Cast, PartyId};
use chor_mpc::relation::{MAX_JOINED_ROWS, Source};
use chor_tables::{Options, Request, folded};
use chor_text::listed;
use rayon::prelude::*;
use zeroize::Zeroizing;

use crate::error::Error;
use crate::explain::{Statement, explain_table};
use crate::file::Rows;
use crate::parties::everyone;
use crate::party_inputs::PartyInputs;
use crate::ports::find;
use crate::resolved::ResolvedJob;
use crate::table_file::{TableFile, parse_value};
use crate::table_job::{Input, Origin, TableJob};

/// How the caller opens tables, and what the user says about reading them.
pub trait TableAccess: Sync {
    /// Opens the table of this `name`.
    fn open(&self, name: &str) -> io::Result<File>;

    /// Pairs of a column's name in the job and its heading in a table.
    fn aliases(&self) -> &[(String, String)];

    /// How to read the table of `owner`.
    fn options(&self, cast: &Cast, owner: PartyId) -> Result<Options, Error>;
}

/// What the user says of one party's table.
pub struct GivenTable<'a> {
    /// The party.
    pub owner: PartyId,
    /// The name of its file, or `None` if the party has no rows.
    pub file: Option<&'a str>,
}

/// What the user gives for the parties in this process.
pub struct GivenInputs<'a> {
    /// Their tables.
    pub tables: Vec<GivenTable<'a>>,
    /// The name and the text of each single value.
    pub singles: Vec<(&'a str, Zeroizing<String>)>,
    /// Whether results may be opened early, in spite of the single values.
    pub early_outputs: bool,
}

impl ResolvedJob {
    /// Reads the inputs of each of the `parties`, which must be complete.
    pub fn read_inputs(
        &self,
        parties: &[PartyId],
        given: &GivenInputs<'_>,
        access: &dyn TableAccess,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<PartyInputs>, Error> {
        let job = &self.job;
        let mut singles = parse_singles(job, &given.singles, parties)?;
        let open = |&party: &PartyId| {
            let table = given.tables.iter().find(|table| table.owner == party);
            open_table(job, party, table, access)
        };
        let tables: Vec<_> = parties.par_iter().map(open).collect();
        let opened = tables.iter().flatten().flatten();
        warnings.extend(opened.flat_map(TableFile::warnings));

        let mut all_inputs = Vec::new();
        for (&party, table) in parties.iter().zip(tables) {
            all_inputs.push(PartyInputs {
                singles: take_singles(job, party, &mut singles)?,
                table: table?,
                early_outputs: given.early_outputs,
            });
        }
        check_headings(&all_inputs, access.aliases())?;
        self.check_counts(parties, &all_inputs)?;
        Ok(all_inputs)
    }

    /// Checks some of the job's `tables`, and says what was read of each.
    pub fn check_tables(
        &self,
        tables: &[GivenTable<'_>],
        access: &dyn TableAccess,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Statement>, Error> {
        let mut all_inputs = Vec::new();
        for given in tables {
            let table = open_table(&self.job, given.owner, Some(given), access)?;
            warnings.extend(table.iter().flat_map(TableFile::warnings));
            all_inputs.push(PartyInputs {
                table,
                singles: Vec::new(),
                early_outputs: false,
            });
        }
        let owners = Vec::from_iter(tables.iter().map(|table| table.owner));
        check_headings(&all_inputs, access.aliases())?;
        self.check_counts(&owners, &all_inputs)?;
        Ok(tables_in(&all_inputs).flat_map(explain_table).collect())
    }

    /// Refuses tables that are too long, or aligned ones of two lengths.
    fn check_counts(&self, parties: &[PartyId], all_inputs: &[PartyInputs]) -> Result<(), Error> {
        let count = |(&party, inputs): (&PartyId, &PartyInputs)| match self.job.merges_rows(party) {
            true => (party, inputs.rows()),
            false => (party, inputs.rows() + inputs.padding()),
        };
        let counts = Vec::from_iter(parties.iter().zip(all_inputs).map(count));
        self.relation().check(&counts).map_err(|error| {
            let sizes = listed(&Vec::from_iter(tables_in(all_inputs).map(describe_size)));
            let limit = match error {
                chor_mpc::Error::OutOfRange { .. } => " (see `max-rows`)",
                _ => "",
            };
            Error::Given(format!("{sizes}: {error}{limit}"))
        })
    }
}

/// Opens and checks the table that is `given` for `party`, if the job takes one.
fn open_table(
    job: &TableJob,
    party: PartyId,
    given: Option<&GivenTable<'_>>,
    access: &dyn TableAccess,
) -> Result<Option<TableFile>, Error> {
    check_alias_names(job, access.aliases())?;
    let Some(given) = given else {
        return check_may_lack_table(job, party).map(|()| None);
    };
    let Some(name) = given.file else {
        return Ok(None);
    };
    if !job.has_table(party) {
        let owners = everyone(&job.cast).filter(|party| job.has_table(*party));
        let owners = listed(&Vec::from_iter(owners.map(|party| job.cast.name(party))));
        let party = job.cast.name(party);
        return Err(Error::Given(format!(
            "{name}: the job reads no column of {party}'s; its owners are {owners}"
        )));
    }
    let mut request = Request::new(job.columns_of(party), access.options(&job.cast, party)?);
    request = match job.rows {
        Rows::Aligned => request.aligned(),
        Rows::Stacked => request,
        Rows::Joined => request.keyed(job.keys.clone(), MAX_JOINED_ROWS),
    };
    if let Some(key_match) = job.key_match {
        request = request.key_match(key_match.into());
    }
    TableFile::read(name, access.open(name), &request).map(Some)
}

/// Refuses to go on without a table of `party`'s, if the job expects one.
fn check_may_lack_table(job: &TableJob, party: PartyId) -> Result<(), Error> {
    let name = job.cast.name(party);
    let is_named_server = job.model.names_servers && job.model.is_server(party);
    match job.rows {
        _ if !job.has_table(party) => Ok(()),
        Rows::Stacked if is_named_server => Ok(()),
        Rows::Stacked => Err(Error::Given(format!(
            "{name} has no table: give --table {name}=FILE, or --table {name}=none if it has no rows"
        ))),
        _ => Err(Error::Given(format!(
            "{name} has no table: give --table {name}=FILE"
        ))),
    }
}

/// Refuses an alias for a column that the job lacks.
fn check_alias_names(job: &TableJob, aliases: &[(String, String)]) -> Result<(), Error> {
    let names = job.inputs.iter().map(|input| &input.port.column.name);
    let names = names.chain(&job.keys);
    for (alias, _) in aliases {
        if names.clone().all(|name| folded(name) != folded(alias)) {
            let names = listed(&Vec::from_iter(names.cloned()));
            return Err(Error::Given(format!(
                "--column {alias}: the job's columns are {names}"
            )));
        }
    }
    Ok(())
}

/// Refuses an alias whose heading no table has. Some of the tables may use the job's own name instead.
fn check_headings(all_inputs: &[PartyInputs], aliases: &[(String, String)]) -> Result<(), Error> {
    let is_alias = |found: &str| aliases.iter().any(|(_, heading)| heading == found);
    for (name, heading) in aliases {
        let uses_alias = |table: &TableFile| table.headings_of(name).any(is_alias);
        let has_column = |table: &&TableFile| table.headings_of(name).next().is_some();
        if !tables_in(all_inputs).any(uses_alias)
            && let Some(table) = tables_in(all_inputs).find(has_column)
        {
            return Err(Error::Given(format!(
                "{}: there is no column {heading:?}, which --column {name} names",
                table.name
            )));
        }
    }
    Ok(())
}

fn tables_in(all_inputs: &[PartyInputs]) -> impl Iterator<Item = &TableFile> {
    all_inputs.iter().flat_map(|inputs| &inputs.table)
}

fn describe_size(table: &TableFile) -> String {
    let name = &table.name;
    let rows = table.report().rows;
    match table.rows() {
        keys if keys == rows => format!("{name} has {rows} rows"),
        keys => format!("{name} has {keys} keys in {rows} rows"),
    }
}

/// The value that `texts` give for each of the job's inputs. Only the `parties` may give any.
fn parse_singles(
    job: &TableJob,
    texts: &[(&str, Zeroizing<String>)],
    parties: &[PartyId],
) -> Result<Vec<Option<Value>>, Error> {
    let mut values = vec![None; job.inputs.len()];
    for (name, text) in texts {
        // The name is not quoted: in `V=NAME`, typed backwards, it is the secret.
        let number = find(job.inputs.iter().map(|input| &input.port), name);
        let number = number.ok_or_else(|| {
            Error::Given("an --input names an input that the job lacks".to_owned())
        })?;
        let Input { port, origin } = &job.inputs[number];
        let refuse = |why: &str| Error::Given(format!("--input {}: {why}", port.column.name));
        let Origin::Secret(Source::Single(owner)) = origin else {
            return Err(refuse("only an input that is `single` is given this way"));
        };
        if !parties.contains(owner) {
            return Err(refuse(&format!(
                "it is {}'s to give",
                job.cast.name(*owner)
            )));
        }
        let value = parse_value(&port.column, text);
        let value = value.map_err(|flaw| refuse(&format!("the value {flaw}")))?;
        if values[number].replace(value).is_some() {
            return Err(refuse("it is given twice"));
        }
    }
    Ok(values)
}

/// Takes the single values of `party` out of `values`, which has a place for each of the job's inputs.
fn take_singles(
    job: &TableJob,
    party: PartyId,
    values: &mut [Option<Value>],
) -> Result<Vec<Value>, Error> {
    let mut own = Vec::new();
    for (input, value) in job.inputs.iter().zip(values) {
        if input.origin == Origin::Secret(Source::Single(party)) {
            let name = &input.port.column.name;
            let missing = || format!("{name:?} is missing: give it with --input {name}=V");
            own.push(value.take().ok_or_else(|| Error::Given(missing()))?);
        }
    }
    Ok(own)
}
