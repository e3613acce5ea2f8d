//! Resolves a job file's `[[input]]` entries: where each value comes from.

use chor_core::{Cast, PartyId};
use chor_mpc::relation::Source;
use chor_tables::{Column, Kind};

use crate::error::Error;
use crate::file::{Aggregate, JobFile, Rows};
use crate::ports::{Port, find, without_sum};
use crate::table_file::parse_value;
use crate::table_job::{Input, Origin};

/// Each of the `ports` with its origin. `publics` are the names and values that `--public` gives.
pub(crate) fn resolve(
    file: &JobFile,
    cast: &Cast,
    ports: Vec<Port>,
    publics: &[(&str, &str)],
) -> Result<Vec<Input>, Error> {
    let mut given = vec![None; ports.len()];
    for (name, value) in publics {
        let number = find(ports.iter(), name)
            .ok_or_else(|| Error::Given("--public names an input that the job lacks".to_owned()))?;
        if given[number].replace(*value).is_some() {
            let name = &ports[number].column.name;
            return Err(Error::Given(format!("--public gives {name:?} twice")));
        }
    }
    let input = |(number, mut port): (usize, Port)| {
        let origin = origin(file, cast, number, &mut port.column, given[number])?;
        Ok(Input { port, origin })
    };
    ports.into_iter().enumerate().map(input).collect()
}

/// The number of the input that `group-by` names.
pub(crate) fn group(file: &JobFile, inputs: &[Input]) -> Result<Option<usize>, Error> {
    let Some(name) = &file.fields.group_by else {
        return Ok(None);
    };
    let is_fit = |&number: &usize| {
        let Input { port, origin } = &inputs[number];
        matches!(port.column.kind, Kind::Choices(_)) && matches!(origin, Origin::Secret(_))
    };
    let found = find(inputs.iter().map(|input| &input.port), name.get_ref()).filter(is_fit);
    let why = "`group-by` must name a secret input that has `choices`";
    found.map(Some).ok_or_else(|| file.refuse_at(name, why))
}

/// Where the input of this `number` comes from. It is `given` if `--public` has a value for it.
fn origin(
    file: &JobFile,
    cast: &Cast,
    number: usize,
    column: &mut Column,
    given: Option<&str>,
) -> Result<Origin, Error> {
    let entry = &file.fields.input[number];
    let refuse = |why: &str| {
        file.refuse_at(
            &entry.name,
            format_args!("input {:?}: {why}", entry.name.get_ref()),
        )
    };
    let rows = file.fields.rows;
    let written = entry.value.as_ref().map(|value| file.literal(value));
    let read = |text: &str| {
        parse_value(column, text).map_err(|flaw| refuse(&format!("its public value {flaw}")))
    };
    match (
        written.as_deref().map(read).transpose()?,
        given.map(read).transpose()?,
    ) {
        (Some(written), Some(given)) if written != given => {
            return Err(refuse("--public contradicts its `value`"));
        }
        (Some(_), _) if entry.owner.is_some() || entry.single => {
            return Err(refuse("it has a public `value`, so it has no owner"));
        }
        (Some(value), _) | (_, Some(value)) => return Ok(Origin::Public(value)),
        _ => {}
    }
    let owner = match entry
        .owner
        .as_ref()
        .map(|owner| file.parties(cast, owner, "`owner`"))
        .transpose()?
        .as_deref()
    {
        None if rows == Rows::Aligned && !entry.single => Some(PartyId::new(number % cast.count())),
        None => None,
        Some(&[owner]) => Some(owner),
        Some(_) => return Err(refuse("it can have only one owner")),
    };
    column.combine = entry.combine.map(Into::into);
    let sumless = without_sum(&column.kind).filter(|_| entry.combine == Some(Aggregate::Sum));
    Ok(Origin::Secret(match (owner, entry.single, rows) {
        _ if entry.combine.is_some() && (rows != Rows::Joined || entry.single) => {
            return Err(refuse("`combine` is for the columns of joined rows"));
        }
        _ if entry.combine.is_some() && column.bits > Column::MAX_COMBINED_BITS => {
            return Err(refuse(&format!(
                "`combine` takes up to {} bits",
                Column::MAX_COMBINED_BITS
            )));
        }
        _ if let Some(why) = sumless => return Err(refuse(why)),
        (Some(_), true, _) if file.fields.max_rows.is_none() => {
            return Err(refuse(
                "it is `single`, so the job needs `max-rows`: that limits how often its one secret is used",
            ));
        }
        (Some(owner), true, _) => Source::Single(owner),
        (Some(_), false, Rows::Stacked) => {
            return Err(refuse(
                "every table of stacked rows has it, so it has no `owner`",
            ));
        }
        (Some(owner), false, _) => Source::Column(owner),
        (None, false, Rows::Stacked) => Source::EveryTable,
        (None, ..) => return Err(refuse("it needs an `owner`, or a public `value`")),
    }))
}
