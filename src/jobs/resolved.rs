//! What a job file means among given parties: the relation that they run, and who does what in it.

use std::path::PathBuf;

use chor_circuits::Value;
use chor_core::{Cast, PartyId};
use chor_mpc::job::Trust;
use chor_mpc::relation::{self, Relation, Source};
use chor_tables::{Column, Kind, folded, unicode_versions};

use super::circuit::Design;
use super::file::{Aggregate, JobFile, KeyMatch, Output, Rows, Words};
use super::ports::{self, Port};
use super::table_file::parse_value;
use crate::failure::Failure;
use crate::run::parties::party;
use crate::run::trust::{self, Model, TrustArgs, spelt};

pub(super) struct ResolvedJob {
    pub(super) cast: Cast,
    pub(super) model: Model,
    pub(super) rows: Rows,
    pub(super) keys: Vec<String>,
    pub(super) key_match: Option<KeyMatch>,
    /// In a join, the parties that have tables. With stacked rows, those that may have one; `None` means all.
    pub(super) owners: Option<Vec<PartyId>>,
    pub(super) inputs: Vec<(Port, Origin)>,
    pub(super) outputs: Vec<(Port, Option<Aggregate>, Readers)>,
    /// The names of the outputs that say whether a row counts.
    pub(super) conditions: Vec<String>,
    /// The input that makes the groups.
    pub(super) group: Option<usize>,
    pub(super) min_rows: usize,
    pub(super) min_owners: usize,
    /// The files that its Verilog is made of.
    pub(super) design_files: Vec<PathBuf>,
    pub(super) relation: Relation<Trust>,
}

#[derive(PartialEq)]
pub(super) enum Origin {
    Public(Value),
    Secret(Source),
}

pub(super) enum Readers {
    Everyone,
    Parties(Vec<PartyId>),
    /// The owner of each row.
    Owner,
}

impl ResolvedJob {
    /// `publics` are the names and values that `--public` gives.
    pub(super) fn new(
        file: &JobFile,
        cast: Cast,
        model: Model,
        design: Design,
        publics: &[(&str, &str)],
    ) -> Result<Self, Failure> {
        let fields = &file.fields;
        let sides = ports::Side::both(&design.circuit, design.declares_signs);
        let input_ports = ports::lay(file, &sides[0], fields.input.iter().map(Into::into))?;
        let output_ports = ports::lay(file, &sides[1], fields.output.iter().map(Into::into))?;
        let mut inputs = inputs(file, &cast, input_ports, publics)?;
        let group = group(file, &inputs)?;
        if let Some(group) = group {
            inputs[group].0.column.makes_groups = true;
        }

        // The circuit that runs has the results first, and then the conditions. An output may be both.
        let numbered = || fields.output.iter().enumerate();
        let results = numbered().filter(|(_, entry)| !entry.condition || entry.aggregate.is_some());
        let conditions = numbered().filter(|(_, entry)| entry.condition);
        let order = Vec::from_iter(
            results
                .clone()
                .chain(conditions.clone())
                .map(|(number, _)| number),
        );
        let values = inputs.iter().map(|(port, origin)| match origin {
            Origin::Public(value) => (port, Some(value)),
            Origin::Secret(_) => (port, None),
        });
        let circuit = ports::rewire(
            &design.circuit,
            &Vec::from_iter(values),
            &output_ports,
            &order,
        )
        .map_err(|error| file.refuse(error))?;
        let result = |(number, entry): (usize, &Output)| {
            let port = output_ports[number].clone();
            let readers = readers(file, &cast, entry, &port.column)?;
            Ok((port, entry.aggregate, readers))
        };
        let condition = |(number, entry): (usize, &Output)| {
            condition(file, entry, &output_ports[number].column)
        };

        let rows = match fields.rows {
            Rows::Aligned => relation::Rows::Aligned,
            Rows::Stacked => relation::Rows::Stacked,
            Rows::Joined => relation::Rows::Joined,
        };
        let mut job = Self {
            outputs: results.map(result).collect::<Result<_, Failure>>()?,
            conditions: conditions.map(condition).collect::<Result<_, _>>()?,
            keys: keys(file)?,
            key_match: fields.key_match.as_ref().map(|field| *field.get_ref()),
            owners: owners(file, &cast, &model, &inputs)?,
            relation: Relation::new(model.trust(), circuit, rows)
                .servers(model.servers.iter().copied()),
            cast,
            model,
            rows: fields.rows,
            inputs,
            group,
            min_rows: fields.min_rows.unwrap_or(0),
            min_owners: fields.min_owners.unwrap_or(0),
            design_files: design.files,
        };
        job.relation = job
            .relate(fields.max_rows)
            .map_err(|error| file.refuse(error))?;
        Ok(job)
    }

