//! `gmw-run check`: reads a party's table, and says who will learn what. Nobody is contacted.

use std::path::PathBuf;

use chor_core::PartyId;
use chor_core::quic::Roster;
use chor_mpc::relation::Source;
use chor_tables::RowSet;

use super::args::{JobArgs, Parties};
use super::circuit::Purpose;
use super::file::{Aggregate, KeyMatch, Rows};
use super::party_inputs::{PartyInputs, check_counts};
use super::ports::type_name;
use super::resolved::{Origin, Readers, ResolvedJob};
use super::table_file::TableFile;
use crate::failure::{Failure, listed, print};
use crate::run::parties::parties_parser;
use crate::run::remote::Remote;
use crate::run::trust::TrustArgs;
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
    let (parties, own) = match (&args.config, &args.key) {
        (Some(config), Some(key)) => Remote::open(config, key)
            .map(|remote| (Parties::Roster(remote.cast()), Some(remote.id())))?,
        (Some(config), None) => (Parties::Roster(Roster::load(config)?.cast()), None),
        _ => (args.parties.map_or(Parties::Unsaid, Parties::Count), None),
    };
    let path = args.job.job.as_deref().expect("clap requires --job");
    let purpose = Purpose::Check(args.key.as_deref());
    let job = args
        .job
        .resolve(path, parties, purpose, &args.trust, &args.secrets)?;

    // Stacked tables all have the same columns, so a lone table may be checked as party 0's.
    let own = own
        .or((job.rows == Rows::Stacked && args.job.tables.len() == 1).then_some(PartyId::new(0)));
    let mut owners = Vec::new();
    let mut all_inputs = Vec::new();
    for (party, file) in args.job.owned_tables(&job, own)? {
        owners.push(party);
        all_inputs.push(PartyInputs::of(args.job.table(&job, party, Some(file))?));
    }
    args.job.check_aliases(&all_inputs)?;
    check_counts(&job, &owners, &all_inputs)?;
    let tables = all_inputs.iter().flat_map(|inputs| &inputs.table);
    let tables = tables.flat_map(describe_table);
    let mut lines = tables.chain(describe(&job)).chain(cautions(&job));
    lines.try_for_each(|(key, line)| print(format_args!("{key:<8} {line}")))
}

/// What was read of a table, for its owner to compare with the sheet.
fn describe_table(table: &TableFile) -> Vec<(&'static str, String)> {
    let file = &table.name;
    let report = table.report();
    let which = |rows: &RowSet| {
        format!(
            "{} ({})",
            counted(rows.count(), "row"),
            listed(&rows.runs())
        )
    };
    let read = counted(report.rows, "good row");
    let mut lines = vec![("table", format!("{file} has {read}: {}", report.form))];
    let skipped = report.skipped.iter().filter(|(_, rows)| rows.count() > 0);
    let skipped = Vec::from_iter(skipped.map(|(why, rows)| format!("{} {why}", which(rows))));
    lines.push(match skipped.is_empty() {
        true => ("skipped", format!("{file}: no rows")),
        false => ("skipped", format!("{file}: {}", skipped.join("; "))),
    });
    if table.rows() < report.rows {
        let mut keys = format!("{file} has {}", counted(table.rows(), "key"));
        if report.keyless.count() > 0 {
            keys += &format!(
                ", and {} without one, to match nothing",
                which(&report.keyless)
            );
        }
        lines.push(("keys", keys));
    }
    for (column, sum) in &report.sums {
        lines.push(match sum {
            Some(sum) => ("sum", format!("{file}: {column:?} adds up to {}", **sum)),
            None => (
                "sum",
                format!("{file}: {column:?} has numbers too large to add up here"),
            ),
        });
    }
    lines
}

