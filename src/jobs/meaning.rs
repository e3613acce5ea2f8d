//! What a job file means among given parties: the relation that they run, and who does what in it.

use std::path::Path;

use chor_circuits::{Circuit, Value};
use chor_core::{Cast, PartyId};
use chor_mpc::job::Trust;
use chor_mpc::relation::{self, Relation, Source};

use super::file::{Aggregate, Input, JobFile, Output, Rows, Words};
use super::ports::{self, Port};
use crate::circuit_source::{CircuitSource, is_verilog};
use crate::compile;
use crate::failure::Failure;
use crate::run::roles::party;
use crate::run::trust::{self, Model, TrustArgs, spelt};
use crate::table::{Column, Kind, MAX_COMBINED_BITS, Mark, folded};

pub(super) struct Meaning {
    pub(super) cast: Cast,
    pub(super) model: Model,
    pub(super) rows: Rows,
    pub(super) keys: Vec<String>,
    /// Who may have stacked rows, if not everyone.
    pub(super) owners: Option<Vec<PartyId>>,
    pub(super) inputs: Vec<(Port, Origin)>,
    pub(super) outputs: Vec<(Port, Option<Aggregate>, Readers)>,
    /// The input that makes the groups.
    pub(super) group: Option<usize>,
    pub(super) min_rows: usize,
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
    /// Each row's.
    Owner,
}

