//! `gmw-run --circuit F`: a run of the protocol, with one party here or all of them.

mod feed;
mod local;
mod remote;
mod results;
pub(crate) mod roles;
mod summary;
pub(crate) mod trust;

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use chor_circuits::{Circuit, Schedule};
use chor_core::quic::MAX_LOOPBACK_PARTIES;
use chor_core::{Cast, Choreo, Everyone, Faceted, Outcome, PartyId};
use chor_mpc::job::{Io, Job, Report, Trust};
use clap::ArgGroup;
use clap::builder::RangedU64ValueParser;
use tracing::Level;

use self::results::Results;
use self::roles::{RoleArgs, Roles};
use self::summary::Summary;
use self::trust::{Model, TrustArgs};
use crate::circuit_source::CircuitSource;
use crate::failure::Failure;
use crate::values::{Inputs, ValueArgs};

const REAL_RUN: &str = "One party of a real run";

#[derive(clap::Args)]
#[command(group = ArgGroup::new("mode").args(["parties", "config"]).required(true))]
pub(crate) struct Args {
    /// A circuit file, - for standard input, or a built-in circuit's name
    #[arg(long, value_name = "F", required = true)]
    circuit: Option<CircuitSource>,

    /// Run N parties in this process, over QUIC on loopback
    ///
    /// With no --input at all, the run draws random inputs and checks its result against clear
    /// evaluation.
    #[arg(long, value_name = "N", value_parser = parties_parser())]
    parties: Option<usize>,

    #[command(flatten)]
    values: ValueArgs,

    #[command(flatten)]
    roles: RoleArgs,

    /// Print one JSON object in place of the lines
    #[arg(long)]
    json: bool,

    /// Log to standard error; twice for more
    #[arg(long, short, action = clap::ArgAction::Count)]
    verbose: u8,

    #[command(flatten)]
    trust: TrustArgs,

    /// The roster that all parties share
    #[arg(long, value_name = "FILE", requires = "key", help_heading = REAL_RUN)]
    config: Option<PathBuf>,

    /// This party's secret key, which says who it is
    #[arg(long, value_name = "FILE", conflicts_with = "parties", help_heading = REAL_RUN)]
    key: Option<PathBuf>,

    /// Bind this address instead of the roster's, as behind a port forward
    #[arg(long, value_name = "IP:PORT", conflicts_with = "parties", help_heading = REAL_RUN)]
    listen: Option<SocketAddr>,

    /// A label that all parties give alike, to keep apart runs that share a roster
    #[arg(long, value_name = "LABEL", conflicts_with = "parties", help_heading = REAL_RUN)]
    session: Option<String>,

    /// As a client that learns no output, exit once every server has accepted the inputs
    #[arg(long, conflicts_with = "parties", help_heading = REAL_RUN)]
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
    keep_freed_memory();
    start_logging(args.verbose);
    let results = Results::new(args.values.writer(args.json), args.verbose == 0);
    let summary = match (args.parties, &args.config, &args.key) {
        (Some(parties), ..) => local::run(args, parties, &results),
        (_, Some(config), Some(key)) => remote::run(args, config, key, &results),
        _ => unreachable!("clap requires --parties, or --config with --key"),
    };
    results.finish(summary, started)
}

/// A run allocates and frees messages of half a megabyte all the time. By default glibc returns
/// each to the kernel and faults it in again. Freeing one larger block raises its thresholds for
/// that (mallopt(3), `M_MMAP_THRESHOLD`); the block is never touched, so it costs nothing.
fn keep_freed_memory() {
    drop(std::hint::black_box(Vec::<u8>::with_capacity(8 << 20)));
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

/// What is public about a run.
struct Plan {
    circuit: Circuit,
    cast: Cast,
    roles: Roles,
    model: Model,
    job: Job<Trust>,
}

/// What one party has at the end.
struct Finish {
    report: Report,
    connected: Instant,
}

impl Plan {
    /// Reads and checks the circuit, the roles and the inputs, before anything is sent.
    fn new(args: &Args, cast: Cast) -> Result<(Self, Inputs), Failure> {
        let model = args.trust.resolve(&cast)?;
        let source = args.circuit.as_ref().expect("clap requires --circuit");
        let circuit = source.load()?;
        let roles = args.roles.resolve(&circuit, &cast)?;
        let inputs = args.values.open(&circuit, source)?;
        let job = Job::on(model.trust(), &Schedule::new(&circuit))
            .servers(model.servers.iter().copied())
            .setting("bit order", args.values.bit_order.name());
        let job = roles.assign(job)?;
        let plan = Self {
            circuit,
            cast,
            roles,
            model,
            job,
        };
        Ok((plan, inputs))
    }

    /// The choreography, which is the same wherever the other parties are.
    async fn play<T: Io>(
        &self,
        ch: &mut Choreo<Everyone>,
        mut io: impl FnMut(PartyId) -> T,
    ) -> chor_core::Result<Faceted<Everyone, Finish>> {
        let (all, connected) = (ch.census(), Instant::now());
        tracing::info!("all parties are here; comparing settings");
        let mut io = ch.parallel(&all, |at| io(at.id()));
        let reports = self.job.run_streaming(ch, &mut io).await?;
        tracing::info!("finished; waiting for the others to finish");
        Ok(ch.parallel_map(&all, reports, |_, report| Finish { report, connected }))
    }

    /// Times and sums up `run`, which plays this plan.
    fn measure(
        &self,
        run: impl FnOnce() -> chor_core::Result<Outcome<Faceted<Everyone, Finish>>>,
    ) -> Result<Summary, Failure> {
        let loaded = Instant::now();
        let outcome = run()?;
        Ok(Summary::new(
            (self.cast.count(), self.model.clone()),
            loaded,
            outcome.stats(),
            &outcome.facets(),
        ))
    }
}
