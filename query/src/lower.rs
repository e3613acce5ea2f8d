//! From a resolved job to the relation that its parties run.

use chor_circuits::Circuit;
use chor_mpc::Error;
use chor_mpc::job::Trust;
use chor_mpc::relation::{self, Relation};
use chor_tables::{Kind, folded, unicode_versions};

use crate::file::{KeyMatch, Rows};
use crate::parties::everyone;
use crate::table_job::{Input, Origin, Output, Readers, TableJob};

/// The relation of `job`. Its `circuit` takes the secret inputs, and gives the outputs and then the conditions.
///
/// Whatever the parties must agree on, and the relation would not show, becomes a setting.
pub(crate) fn lower(job: &TableJob, circuit: Circuit) -> Result<Relation<Trust>, Error> {
    let rows = match job.rows {
        Rows::Aligned => relation::Rows::Aligned,
        Rows::Stacked => relation::Rows::Stacked,
        Rows::Joined => relation::Rows::Joined,
    };
    let mut relation = Relation::new(job.model.trust(), circuit, rows)
        .servers(job.model.servers.iter().copied())
        .min_rows(job.min_rows)
        .min_owners(job.min_owners);
    relation = with_owners(relation, job);
    relation = with_inputs(relation, job)?;
    relation = with_outputs(relation, job)?;
    relation = with_keys(relation, job);
    if let Some(max_rows) = job.max_rows {
        relation = relation.max_rows(max_rows);
    }
    relation.check(&[])?;
    Ok(relation)
}

fn with_owners(relation: Relation<Trust>, job: &TableJob) -> Relation<Trust> {
    let Some(owners) = &job.owners else {
        return relation;
    };
    let relation = relation.owners(owners.iter().copied());
    let merging = owners.iter().filter(|owner| job.merges_rows(**owner));
    merging.copied().fold(relation, Relation::padded)
}

fn with_inputs(mut relation: Relation<Trust>, job: &TableJob) -> Result<Relation<Trust>, Error> {
    let mut secrets = 0;
    for (number, Input { port, origin }) in job.inputs.iter().enumerate() {
        let mut description = port.describe();
        if let Some(how) = port.column.combine {
            description += &format!(" combined by {how:?}");
        }
        relation = relation.setting(&format!("input {number}"), &description);
        match origin {
            Origin::Public(value) => {
                relation = relation.setting(&format!("public input {number}"), &value.to_hex());
            }
            Origin::Secret(source) => {
                relation = relation.input(secrets, *source)?;
                if job.group == Some(number)
                    && let Kind::Choices(choices) = &port.column.kind
                {
                    relation = relation.group_by(secrets, choices.words().len())?;
                }
                secrets += 1;
            }
        }
    }
    Ok(relation)
}

fn with_outputs(mut relation: Relation<Trust>, job: &TableJob) -> Result<Relation<Trust>, Error> {
    for (number, output) in job.outputs.iter().enumerate() {
        relation = relation
            .output(number, lower_output(output, job))?
            .setting(&format!("output {number}"), &output.port.describe());
    }
    for number in (job.outputs.len()..).take(job.conditions.len()) {
        relation = relation.output(number, relation::Output::condition())?;
    }
    Ok(relation)
}

fn lower_output(output: &Output, job: &TableJob) -> relation::Output {
    let is_by_stacked_row = job.rows == Rows::Stacked && output.aggregate.is_none();
    let plain = relation::Output::default();
    let mut lowered = match &output.readers {
        Readers::Everyone if is_by_stacked_row => plain.reveal(everyone(&job.cast)),
        Readers::Everyone => plain,
        Readers::Parties(parties) => plain.reveal(parties.iter().copied()),
        Readers::Owner => plain.reveal_to_owner(),
    };
    if let Some(aggregate) = output.aggregate {
        lowered = lowered.aggregate(aggregate.into());
    }
    if output.port.column.kind.is_signed() {
        lowered = lowered.signed();
    }
    lowered
}

fn with_keys(mut relation: Relation<Trust>, job: &TableJob) -> Relation<Trust> {
    if job.rows == Rows::Joined {
        let exact = job.key_match == Some(KeyMatch::Exact);
        relation = relation
            .setting("key-match", if exact { "exact" } else { "folded" })
            .setting("version of Unicode", &unicode_versions());
    }
    let keys = Vec::from_iter(job.keys.iter().map(|key| folded(key).to_string()));
    relation.setting("key", &format!("{keys:?}"))
}