impl Meaning {
    /// `publics` are the names and values that `--public` gives.
    pub(super) fn new(
        file: &JobFile,
        cast: Cast,
        flags: &TrustArgs,
        publics: &[(&str, &str)],
    ) -> Result<Self, Failure> {
        let (fields, model) = (&file.fields, model(file, &cast, flags)?);
        let circuit = load_circuit(file)?;
        let sides = ports::Side::both(&circuit);
        let mut inputs = ports::lay(file, &sides[0], fields.input.iter().map(Into::into))?;
        let outputs = ports::lay(file, &sides[1], fields.output.iter().map(Into::into))?;
        let mut given = vec![None; inputs.len()];
        for (name, value) in publics {
            let number = find(inputs.iter(), name).ok_or_else(|| {
                Failure::Usage("--public names an input that the job lacks".to_owned())
            })?;
            if given[number].replace(*value).is_some() {
                return Err(Failure::Usage(format!(
                    "--public gives {:?} twice",
                    inputs[number].column.name
                )));
            }
        }
        let origins = (fields.input.iter().zip(&mut inputs).zip(given).enumerate()).map(
            |(number, ((entry, port), given))| {
                origin(file, &cast, (number, entry, &mut port.column), given)
            },
        );
        let origins = origins.collect::<Result<Vec<_>, _>>()?;
        let readers = fields
            .output
            .iter()
            .zip(&outputs)
            .map(|(entry, port)| readers(file, &cast, entry, &port.column));
        let readers = readers.collect::<Result<Vec<_>, _>>()?;
        let keys = fields
            .key
            .as_ref()
            .map(|key| file.words(key))
            .transpose()?
            .unwrap_or_default();
        if keys.is_empty() == (fields.rows == Rows::Joined) {
            return Err(file.refuse(
                "`rows = \"joined\"` and a `key` go together: it names the columns to match on",
            ));
        }
        let group = fields.group_by.as_ref().map(|name| {
            let is_fit = |&i: &usize| {
                matches!(
                    (&inputs[i].column.kind, &origins[i]),
                    (Kind::Choices(..), Origin::Secret(_))
                )
            };
            find(inputs.iter(), name.get_ref())
                .filter(is_fit)
                .ok_or_else(|| {
                    file.refuse_at(
                        name,
                        "`group-by` must name a secret input that has `choices`",
                    )
                })
        });

        let values = origins.iter().map(|origin| {
            if let Origin::Public(value) = origin {
                Some(value)
            } else {
                None
            }
        });
        let circuit = ports::rewire(
            &circuit,
            &Vec::from_iter(inputs.iter().zip(values)),
            &outputs,
        )
        .map_err(|error| file.refuse(error))?;
        let rows = match fields.rows {
            Rows::Aligned => relation::Rows::Aligned,
            Rows::Stacked => relation::Rows::Stacked,
            Rows::Joined => relation::Rows::Joined,
        };
        let outputs = outputs.into_iter().zip(&fields.output).zip(readers);
        let owners = (fields.owners.as_ref()).map(|list| parties(file, &cast, list, "`owners`"));
        let mut meaning = Self {
            owners: owners.transpose()?,
            relation: Relation::new(model.trust(), circuit, rows)
                .servers(model.servers.iter().copied()),
            cast,
            model,
            rows: fields.rows,
            keys,
            inputs: inputs.into_iter().zip(origins).collect(),
            outputs: outputs
                .map(|((port, entry), readers)| (port, entry.aggregate, readers))
                .collect(),
            group: group.transpose()?,
            min_rows: fields.min_rows.unwrap_or(0),
        };
        meaning.relation = meaning
            .relate(fields.max_rows)
            .map_err(|error| file.refuse(error))?;
        Ok(meaning)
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

    /// Whether `party` may learn anything of `output`.
    pub(super) fn learns(&self, party: PartyId, output: usize) -> bool {
        match &self.outputs[output].2 {
            Readers::Parties(parties) => parties.contains(&party),
            Readers::Everyone | Readers::Owner => true,
        }
    }

    fn relate(&self, max_rows: Option<usize>) -> Result<Relation<Trust>, chor_mpc::Error> {
        let (mut relation, mut secrets) = (self.relation.clone().min_rows(self.min_rows), 0);
        if let Some(owners) = &self.owners {
            relation = relation.owners(owners.iter().copied());
        }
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
                    if let (Kind::Choices(words, _), true) =
                        (&port.column.kind, self.group == Some(number))
                    {
                        relation = relation.group_by(secrets, words.len())?;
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
fn model(file: &JobFile, cast: &Cast, flags: &TrustArgs) -> Result<Model, Failure> {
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
    let (protocol, security) = (file.fields.protocol, file.fields.security);
    let (protocol, security) = (
        either(file, "protocol", protocol, flags.protocol)?,
        either(file, "security", security, flags.security)?,
    );
    TrustArgs {
        protocol,
        security,
        servers,
        ot: flags.ot,
    }
    .resolve(cast)
}

/// A file beside the job wins over a built-in circuit.
fn load_circuit(file: &JobFile) -> Result<Circuit, Failure> {
    let name = file.fields.circuit.get_ref();
    let path = file.path.parent().unwrap_or(Path::new("")).join(name);
    match path.symlink_metadata() {
        Ok(_) if is_verilog(&path) => compile::verilog_file(&path),
        Ok(_) => CircuitSource::from(Path::new(".").join(path).into_os_string()).load(),
        Err(error) => chor_circuits::builtin::by_name(name).ok_or_else(|| {
            file.refuse_at(
                &file.fields.circuit,
                format_args!("{}: {error}", path.display()),
            )
        }),
    }
}

fn origin(
    file: &JobFile,
    cast: &Cast,
    (number, entry, column): (usize, &Input, &mut Column),
    given: Option<&str>,
) -> Result<Origin, Failure> {
    let refuse = |why: &str| {
        file.refuse_at(
            &entry.name,
            format_args!("input {:?}: {why}", entry.name.get_ref()),
        )
    };
    let (rows, written) = (
        file.fields.rows,
        entry.value.as_ref().map(|value| file.literal(value)),
    );
    let read = |text: &str| {
        column
            .kind
            .read(text, column.bits, Mark::Point)
            .map_err(|flaw| refuse(&format!("its public value {flaw}")))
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
    let adds_words =
        matches!(column.kind, Kind::Choices(..)) && entry.combine == Some(Aggregate::Sum);
    Ok(Origin::Secret(match (owner, entry.single, rows) {
        _ if entry.combine.is_some() && (rows != Rows::Joined || entry.single) => {
            return Err(refuse("`combine` is for the columns of joined rows"));
        }
        _ if entry.combine.is_some() && column.bits > MAX_COMBINED_BITS => {
            return Err(refuse(&format!(
                "`combine` takes up to {MAX_COMBINED_BITS} bits"
            )));
        }
        _ if adds_words => return Err(refuse("choices have no sum")),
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
        _ if matches!(column.kind, Kind::Choices(..))
            && entry.aggregate == Some(Aggregate::Sum) =>
        {
            refuse("choices have no sum")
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
