//! `gmw-run inspect`: what a circuit takes and gives, and what running it costs.

mod ranking;

use chor_circuits::{Circuit, Schedule};
use chor_query::Protocol;
use indicatif::{DecimalBytes, HumanCount};
use serde_json::json;

use self::ranking::{Link, Ranking};
use crate::circuit_source::CircuitSource;
use crate::failure::{Failure, print};
use crate::parties::parties_parser;
use crate::trust::TrustArgs;
use crate::values::batch_parser;

/// Large enough for gates to share OTs wherever they can.
const LARGE_BATCH: usize = 1 << 14;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A circuit file, - for standard input, or a built-in circuit's name
    circuit: CircuitSource,

    /// Estimate rounds and traffic for N parties [default: 2, or 3 for an honest majority]
    #[arg(long, value_name = "N", value_parser = parties_parser())]
    parties: Option<usize>,

    /// Estimate them for B instances
    #[arg(long, value_name = "B", default_value = "1", value_parser = batch_parser())]
    batch: usize,

    /// Rank the protocols by their time on links of this bandwidth and round trip
    #[arg(long, value_name = "MBITS,MS", value_parser = ranking::link)]
    link: Option<Link>,

    /// Print one JSON object in place of the lines
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    trust: TrustArgs,
}

pub(crate) fn run(args: &Args) -> Result<(), Failure> {
    let circuit = args.circuit.load()?;
    let schedule = Schedule::new(&circuit);
    let parties = args
        .parties
        .unwrap_or(2 + usize::from(args.trust.choice().protocol == Some(Protocol::Majority)));
    let model = args.trust.resolve(&parties.into())?;
    let cost_of = |batch| {
        model
            .trust()
            .estimate(&schedule, model.servers.len(), batch)
            .map_err(chor_core::Error::from)
    };
    let ranking = args
        .link
        .map(|link| Ranking::new(&schedule, &model, args.batch, link))
        .transpose()?;
    let cost = cost_of(args.batch)?;
    let gates = (schedule.and_gates() as f64 * LARGE_BATCH as f64).max(1.0);
    let ots_per_gate = cost_of(LARGE_BATCH)?.ots as f64 / gates;
    if args.json {
        let mut report = describe(&circuit);
        report["format"] = format(&circuit).into();
        report["scheduled"] = json!({
            "and_gates": schedule.and_gates(),
            "xor_gates": schedule.xor_gates(),
            "and_depth": schedule.and_depth(),
            "slots": schedule.slots(),
            "ots_per_and_gate": ots_per_gate,
            "digest": hex::encode(schedule.digest()),
        });
        report["expected"] = json!({
            "parties": parties,
            "protocol": model.protocol.to_string(),
            "security": model.security.to_string(),
            "batch": args.batch,
            "rounds": cost.rounds,
            "bytes_sent": cost.bytes,
            "ots": cost.ots,
        });
        ranking.inspect(|ranking| ranking.add_to(&mut report));
        return print(report);
    }

    let and = circuit.and_gates();
    let xor = circuit.xor_gates();
    let not = circuit.not_gates();
    let mut gates = format!("{}: {and} AND, {xor} XOR, {not} INV", circuit.gates());
    if let copies @ 1.. = circuit.gates() - and - xor - not {
        gates += &format!(", {copies} EQ or EQW");
    }
    let scheduled = format!(
        "{} AND, {} XOR, AND depth {}, {} slots",
        schedule.and_gates(),
        schedule.xor_gates(),
        schedule.and_depth(),
        schedule.slots()
    );
    let traffic = format!(
        "about {} in all and {} rounds, for {} {} and batch {}",
        DecimalBytes(cost.bytes),
        HumanCount(cost.rounds),
        model.servers.len(),
        model.who(),
        HumanCount(args.batch as u64)
    );
    let mut rows = vec![("format".to_owned(), format(&circuit))];
    rows.extend(ports(&circuit));
    rows.extend([
        ("gates".into(), gates),
        ("AND depth".into(), circuit.and_depth().to_string()),
        ("as run".into(), scheduled),
        (
            "OTs".into(),
            format!("{ots_per_gate:.2} for each AND gate, in a large batch"),
        ),
        ("traffic".into(), traffic),
        ("digest".into(), hex::encode(schedule.digest())),
    ]);
    rows.extend(ranking.iter().flat_map(Ranking::rows));
    rows.iter()
        .try_for_each(|(key, value)| print(format_args!("{key:<11} {value}")))
}

/// The JSON keys that `inspect` and `list` share.
pub(crate) fn describe(circuit: &Circuit) -> serde_json::Value {
    let inputs = circuit.input_widths();
    let outputs = circuit.output_widths();
    json!({
        "input_widths": inputs,
        "input_names": Vec::from_iter((0..inputs.len()).map(|i| circuit.input_name(i))),
        "output_widths": outputs,
        "output_names": Vec::from_iter((0..outputs.len()).map(|i| circuit.output_name(i))),
        "gates": circuit.gates(),
        "and_gates": circuit.and_gates(),
        "xor_gates": circuit.xor_gates(),
        "inv_gates": circuit.not_gates(),
        "and_depth": circuit.and_depth(),
    })
}

/// A label such as `input 0` for each input and output, with its width and any name.
pub(crate) fn ports(circuit: &Circuit) -> impl Iterator<Item = (String, String)> {
    let port = |side: &str, index: usize, width: usize, name: Option<&str>| {
        let name = name
            .map(|name| format!(" ({})", name.escape_debug()))
            .unwrap_or_default();
        let unit = if width == 1 { "bit" } else { "bits" };
        (format!("{side} {index}"), format!("{width} {unit}{name}"))
    };
    let inputs = circuit.input_widths().iter().enumerate();
    let outputs = circuit.output_widths().iter().enumerate();
    let inputs = inputs.map(move |(i, &width)| port("input", i, width, circuit.input_name(i)));
    inputs.chain(outputs.map(move |(i, &width)| port("output", i, width, circuit.output_name(i))))
}

fn format(circuit: &Circuit) -> String {
    circuit
        .format()
        .map_or("built-in".into(), |format| format.to_string())
}
