//! The `gmw-run` command.

mod check;
mod circuit_source;
mod clear;
mod compile;
mod eval;
mod failure;
mod inspect;
mod jobs;
mod keys;
mod list;
mod parties;
mod run;
mod signals;
mod stdout;
mod trust;
mod values;
mod verilog;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use clap_complete::Shell;

use crate::failure::{Failure, print};

const EXAMPLES: &str = "\
Examples:
  Five parties on this machine, with random inputs and a checked result:
    gmw-run --circuit aes.bristol --parties 5

  Inputs of your own, and an output that only party 1 learns:
    gmw-run --circuit aes.bristol --parties 3 --input 0=@key.txt --input 1=0x2a --reveal 0=1

  Three servers, of which one may cheat, for seven parties:
    gmw-run --circuit aes.bristol --parties 7 --servers 4,5,6 --protocol majority --security malicious

  A job on two tables:
    gmw-run --job job.toml --table shop=sales.csv --table ads=clicks.csv

  One party of a real run:
    gmw-run keygen --output alice.key
    gmw-run --circuit aes.bristol --config parties.toml --key alice.key --input 0=@key.txt

Exit codes:
  0 every party has finished and written its results; 2 bad arguments or files;
  3 a peer is missing, refused, dead, in disagreement or cheating; 1 anything else";

const USAGE: &str = "\
gmw-run --circuit <F> --parties <N> [OPTIONS]
       gmw-run --circuit <F> --config <FILE> --key <FILE> [OPTIONS]
       gmw-run --job <FILE> --table <[P=]FILE>... [--config <FILE> --key <FILE>] [OPTIONS]
       gmw-run <COMMAND>";

/// Evaluate a Boolean circuit among parties that keep their inputs secret
#[derive(Parser)]
#[command(version, after_help = EXAMPLES, override_usage = USAGE, arg_required_else_help = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    run: run::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Make a party's secret key, and print its public key for the roster
    Keygen(keys::KeygenArgs),
    /// Write a roster and keys for parties that are processes on this machine
    Init(keys::InitArgs),
    /// Show a circuit's inputs, outputs, size and depth
    Inspect(inspect::Args),
    /// Evaluate a circuit or a job in the clear, on this machine alone
    Eval(eval::Args),
    /// Read a party's table for a job, and say who will learn what
    Check(check::Args),
    /// Optimise a circuit, or synthesise Verilog, and write Bristol Fashion
    Compile(compile::Args),
    /// List the built-in circuits
    List(list::Args),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(gmw-run completions bash)")]
    Completions {
        /// The shell that will read it
        shell: Shell,
    },
}

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(),
    }
}

fn run() -> Result<(), Failure> {
    let cli =
        Cli::try_parse().map_err(|error| values::stray(&error).unwrap_or_else(|| error.exit()))?;
    let Some(command) = cli.command else {
        return run::run(&cli.run);
    };
    match command {
        Command::Keygen(args) => keys::keygen(&args),
        Command::Init(args) => keys::init(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Eval(args) => eval::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Compile(args) => compile::run(&args),
        Command::List(args) => list::run(&args),
        Command::Completions { shell } => {
            // The generator panics on a closed pipe, so it does not get to write to one.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "gmw-run", &mut script);
            print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}
