//! `gmw-run eval`: a circuit or a job in the clear, to check it and its bit order before a run.

use chor_core::Error;
use chor_query::{GivenParties, everyone};
use serde_json::json;

use crate::circuit_source::CircuitSource;
use crate::clear::{LANES, in_the_clear};
use crate::failure::Failure;
use crate::jobs::{JobArgs, Printer, Purpose};
use crate::parties::parties_parser;
use crate::run::Seat;
use crate::trust::TrustArgs;
use crate::values::{InputStream, ValueArgs};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A circuit file, - for standard input, or a built-in circuit's name
    #[arg(required_unless_present = "job", conflicts_with_all = ["job", "parties", "protocol", "security", "servers"])]
    circuit: Option<CircuitSource>,

    /// The number of parties, for a job that does not name them
    #[arg(long, value_name = "N", value_parser = parties_parser())]
    parties: Option<usize>,

    #[command(flatten)]
    values: ValueArgs,

    /// Print one JSON object in place of the lines
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    job: JobArgs,

    #[command(flatten)]
    trust: TrustArgs,
}

pub(crate) fn run(args: &Args) -> Result<(), Failure> {
    match &args.circuit {
        Some(source) => evaluate_circuit(args, source),
        None => evaluate_job(args),
    }
}

fn evaluate_circuit(args: &Args, source: &CircuitSource) -> Result<(), Failure> {
    let circuit = source.load()?;
    let inputs = args.values.open(&circuit, source)?;
    let batch = inputs.batch.unwrap_or(1);
    let mut streams = inputs.all(&circuit)?;

    let mut writer = args.values.writer(args.json);
    for done in (0..batch).step_by(LANES) {
        let instance = |_| streams.iter_mut().map(InputStream::next_value).collect();
        let instances: Result<Vec<_>, _> = (done..batch).take(LANES).map(instance).collect();
        for outputs in in_the_clear(&circuit, &instances?)? {
            writer.instance(outputs.into_iter().map(Some))?;
        }
    }
    writer.finish(&json!({ "batch": batch }))
}

fn evaluate_job(args: &Args) -> Result<(), Failure> {
    let secrets = &args.values.secrets;
    let parties = args.parties.map(GivenParties::Count);
    let job = args
        .job
        .load(parties, Purpose::Trial, &args.trust, secrets)?;
    let hosted = Vec::from_iter(everyone(job.cast()));
    let all_inputs = args.job.read_inputs(&job, secrets, &hosted)?;
    let mut seats = Vec::from_iter(all_inputs.into_iter().map(Seat::new));

    let printer = Printer::new(&job, None, args.json);
    let mut writer = printer.writer();
    let mut number = 0;
    let batch = job.relation().evaluate(&mut seats, |cells| {
        let texts = printer.row(number, cells);
        number += 1;
        writer.row(texts).map_err(Error::local)
    })?;
    writer.finish(&json!({ "batch": batch }))
}
