//! `gmw-run --circuit F` and `--job F`: a run of the protocol, with one party here or all of them.

mod feed;
pub(crate) mod local;
mod memory;
mod plan;
pub(crate) mod remote;
pub(crate) mod results;
pub(crate) mod roles;
pub(crate) mod summary;
pub(crate) mod trust;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use chor_core::quic::MAX_LOOPBACK_PARTIES;
use clap::builder::RangedU64ValueParser;
use tracing::Level;

use self::remote::Remote;
use self::results::Results;
use self::roles::RoleArgs;
use self::trust::TrustArgs;
use crate::circuit_source::CircuitSource;
use crate::failure::Failure;
use crate::jobs::{self, JobArgs};
use crate::values::ValueArgs;

const REAL_RUN: &str = "One party of a real run";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A circuit file, - for standard input, or a built-in circuit's name
    #[arg(
        long,
        value_name = "F",
        required_unless_present = "job",
        conflicts_with = "job"
    )]
    circuit: Option<CircuitSource>,

    /// Run N parties in this process, over QUIC on loopback
    ///
    /// With no --input at all, the run draws random inputs and checks its result against clear
    /// evaluation.
    #[arg(long, value_name = "N", value_parser = parties_parser())]
    #[arg(required_unless_present_any = ["config", "job"], conflicts_with = "config")]
    pub(crate) parties: Option<usize>,

    #[command(flatten)]
    pub(crate) values: ValueArgs,

    #[command(flatten)]
    roles: RoleArgs,

    /// Print one JSON object in place of the lines
    #[arg(long)]
    pub(crate) json: bool,

    /// Log to standard error; twice for more
    #[arg(long, short, action = clap::ArgAction::Count)]
    pub(crate) verbose: u8,

    #[command(flatten)]
    pub(crate) trust: TrustArgs,

    #[command(flatten)]
    pub(crate) job: JobArgs,

    /// The roster that all parties share
    #[arg(long, value_name = "FILE", requires = "key", help_heading = REAL_RUN)]
    config: Option<PathBuf>,

    /// This party's secret key, which says who it is
    #[arg(long, value_name = "FILE", requires = "config", conflicts_with = "parties", help_heading = REAL_RUN)]
    pub(crate) key: Option<PathBuf>,

    /// Bind this address instead of the roster's, as behind a port forward
    #[arg(long, value_name = "IP:PORT", requires = "config", conflicts_with = "parties", help_heading = REAL_RUN)]
    listen: Option<SocketAddr>,

    /// A label that all parties give alike, to keep apart runs that share a roster
    #[arg(long, value_name = "LABEL", requires = "config", conflicts_with = "parties", help_heading = REAL_RUN)]
    session: Option<String>,

    /// As a client that learns no output, exit once every server has accepted the inputs
    #[arg(long, requires = "config", conflicts_with = "parties", help_heading = REAL_RUN)]
    leave_early: bool,

    /// Seconds to wait for everyone to appear
    #[arg(long, value_name = "S", default_value = "300", help_heading = REAL_RUN)]
    #[arg(value_parser = seconds)]
    connect_timeout: Duration,

    /// Seconds of silence before a peer counts as dead
    #[arg(long, value_name = "S", default_value = "30", help_heading = REAL_RUN)]
    #[arg(value_parser = seconds)]
    peer_timeout: Duration,
}

pub(crate) fn parties_parser() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(2..=MAX_LOOPBACK_PARTIES as u64)
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| *seconds >= 0.1);
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("give a number of seconds, 0.1 or more")
}

pub(crate) fn run(args: &Args) -> Result<(), Failure> {
    let started = Instant::now();
    memory::keep_freed();
    start_logging(args.verbose);
    let remote = args.config.as_ref().zip(args.key.as_ref());
    let remote = remote
        .map(|(config, key)| Remote::open(config, key))
        .transpose()?;
    match (&args.job.job, remote) {
        (Some(job), None) => jobs::run::local(args, job, started),
        (Some(job), Some(remote)) => jobs::run::remote(args, job, remote, started),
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
