//! `gmw-run check`: reads a party's table, and says who will learn what. Nobody is contacted.

use std::path::PathBuf;

use chor_core::quic::Roster;
use chor_query::{GivenParties, Statement};

use crate::failure::{Failure, print};
use crate::jobs::{JobArgs, Purpose};
use crate::parties::parties_parser;
use crate::run::Remote;
use crate::trust::TrustArgs;
use crate::values::SecretArgs;

#[derive(clap::Args)]
#[command(mut_arg("job", |job| job.required(true)))]
pub(crate) struct Args {
    #[command(flatten)]
    secrets: SecretArgs,

    /// The number of parties, if the job does not name them
    #[arg(long, value_name = "N", value_parser = parties_parser(), conflicts_with = "config")]
    parties: Option<usize>,

    /// The roster, which names the parties
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,

    /// This party's secret key, which says whose the table is
    #[arg(long, value_name = "FILE", requires = "config")]
    key: Option<PathBuf>,

    #[command(flatten)]
    job: JobArgs,

    #[command(flatten)]
    trust: TrustArgs,
}

pub(crate) fn run(args: &Args) -> Result<(), Failure> {
    let remote = match (&args.config, &args.key) {
        (Some(config), Some(key)) => Some(Remote::open(config, key)?),
        _ => None,
    };
    let parties = match (&remote, &args.config) {
        (Some(remote), _) => Some(GivenParties::Roster(remote.cast())),
        (None, Some(config)) => Some(GivenParties::Roster(Roster::load(config)?.cast())),
        (None, None) => args.parties.map(GivenParties::Count),
    };
    let purpose = Purpose::Check(args.key.as_deref());
    let job = args
        .job
        .load(parties, purpose, &args.trust, &args.secrets)?;
    let own = remote.as_ref().map(Remote::id);
    let tables = args.job.check_tables(&job, own)?;
    for Statement { topic, text } in tables.into_iter().chain(job.explain()) {
        print(format_args!("{topic:<8} {text}"))?;
    }
    Ok(())
}
