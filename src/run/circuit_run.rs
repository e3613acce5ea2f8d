//! What is public about a run of a circuit.

use std::time::Instant;

use chor_circuits::{Builder, Circuit, Schedule, Value, Word};
use chor_core::{Cast, Choreo, Everyone, Faceted, PartyId};
use chor_mpc::job::{Io, Job, Trust};
use chor_query::TrustModel;

use super::args::Args;
use super::roles::Roles;
use super::summary::Finish;
use crate::failure::Failure;
use crate::values::{Inputs, label, missing};

/// The public settings of a run. Its inputs are the secret ones only, since public ones are folded into
/// the circuit.
pub(super) struct CircuitRun {
    source: Circuit,
    folded: Option<Circuit>,
    /// Each input's number in the source.
    numbers: Vec<usize>,
    pub(super) cast: Cast,
    pub(super) roles: Roles,
    pub(super) model: TrustModel,
    pub(super) job: Job<Trust>,
}

impl CircuitRun {
    /// Reads and checks the circuit, the roles and the inputs, before anything is sent.
    pub(super) fn new(args: &Args, cast: Cast) -> Result<(Self, Inputs), Failure> {
        let model = args.trust.resolve(&cast)?;
        let from = args.circuit.as_ref().expect("clap requires --circuit");
        let source = from.load()?;
        let mut inputs = args.values.open(&source, from)?;
        let publics = inputs.take_publics()?;
        let roles = args.roles.resolve(&source, &cast, &publics)?;
        let folded = publics
            .iter()
            .any(Option::is_some)
            .then(|| fold(&source, &publics))
            .transpose()?;

        let mut job = Job::on(
            model.trust(),
            &Schedule::new(folded.as_ref().unwrap_or(&source)),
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
        Ok((
            Self {
                source,
                folded,
                numbers,
                cast,
                roles,
                model,
                job,
            },
            inputs,
        ))
    }

    pub(super) fn circuit(&self) -> &Circuit {
        self.folded.as_ref().unwrap_or(&self.source)
    }

    /// The number that the user knows `input` by.
    pub(super) fn number(&self, input: usize) -> usize {
        self.numbers[input]
    }

    pub(super) fn label(&self, input: usize) -> String {
        label(&self.source, self.number(input))
    }

    pub(super) fn missing(&self, input: usize) -> Failure {
        missing(&self.source, self.number(input))
    }

    /// The choreography, which is the same wherever the other parties are.
    pub(super) async fn play<T: Io>(
        &self,
        ch: &mut Choreo<Everyone>,
        mut io: impl FnMut(PartyId) -> T,
    ) -> chor_core::Result<Faceted<Everyone, Finish>> {
        let all = ch.census();
        let connected = Instant::now();
        tracing::info!("all parties are here; comparing settings");
        let mut io = ch.parallel(&all, |at| io(at.id()));
        let reports = self.job.run_streaming(ch, &mut io).await?;
        tracing::info!("finished; waiting for the others to finish");
        Ok(reports.map(|_, report| Finish { report, connected }))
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