    /// The columns that come from `source`.
    pub(super) fn columns(&self, source: Source) -> Vec<Column> {
        let own = self
            .inputs
            .iter()
            .filter(|(_, origin)| *origin == Origin::Secret(source));
        own.map(|(port, _)| port.column.clone()).collect()
    }

    /// The columns that the table of `party` must have.
    pub(super) fn table_of(&self, party: PartyId) -> Vec<Column> {
        let may_stack = (self.owners.as_ref()).is_none_or(|owners| owners.contains(&party));
        self.columns(if self.rows == Rows::Stacked && may_stack {
            Source::EveryTable
        } else {
            Source::Column(party)
        })
    }

    /// Whether the job reads a table of `party`'s, if only for its keys.
    pub(super) fn has_table(&self, party: PartyId) -> bool {
        let is_listed = self.owners.iter().flatten().any(|owner| *owner == party);
        is_listed || !self.table_of(party).is_empty()
    }

    /// Whether `party` makes one row of all its rows that have one key.
    pub(super) fn merges_rows(&self, party: PartyId) -> bool {
        let columns = self.table_of(party);
        self.rows == Rows::Joined && columns.iter().all(|column| column.combine.is_some())
    }

    /// Whether `party` may learn anything of `output`.
    pub(super) fn learns(&self, party: PartyId, output: usize) -> bool {
        match &self.outputs[output].2 {
            Readers::Parties(parties) => parties.contains(&party),
            Readers::Everyone | Readers::Owner => true,
        }
    }

    fn relate(&self, max_rows: Option<usize>) -> Result<Relation<Trust>, chor_mpc::Error> {
        let mut relation = self
            .relation
            .clone()
            .min_rows(self.min_rows)
            .min_owners(self.min_owners);
        if let Some(owners) = &self.owners {
            relation = relation.owners(owners.iter().copied());
            let merging = owners
                .iter()
                .copied()
                .filter(|owner| self.merges_rows(*owner));
            relation = merging.fold(relation, Relation::padded);
        }
        let mut secrets = 0;
        for (number, (port, origin)) in self.inputs.iter().enumerate() {
            let combine = port
                .column
                .combine
                .map(|how| format!(" combined by {how:?}"))
                .unwrap_or_default();
            relation = relation.setting(&format!("input {number}"), &(port.describe() + &combine));
            match origin {
                Origin::Public(value) => {
                    relation = relation.setting(&format!("public input {number}"), &value.to_hex())
                }
                Origin::Secret(source) => {
                    relation = relation.input(secrets, *source)?;
                    if let (Kind::Choices(choices), true) =
                        (&port.column.kind, self.group == Some(number))
                    {
                        relation = relation.group_by(secrets, choices.words().len())?;
                    }
                    secrets += 1;
                }
            }
        }
        for (number, (port, aggregate, readers)) in self.outputs.iter().enumerate() {
            let mut output = match readers {
                Readers::Everyone if self.rows != Rows::Stacked || aggregate.is_some() => {
                    relation::Output::default()
                }
                Readers::Everyone => {
                    relation::Output::default().reveal((0..self.cast.count()).map(PartyId::new))
                }
                Readers::Parties(parties) => {
                    relation::Output::default().reveal(parties.iter().copied())
                }
                Readers::Owner => relation::Output::default().reveal_to_owner(),
            };
            output = aggregate.map_or(output.clone(), |aggregate| {
                output.aggregate(aggregate.into())
            });
            let output = if port.column.kind.is_signed() {
                output.signed()
            } else {
                output
            };
            relation = relation
                .output(number, output)?
                .setting(&format!("output {number}"), &port.describe());
        }
        for number in (self.outputs.len()..).take(self.conditions.len()) {
            relation = relation.output(number, relation::Output::condition())?;
        }
        if self.rows == Rows::Joined {
            let exact = self.key_match == Some(KeyMatch::Exact);
            relation = relation
                .setting("key-match", if exact { "exact" } else { "folded" })
                .setting("version of Unicode", &unicode_versions());
        }
        let keys = Vec::from_iter(self.keys.iter().map(|key| folded(key).to_string()));
        let relation = max_rows.into_iter().fold(
            relation.setting("key", &format!("{keys:?}")),
            Relation::max_rows,
        );
        relation.check(&[]).map(|()| relation)
    }
}

