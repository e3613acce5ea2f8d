//! What a job file means among given parties: the relation that they run, and who does what in it.

use std::path::PathBuf;

use chor_core::{Cast, PartyId};
use chor_mpc::job::Trust;
use chor_mpc::relation::{Relation, Source};
use chor_tables::Column;

use crate::circuit::JobCircuit;
use crate::error::Error;
use crate::file::{JobFile, Rows};
use crate::lower::lower;
use crate::parties::everyone;
use crate::ports::{self, Side};
use crate::table_job::{Input, Origin, Readers, TableJob};
use crate::trust::TrustModel;
use crate::{inputs, outputs};

/// A job that is ready to run. All of it is public.
pub struct ResolvedJob {
    pub(crate) job: TableJob,
    /// The files that its Verilog is made of.
    pub(crate) verilog_files: Vec<PathBuf>,
    relation: Relation<Trust>,
}

impl ResolvedJob {
    /// Resolves and lowers the job in `file`. `publics` are the names and values that `--public` gives.
    pub fn new(
        file: &JobFile,
        cast: Cast,
        model: TrustModel,
        circuit: JobCircuit,
        publics: &[(&str, &str)],
        warnings: &mut Vec<String>,
    ) -> Result<Self, Error> {
        let fields = &file.fields;
        let [input_side, output_side] = Side::both(&circuit.circuit, circuit.declares_signs);
        let input_entries = fields.input.iter().map(Into::into);
        let input_ports = ports::lay(file, &input_side, input_entries, warnings)?;
        let output_entries = fields.output.iter().map(Into::into);
        let output_ports = ports::lay(file, &output_side, output_entries, warnings)?;

        let mut inputs = inputs::resolve(file, &cast, input_ports, publics)?;
        let group = inputs::group(file, &inputs)?;
        if let Some(group) = group {
            inputs[group].port.column.makes_groups = true;
        }
        let values = Vec::from_iter(inputs.iter().map(|input| match &input.origin {
            Origin::Public(value) => (&input.port, Some(value)),
            Origin::Secret(_) => (&input.port, None),
        }));
        let order = outputs::order(file);
        let rewired = ports::rewire(&circuit.circuit, &values, &output_ports, &order);
        let rewired = rewired.map_err(|error| file.refuse(error))?;

        let job = TableJob {
            outputs: outputs::results(file, &cast, &output_ports)?,
            conditions: outputs::conditions(file, &output_ports)?,
            keys: keys(file)?,
            key_match: fields.key_match.as_ref().map(|field| *field.get_ref()),
            owners: owners(file, &cast, &model, &inputs)?,
            cast,
            model,
            rows: fields.rows,
            inputs,
            group,
            min_rows: fields.min_rows.unwrap_or(0),
            min_owners: fields.min_owners.unwrap_or(0),
            max_rows: fields.max_rows,
        };
        Ok(Self {
            relation: lower(&job, rewired).map_err(|error| file.refuse(error))?,
            job,
            verilog_files: circuit.verilog_files,
        })
    }

    /// The parties.
    pub fn cast(&self) -> &Cast {
        &self.job.cast
    }

    /// Whom they trust, and who computes.
    pub fn model(&self) -> &TrustModel {
        &self.job.model
    }

    /// What they run. In a row of its results, the cells of conditions follow those of the outputs.
    pub fn relation(&self) -> &Relation<Trust> {
        &self.relation
    }

    /// Whether every table has the same columns.
    pub fn is_stacked(&self) -> bool {
        self.job.rows == Rows::Stacked
    }

    /// The name and the type of each output.
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = &Column> {
        self.job.outputs.iter().map(|output| &output.port.column)
    }

    /// The input whose choices are the groups, if there are groups.
    pub fn group(&self) -> Option<&Column> {
        self.job.group_column()
    }

    /// Whether `party` may learn anything of `output`.
    pub fn learns(&self, party: PartyId, output: usize) -> bool {
        match &self.job.outputs[output].readers {
            Readers::Parties(parties) => parties.contains(&party),
            Readers::Everyone | Readers::Owner => true,
        }
    }
}

/// The names of the columns that a join matches on.
fn keys(file: &JobFile) -> Result<Vec<String>, Error> {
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
    model: &TrustModel,
    inputs: &[Input],
) -> Result<Option<Vec<PartyId>>, Error> {
    if let Some(list) = &file.fields.owners {
        return file.parties(cast, list, "`owners`").map(Some);
    }
    if file.fields.rows != Rows::Joined {
        return Ok(None);
    }
    let has_column = |party: &PartyId| {
        let own = Origin::Secret(Source::Column(*party));
        inputs.iter().any(|input| input.origin == own)
    };
    let with_columns = Vec::from_iter(everyone(cast).filter(has_column));
    let clients = Vec::from_iter(everyone(cast).filter(|party| !model.is_server(*party)));
    let has_all = with_columns.iter().all(|party| clients.contains(party));
    match with_columns.len() {
        2.. => Ok(Some(with_columns)),
        _ if clients.len() == 2 && has_all => Ok(Some(clients)),
        _ if cast.count() == 2 => Ok(Some(everyone(cast).collect())),
        _ => Err(file.refuse(
            "a join has two owners, and one here has no input; name both, as in `owners = [\"a\", \"b\"]`",
        )),
    }
}
