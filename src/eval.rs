//! `gmw-run eval`: a circuit in the clear, to check it and its bit order before a run.

use serde_json::json;

use crate::circuit_source::CircuitSource;
use crate::failure::Failure;
use crate::values::{InputStream, ValueArgs};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A circuit file, - for standard input, or a built-in circuit's name
    circuit: CircuitSource,

    #[command(flatten)]
    values: ValueArgs,

    /// Print one JSON object in place of the lines
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(args: &Args) -> Result<(), Failure> {
    let circuit = args.circuit.load()?;
    let inputs = args.values.open(&circuit, &args.circuit)?;
    let batch = inputs.batch.unwrap_or(1);
    let mut streams = inputs.all(&circuit)?;

    let mut writer = args.values.writer(args.json);
    for _ in 0..batch {
        let values: Result<Vec<_>, _> = streams.iter_mut().map(InputStream::next_value).collect();
        let outputs = circuit
            .evaluate(&values?)
            .map_err(|e| Failure::Other(e.to_string()))?;
        writer.instance(outputs.into_iter().map(Some))?;
    }
    writer.finish(&json!({ "batch": batch }))
}
