//! Resolves a job file's `[[output]]` entries into results and conditions. An entry may be both.

use chor_core::Cast;
use chor_tables::Column;

use crate::error::Error;
use crate::file::{Aggregate, JobFile, OutputEntry, Rows};
use crate::ports::{Port, without_sum};
use crate::table_job::{Output, Readers};

/// The entries' numbers in the order of the circuit that runs: the results first, and then the conditions.
pub(crate) fn order(file: &JobFile) -> Vec<usize> {
    let entries = result_entries(file).chain(condition_entries(file));
    entries.map(|(number, _)| number).collect()
}

/// The outputs that somebody learns. There is one of the `ports` for each entry.
pub(crate) fn results(file: &JobFile, cast: &Cast, ports: &[Port]) -> Result<Vec<Output>, Error> {
    let result = |(number, entry): (usize, &OutputEntry)| {
        Ok(Output {
            port: ports[number].clone(),
            aggregate: entry.aggregate,
            readers: readers(file, cast, entry, &ports[number].column)?,
        })
    };
    result_entries(file).map(result).collect()
}

/// The names of the outputs that say whether a row counts.
pub(crate) fn conditions(file: &JobFile, ports: &[Port]) -> Result<Vec<String>, Error> {
    condition_entries(file)
        .map(|(number, entry)| condition(file, entry, &ports[number].column))
        .collect()
}

fn result_entries(file: &JobFile) -> impl Iterator<Item = (usize, &OutputEntry)> {
    let entries = file.fields.output.iter().enumerate();
    entries.filter(|(_, entry)| !entry.condition || entry.aggregate.is_some())
}

fn condition_entries(file: &JobFile) -> impl Iterator<Item = (usize, &OutputEntry)> {
    let entries = file.fields.output.iter().enumerate();
    entries.filter(|(_, entry)| entry.condition)
}

/// The name of an output that is a `condition`.
fn condition(file: &JobFile, entry: &OutputEntry, column: &Column) -> Result<String, Error> {
    let why = match (column.bits, &entry.reveal, entry.aggregate) {
        (2.., ..) => "a `condition` has one bit",
        (_, Some(_), None) => "nobody learns a `condition` unless it has an `aggregate`",
        _ => return Ok(column.name.clone()),
    };
    Err(file.refuse_at(&entry.name, format_args!("output {:?}: {why}", column.name)))
}

/// Who learns the output of `entry`.
fn readers(
    file: &JobFile,
    cast: &Cast,
    entry: &OutputEntry,
    column: &Column,
) -> Result<Readers, Error> {
    let refuse = |why: &str| {
        Err(file.refuse_at(&entry.name, format_args!("output {:?}: {why}", column.name)))
    };
    let by_row = file.fields.rows == Rows::Stacked && entry.aggregate.is_none();
    match &entry.reveal {
        _ if entry.aggregate == Some(Aggregate::Sum)
            && let Some(why) = without_sum(&column.kind) =>
        {
            refuse(why)
        }
        None if by_row => refuse(
            "it has a result for each stacked row, so it needs an `aggregate`, or a `reveal`: a list of parties, or \"owner\"",
        ),
        None => Ok(Readers::Everyone),
        Some(field)
            if field.get_ref().as_str() == Some("owner")
                && (by_row || cast.find("owner").is_none()) =>
        {
            match by_row {
                true => Ok(Readers::Owner),
                false => refuse("`reveal = \"owner\"` is for stacked rows without an aggregate"),
            }
        }
        Some(field) => match file.parties(cast, field, "`reveal`")? {
            parties if parties.is_empty() => refuse("nobody learns it"),
            parties if parties.len() == cast.count() => Ok(Readers::Everyone),
            parties => Ok(Readers::Parties(parties)),
        },
    }
}
