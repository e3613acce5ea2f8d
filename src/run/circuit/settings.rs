//! What is public about a run of a circuit.

use chor_circuits::{Builder, Circuit, Schedule, Value, Word};
use chor_core::Cast;
use chor_mpc::job::{Job, Trust};
use chor_query::TrustModel;

use crate::failure::Failure;
use crate::run::args::Args;
use crate::run::roles::Roles;
use crate::values::{InputStream, label, missing};

/// The public settings of a run. Its inputs are the secret ones only, since public ones are folded into
/// the circuit.
pub(super) struct Settings {
    original: Circuit,
    folded: Option<Circuit>,
    /// Each input's number in the original circuit.
    numbers: Vec<usize>,
    /// `None` if there is no `--batch`, and every input given is a single value.
    pub(super) batch: Option<usize>,
    pub(super) cast: Cast,
    pub(super) roles: Roles,
    pub(super) model: TrustModel,
    pub(super) job: Job<Trust>,
}

impl Settings {
    /// Reads and checks the circuit, the roles and the inputs, before anything is sent.
    /// It also returns the values of each secret input, if they are given.
    pub(super) fn read(
        args: &Args,
        cast: Cast,
    ) -> Result<(Self, Vec<Option<InputStream>>), Failure> {
        // A circuit always has results to print, so none is read if they would be lost.
        args.values.writer(args.json).check()?;
        let model = args.trust.resolve(&cast)?;
        let from = args.circuit.as_ref().expect("clap requires --circuit");
        let original = from.load()?;
        let mut inputs = args.values.open(&original, from)?;
        let publics = inputs.take_publics()?;
        let roles = args.roles.resolve(&original, &cast, &publics)?;
        let folded = publics
            .iter()
            .any(Option::is_some)
            .then(|| fold(&original, &publics))
            .transpose()?;

        let mut job = Job::on(
            model.trust(),
            &Schedule::new(folded.as_ref().unwrap_or(&original)),
        )
        .servers(model.servers.iter().copied())
        .setting("bit order", args.values.bit_order.name());
        if args.values.secrets.early_outputs {
            job = job.early_outputs();
        }
        for (input, value) in publics.iter().enumerate() {
            job = value.iter().fold(job, |job, value| {
                job.setting(&format!("public input {input}"), &value.to_hex())
            });
        }
        let numbers = (0..publics.len())
            .filter(|&input| publics[input].is_none())
            .collect();
        let job = roles.assign(job)?;
        let settings = Self {
            original,
            folded,
            numbers,
            batch: inputs.batch,
            cast,
            roles,
            model,
            job,
        };
        Ok((settings, inputs.streams))
    }

    pub(super) fn circuit(&self) -> &Circuit {
        self.folded.as_ref().unwrap_or(&self.original)
    }

    /// The number that the user knows `input` by.
    pub(super) fn number(&self, input: usize) -> usize {
        self.numbers[input]
    }

    pub(super) fn label(&self, input: usize) -> String {
        label(&self.original, self.number(input))
    }

    pub(super) fn missing(&self, input: usize) -> Failure {
        missing(&self.original, self.number(input))
    }
}

/// `circuit` without the inputs that have `values`, and without the gates that those decide.
fn fold(circuit: &Circuit, values: &[Option<Value>]) -> Result<Circuit, Failure> {
    let mut builder = Builder::new();
    let word = |(value, &width): (&Option<Value>, &usize)| {
        value
            .as_ref()
            .map_or_else(|| builder.input(width), Word::from)
    };
    let inputs = Vec::from_iter(values.iter().zip(circuit.input_widths()).map(word));
    for output in builder.call(circuit, &Vec::from_iter(&inputs)) {
        builder.output(&output);
    }
    builder
        .finish()
        .map_err(|error| Failure::Usage(error.to_string()))
}