fn describe(job: &ResolvedJob) -> Vec<(&'static str, String)> {
    let names = |parties: &[PartyId]| {
        listed(&Vec::from_iter(
            parties.iter().map(|party| job.cast.name(*party)),
        ))
    };
    let mut lines = vec![("trust", job.model.guarantee())];
    lines.extend(
        job.model
            .has_clients
            .then(|| ("servers", names(&job.model.servers))),
    );
    lines.push((
        "rows",
        match job.rows {
            Rows::Aligned => "aligned: the circuit runs on row i of every owner's table".to_owned(),
            Rows::Stacked => "stacked: the circuit runs on each row of each table".to_owned(),
            Rows::Joined => format!(
                "joined: the circuit runs on each {:?} that is in both tables, {}",
                job.keys.join(", "),
                match job.key_match {
                    Some(KeyMatch::Exact) => "spelt exactly alike",
                    _ => "in any letter case",
                }
            ),
        },
    ));
    if job.rows == Rows::Stacked {
        lines.push((
            "owners",
            match &job.owners {
                Some(owners) => format!("only {} may have rows", names(owners)),
                None => "any party may have rows, a server too; `owners` limits that".to_owned(),
            },
        ));
    }
    if !job.design_files.is_empty() {
        let files = Vec::from_iter(job.design_files.iter().map(|file| format!("{file:?}")));
        lines.push((
            "design",
            format!("the circuit is made of {}", files.join(", ")),
        ));
    }
    for (port, origin) in &job.inputs {
        let origin = match origin {
            Origin::Public(value) => format!("is public: {}", *port.column.kind.show(value)),
            Origin::Secret(Source::Column(owner)) => {
                format!("is a secret column of {}", names(&[*owner]))
            }
            Origin::Secret(Source::Single(owner)) => {
                format!("is one secret of {}", names(&[*owner]))
            }
            Origin::Secret(_) => "is a secret column of every table".to_owned(),
        };
        lines.push((
            "input",
            format!(
                "{:?} {origin}; {}, {}",
                port.column.name,
                type_name(&port.column.kind),
                counted(port.column.bits, "bit")
            ),
        ));
    }
    for condition in &job.conditions {
        lines.push(("only", format!("a row counts only if {condition:?} is 1")));
    }
    let groups = job
        .group
        .map(|input| format!(" for each {:?}", job.inputs[input].0.column.name))
        .unwrap_or_default();
    for (port, aggregate, readers) in &job.outputs {
        let who = match readers {
            Readers::Everyone => "everyone".to_owned(),
            Readers::Parties(parties) => names(parties),
            Readers::Owner => "each row's owner".to_owned(),
        };
        lines.push((
            "output",
            match aggregate {
                None => format!("{who} will learn {:?} for each row", port.column.name),
                Some(aggregate) => format!(
                    "{who} will learn the {} of {:?}{groups}",
                    format!("{aggregate:?}").to_lowercase(),
                    port.column.name
                ),
            } + "; "
                + &type_name(&port.column.kind),
        ));
    }
    let hidden = if job.rows == Rows::Joined {
        ", but not which keys match"
    } else {
        ""
    };
    lines.push((
        "public",
        format!("everyone will learn the job and each table's number of rows{hidden}"),
    ));
    lines
}

/// What `min-rows` and `min-owners` do for this job's aggregates, and what they leave open.
fn cautions(job: &ResolvedJob) -> Vec<(&'static str, String)> {
    let aggregates = Vec::from_iter(
        job.outputs
            .iter()
            .filter_map(|(_, aggregate, _)| *aggregate),
    );
    if aggregates.is_empty() {
        return Vec::new();
    }
    let has_rule = job.min_rows > 1 || job.min_owners > 1;
    let mut cautions = vec![match job.min_rows {
        ..=1 => "an aggregate over one row shows that row; `min-rows` hides those over too few"
            .to_owned(),
        rows => format!(
            "aggregates over fewer than {rows} rows stay hidden, but a party can make up rows to get past that"
        ),
    }];
    if job.rows == Rows::Stacked {
        cautions.push(match job.min_owners {
            ..=1 => "all the rows of an aggregate may be one owner's; `min-owners` hides those of too few".to_owned(),
            owners => format!("aggregates over the rows of fewer than {owners} owners stay hidden, but an owner can subtract its own rows"),
        });
    }
    if has_rule {
        cautions.push(match job.conditions.is_empty() {
            true => "the rule counts every row, even one that the circuit filters out by making it 0; mark the filter's output with `condition = true`",
            false => "the rule counts every row that meets the conditions, even one that an output leaves out by making it 0",
        }.to_owned());
        cautions.push(
            "the rule does not cover the difference of two outputs, or of two runs".to_owned(),
        );
    }
    if aggregates
        .iter()
        .any(|aggregate| *aggregate != Aggregate::Sum)
    {
        cautions.push("a min or a max is one row's value, however many rows there are".to_owned());
    }
    cautions
        .into_iter()
        .map(|caution| ("mind", caution))
        .collect()
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