/// The port with this name or number.
pub(super) fn find<'a>(
    mut ports: impl ExactSizeIterator<Item = &'a Port>,
    name: &str,
) -> Option<usize> {
    let number = name
        .trim()
        .parse()
        .ok()
        .filter(|number| *number < ports.len());
    ports
        .position(|port| folded(&port.column.name) == folded(name))
        .or(number)
}

/// The flags may set what the file leaves out, but not contradict it.
pub(super) fn model(file: &JobFile, cast: &Cast, flags: &TrustArgs) -> Result<Model, Failure> {
    fn either<T: Copy + PartialEq + clap::ValueEnum>(
        file: &JobFile,
        name: &str,
        written: Option<T>,
        flag: Option<T>,
    ) -> Result<Option<T>, Failure> {
        match written.zip(flag).filter(|(written, flag)| written != flag) {
            Some((written, flag)) => Err(file.refuse(format_args!(
                "its {name} is {}, which --{name} {} contradicts",
                spelt(written),
                spelt(flag)
            ))),
            None => Ok(written.or(flag)),
        }
    }
    let mut servers = flags.servers.clone();
    if let Some(field) = &file.fields.servers {
        if !field.get_ref().is_array() {
            return Err(file.refuse_at(field, "`servers` is a list of parties, in brackets"));
        }
        let written = trust::servers(cast, &file.words(field)?)
            .map_err(|error| file.refuse_at(field, error))?;
        if let Some(flag) = servers.replace(file.words(field)?)
            && trust::servers(cast, &flag)? != written
        {
            return Err(file.refuse_at(field, "--servers contradicts these servers"));
        }
    }
    let protocol = file.fields.protocol;
    let security = file.fields.security;
    let protocol = either(file, "protocol", protocol, flags.protocol)?;
    let security = either(file, "security", security, flags.security)?;
    TrustArgs {
        protocol,
        security,
        servers,
        ot: flags.ot,
    }
    .resolve(cast)
}

/// Each of the `ports` with its origin. `publics` are the names and values that `--public` gives.
fn inputs(
    file: &JobFile,
    cast: &Cast,
    ports: Vec<Port>,
    publics: &[(&str, &str)],
) -> Result<Vec<(Port, Origin)>, Failure> {
    let mut given = vec![None; ports.len()];
    for (name, value) in publics {
        let number = find(ports.iter(), name).ok_or_else(|| {
            Failure::Usage("--public names an input that the job lacks".to_owned())
        })?;
        if given[number].replace(*value).is_some() {
            let name = &ports[number].column.name;
            return Err(Failure::Usage(format!("--public gives {name:?} twice")));
        }
    }
    let input = |(number, mut port): (usize, Port)| {
        let origin = origin(file, cast, number, &mut port.column, given[number])?;
        Ok((port, origin))
    };
    ports.into_iter().enumerate().map(input).collect()
}

/// The number of the input that `group-by` names.
fn group(file: &JobFile, inputs: &[(Port, Origin)]) -> Result<Option<usize>, Failure> {
    let Some(name) = &file.fields.group_by else {
        return Ok(None);
    };
    let is_fit = |&number: &usize| {
        let (port, origin) = &inputs[number];
        matches!(port.column.kind, Kind::Choices(_)) && matches!(origin, Origin::Secret(_))
    };
    let found = find(inputs.iter().map(|(port, _)| port), name.get_ref()).filter(is_fit);
    let why = "`group-by` must name a secret input that has `choices`";
    found.map(Some).ok_or_else(|| file.refuse_at(name, why))
}

