//! `gmw-run eval`: a circuit in the clear, to check it and its bit order before a run.

use serde_json::json;

use crate::circuit_source::CircuitSource;
use crate::clear::{LANES, in_the_clear};
use crate::failure::Failure;
use crate::jobs;
use crate::jobs::JobArgs;
use crate::parties::parties_parser;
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
    if args.job.job.is_some() {
        return jobs::run::in_the_clear(
            &args.job,
            args.parties,
            args.json,
            &args.trust,
            &args.values.secrets,
        );
    }
    let source = args
        .circuit
        .as_ref()
        .expect("clap requires a circuit or a job");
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
