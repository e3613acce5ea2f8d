//! `gmw-run --circuit F` and `--job F`: a run of the protocol, with one party here or all of them.

mod args;
mod circuit_run;
mod feed;
pub(crate) mod local;
mod memory;
pub(crate) mod remote;
pub(crate) mod results;
pub(crate) mod roles;
pub(crate) mod summary;

use std::io;
use std::time::Instant;

use tracing::Level;

use self::remote::Remote;
use self::results::Results;
use crate::failure::Failure;
use crate::jobs;

pub(crate) use self::args::Args;

pub(crate) fn run(args: &Args) -> Result<(), Failure> {
    let started = Instant::now();
    memory::keep_freed();
    start_logging(args.verbose);
    let remote = args.config.as_ref().zip(args.key.as_ref());
    let remote = remote
        .map(|(config, key)| Remote::open(config, key))
        .transpose()?;
    match (&args.job.job, remote) {
        (Some(_), None) => jobs::run::local(args, started),
        (Some(_), Some(remote)) => jobs::run::remote(args, remote, started),
        (None, remote) => {
            let results = Results::new(args.values.writer(args.json), args.verbose == 0)?;
            let summary = match remote {
                Some(remote) => remote::run(args, remote, &results),
                None => local::run(
                    args,
                    args.parties.expect("clap requires --parties or --config"),
                    &results,
                ),
            };
            results.finish(summary, started)
        }
    }
}

fn start_logging(verbosity: u8) {
    let levels = [Level::WARN, Level::INFO, Level::DEBUG];
    let log = tracing_subscriber::fmt()
        .with_max_level(levels[usize::from(verbosity.min(2))])
        .with_writer(io::stderr)
        .log_internal_errors(false)
        .with_target(false);
    match verbosity {
        0 => log.without_time().init(),
        _ => log.init(),
    }
}