/// The names of the columns that a join matches on.
fn keys(file: &JobFile) -> Result<Vec<String>, Failure> {
    let fields = &file.fields;
    let keys = fields.key.as_ref().map(|key| file.words(key));
    let keys = keys.transpose()?.unwrap_or_default();
    if keys.is_empty() == (fields.rows == Rows::Joined) {
        return Err(file.refuse(
            "`rows = \"joined\"` and a `key` go together: it names the columns to match on",
        ));
    }
    match &fields.key_match {
        Some(field) if keys.is_empty() => {
            Err(file.refuse_at(field, "`key-match` is for joined rows"))
        }
        _ => Ok(keys),
    }
}

/// The parties that `owners` lists. A join without that list infers them, even an owner with keys and no input.
fn owners(
    file: &JobFile,
    cast: &Cast,
    model: &Model,
    inputs: &[(Port, Origin)],
) -> Result<Option<Vec<PartyId>>, Failure> {
    if let Some(list) = &file.fields.owners {
        return parties(file, cast, list, "`owners`").map(Some);
    }
    if file.fields.rows != Rows::Joined {
        return Ok(None);
    }
    let everyone = (0..cast.count()).map(PartyId::new);
    let has_column = |party: &PartyId| {
        let own = Origin::Secret(Source::Column(*party));
        inputs.iter().any(|(_, origin)| *origin == own)
    };
    let with_columns = Vec::from_iter(everyone.clone().filter(has_column));
    let clients = Vec::from_iter(everyone.clone().filter(|party| !model.is_server(*party)));
    let has_all = with_columns.iter().all(|party| clients.contains(party));
    match with_columns.len() {
        2.. => Ok(Some(with_columns)),
        _ if clients.len() == 2 && has_all => Ok(Some(clients)),
        _ if cast.count() == 2 => Ok(Some(everyone.collect())),
        _ => Err(file.refuse(
            "a join has two owners, and one here has no input; name both, as in `owners = [\"a\", \"b\"]`",
        )),
    }
}

/// The name of an output that is a `condition`.
fn condition(file: &JobFile, entry: &Output, column: &Column) -> Result<String, Failure> {
    let why = match (column.bits, &entry.reveal, entry.aggregate) {
        (2.., ..) => "a `condition` has one bit",
        (_, Some(_), None) => "nobody learns a `condition` unless it has an `aggregate`",
        _ => return Ok(column.name.clone()),
    };
    Err(file.refuse_at(&entry.name, format_args!("output {:?}: {why}", column.name)))
}

fn origin(
    file: &JobFile,
    cast: &Cast,
    number: usize,
    column: &mut Column,
    given: Option<&str>,
) -> Result<Origin, Failure> {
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
        .map(|owner| parties(file, cast, owner, "`owner`"))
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

/// Why values of this `kind` cannot be added up, if they cannot.
fn without_sum(kind: &Kind) -> Option<&'static str> {
    match kind {
        Kind::Choices(_) => Some("choices have no sum"),
        Kind::Date => Some("dates have no sum"),
        _ => None,
    }
}

fn readers(
    file: &JobFile,
    cast: &Cast,
    entry: &Output,
    column: &Column,
) -> Result<Readers, Failure> {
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
        Some(field) => match parties(file, cast, field, "`reveal`")? {
            parties if parties.is_empty() => refuse("nobody learns it"),
            parties if parties.len() == cast.count() => Ok(Readers::Everyone),
            parties => Ok(Readers::Parties(parties)),
        },
    }
}

fn parties(
    file: &JobFile,
    cast: &Cast,
    field: &Words,
    what: &str,
) -> Result<Vec<PartyId>, Failure> {
    let names = file.words(field)?;
    let parties = names
        .iter()
        .map(|name| party(cast, name, what).map_err(|error| file.refuse_at(field, error)));
    let mut parties = parties.collect::<Result<Vec<_>, _>>()?;
    parties.sort_unstable();
    parties.dedup();
    Ok(parties)
}
