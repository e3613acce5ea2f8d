//! The flags of a run.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use super::roles::RoleArgs;
use crate::circuit_source::CircuitSource;
use crate::jobs::JobArgs;
use crate::parties::parties_parser;
use crate::trust::TrustArgs;
use crate::values::ValueArgs;

pub(super) const REAL_RUN: &str = "One party of a real run";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// A circuit file, - for standard input, or a built-in circuit's name
    #[arg(
        long,
        value_name = "F",
        required_unless_present = "job",
        conflicts_with = "job"
    )]
    pub(super) circuit: Option<CircuitSource>,

    /// Run N parties in this process, over QUIC on loopback
    ///
    /// With no --input at all, the run draws random inputs and checks its result against clear
    /// evaluation.
    #[arg(long, value_name = "N", value_parser = parties_parser())]
    #[arg(required_unless_present_any = ["config", "job"], conflicts_with = "config")]
    pub(super) parties: Option<usize>,

    #[command(flatten)]
    pub(super) values: ValueArgs,

    #[command(flatten)]
    pub(super) roles: RoleArgs,

    /// Print one JSON object in place of the lines
    #[arg(long)]
    pub(super) json: bool,

    /// Log to standard error; twice for more
    #[arg(long, short, action = clap::ArgAction::Count)]
    pub(super) verbose: u8,

    #[command(flatten)]
    pub(super) trust: TrustArgs,

    #[command(flatten)]
    pub(super) job: JobArgs,

    /// The roster that all parties share
    #[arg(long, value_name = "FILE", requires = "key", help_heading = REAL_RUN)]
    pub(super) config: Option<PathBuf>,

    /// This party's secret key, which says who it is
    #[arg(long, value_name = "FILE", requires = "config", conflicts_with = "parties", help_heading = REAL_RUN)]
    pub(super) key: Option<PathBuf>,

    /// Bind this address instead of the roster's, as behind a port forward
    #[arg(long, value_name = "IP:PORT", requires = "config", conflicts_with = "parties", help_heading = REAL_RUN)]
    pub(super) listen: Option<SocketAddr>,

    /// A label that all parties give alike, to keep apart runs that share a roster
    #[arg(long, value_name = "LABEL", requires = "config", conflicts_with = "parties", help_heading = REAL_RUN)]
    pub(super) session: Option<String>,

    /// As a client that learns no output, exit once every server has accepted the inputs
    #[arg(long, requires = "config", conflicts_with = "parties", help_heading = REAL_RUN)]
    pub(super) leave_early: bool,

    /// Seconds to wait for everyone to appear
    #[arg(long, value_name = "S", default_value = "300", help_heading = REAL_RUN)]
    #[arg(value_parser = seconds)]
    pub(super) connect_timeout: Duration,

    /// Seconds of silence before a peer counts as dead
    #[arg(long, value_name = "S", default_value = "30", help_heading = REAL_RUN)]
    #[arg(value_parser = seconds)]
    pub(super) peer_timeout: Duration,
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| *seconds >= 0.1);
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or("give a number of seconds, 0.1 or more")
}
