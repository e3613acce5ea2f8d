//! `gmw-run --circuit F` and `--job F`: a run of the protocol, with one party here or all of them.
//!
//! Both are a `Computation`, which `local` or `remote` runs.

mod args;
mod circuit;
mod collector;
mod computation;
mod job;
mod local;
mod memory;
mod play;
mod random;
mod remote;
mod results;
mod roles;
mod seat;
mod summary;

use std::io;
use std::time::Instant;

use tracing::Level;

use self::circuit::CircuitRun;
use self::job::JobRun;
use crate::failure::Failure;

pub(crate) use self::args::Args;
pub(crate) use self::remote::Remote;
pub(crate) use self::seat::Seat;

pub(crate) fn run(args: &Args) -> Result<(), Failure> {
    let started = Instant::now();
    memory::keep_freed();
    start_logging(args.verbose);
    let remote = args.config.as_ref().zip(args.key.as_ref());
    let remote = remote
        .map(|(config, key)| Remote::open(config, key))
        .transpose()?;
    match (&args.job.job, remote) {
        (None, None) => local::run::<CircuitRun>(args, started),
        (Some(_), None) => local::run::<JobRun>(args, started),
        (None, Some(remote)) => remote::run::<CircuitRun>(args, remote, started),
        (Some(_), Some(remote)) => remote::run::<JobRun>(args, remote, started),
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
