//! `gmw-run compile`: a circuit or a Verilog module to optimised Bristol Fashion.

use std::fs::File;
use std::path::{Path, PathBuf};

use chor_circuits::{Circuit, Goal};
use chor_verilog::{ModuleName, Parameter, Request, is_verilog};

use crate::circuit_source::CircuitSource;
use crate::failure::{Failure, note};
use crate::inspect::ports;
use crate::verilog;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A circuit file, - for standard input, a built-in circuit's name, or Verilog files (.v, .sv)
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<CircuitSource>,

    /// The Verilog module to compile [default: the only one that no other uses]
    ///
    /// Its ports become inputs and outputs in declared order.
    #[arg(long, value_name = "NAME")]
    top: Option<ModuleName>,

    /// Set a parameter of that module
    #[arg(long = "param", value_name = "NAME=VALUE")]
    parameters: Vec<Parameter>,

    /// Restructure the circuit [default: size for Verilog; otherwise only drop needless gates]
    #[arg(long, value_enum, value_name = "GOAL", alias = "optimise")]
    optimize: Option<Optimize>,

    /// The file to write, or - for standard output
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,

    /// Also write a job file to start from, with the ports' names, widths and signedness
    ///
    /// Verilog then gets a warning wherever its arithmetic can wrap or mixes signs.
    #[arg(long, value_name = "FILE")]
    job: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Optimize {
    /// Fewer AND gates, so less traffic and computation
    Size,
    /// Fewer layers of AND gates, so fewer rounds, at the price of more gates
    Depth,
}

pub(crate) fn run(args: &Args) -> Result<(), Failure> {
    if let Some(job) = &args.job {
        check_starter(job, &args.output)?;
    }
    let source = load(args)?;
    let circuit = match args
        .optimize
        .or(is_verilog(args.sources[0].path()).then_some(Optimize::Size))
    {
        None => source.simplified(),
        Some(Optimize::Size) => source.optimized(Goal::Size),
        Some(Optimize::Depth) => source.optimized(Goal::Depth),
    };
    write(&circuit, &args.output)?;
    if let Some(job) = &args.job {
        chor_query::write_starter(job, &source, &args.output)?;
    }

    for (port, width) in ports(&circuit) {
        note(format_args!("{port:<11} {width}"));
    }
    report("AND gates", source.and_gates(), circuit.and_gates());
    report("AND depth", source.and_depth(), circuit.and_depth());
    report("XOR gates", source.xor_gates(), circuit.xor_gates());
    Ok(())
}

/// Refuses a `job` file that cannot be written, before the work of compiling.
fn check_starter(job: &Path, output: &Path) -> Result<(), Failure> {
    let why = match job.symlink_metadata() {
        Ok(_) => "it exists, and may have been edited; delete it first, or leave out --job",
        _ if output.as_os_str() == "-" => "a job names its circuit's file, so --output must be one",
        _ if job == output => "the job and the circuit need a file each",
        _ => return Ok(()),
    };
    Err(Failure::Usage(format!("{}: {why}", job.display())))
}

fn load(args: &Args) -> Result<Circuit, Failure> {
    let paths = Vec::from_iter(args.sources.iter().map(CircuitSource::path));
    let names = Vec::from_iter(args.parameters.iter().map(Parameter::name));
    if let Some((_, name)) = names
        .iter()
        .enumerate()
        .find(|(i, name)| names[..*i].contains(name))
    {
        return Err(Failure::Usage(format!("--param {name} is given twice")));
    }
    let Some(other) = args
        .sources
        .iter()
        .find(|source| !is_verilog(source.path()))
    else {
        if is_verilog(&args.output) {
            let output = args.output.display();
            let cause = "is Bristol Fashion, and must not replace a Verilog file";
            return Err(Failure::Usage(format!("{output}: the output {cause}")));
        }
        let design = verilog::synthesize(&Request {
            paths: &paths,
            top: args.top.as_ref(),
            parameters: &args.parameters,
            confinement: None,
            checks_arithmetic: args.job.is_some(),
        });
        return Ok(design?.circuit);
    };
    let what = match (&args.top, &names[..], &paths[..]) {
        (None, [], [_]) => return other.load(),
        (Some(_), ..) => "--top is",
        (_, [_, ..], _) => "--param is",
        _ => "several sources are",
    };
    Err(Failure::Usage(format!(
        "{other}: {what} for Verilog, in files whose names end in .v or .sv"
    )))
}

fn write(circuit: &Circuit, path: &Path) -> Result<(), Failure> {
    if path.as_os_str() == "-" {
        let written = crate::stdout::lock().and_then(|stdout| circuit.write(stdout));
        return written.map_err(Failure::Output);
    }
    let message = |error| format!("{}: {error}", path.display());
    let file = File::create(path).map_err(|error| Failure::Usage(message(error)))?;
    circuit
        .write(file)
        .map_err(|error| Failure::Other(message(error)))
}

fn report(what: &str, before: usize, after: usize) {
    match after as i64 - before as i64 {
        0 => note(format_args!("{what:<11} {after}")),
        change => note(format_args!("{what:<11} {before} -> {after} ({change:+})")),
    }
}
