//! A job and its tables in words: what was read, and who will learn what.

use chor_core::PartyId;
use chor_mpc::relation::Source;
use chor_tables::RowSet;
use chor_text::listed;

use crate::file::{Aggregate, KeyMatch, Rows};
use crate::ports::type_name;
use crate::resolved::ResolvedJob;
use crate::table_file::TableFile;
use crate::table_job::{Input, Origin, Output, Readers, TableJob};

/// One fact about a job or a table.
pub struct Statement {
    /// One word for what it is about.
    pub topic: &'static str,
    /// The fact, in one line.
    pub text: String,
}

impl ResolvedJob {
    /// Says what the job computes, who will learn what, and what its rules leave open.
    pub fn explain(&self) -> Vec<Statement> {
        let job = &self.job;
        let mut statements = Vec::new();
        let mut say =
            |topic: &'static str, text: String| statements.push(Statement { topic, text });
        say("trust", job.model.guarantee());
        if job.model.has_clients {
            say("servers", names(job, &job.model.servers));
        }
        say("rows", describe_rows(job));
        if job.rows == Rows::Stacked {
            say("owners", describe_owners(job));
        }
        if !self.verilog_files.is_empty() {
            let files = Vec::from_iter(self.verilog_files.iter().map(|file| format!("{file:?}")));
            say(
                "design",
                format!("the circuit is made of {}", files.join(", ")),
            );
        }
        for input in &job.inputs {
            say("input", describe_input(job, input));
        }
        for condition in &job.conditions {
            say("only", format!("a row counts only if {condition:?} is 1"));
        }
        for output in &job.outputs {
            say("output", describe_output(job, output));
        }
        say("public", describe_public(job));
        for caution in cautions(job) {
            say("mind", caution);
        }
        statements
    }
}

/// What was read of a table, for its owner to compare with the sheet.
pub(crate) fn explain_table(table: &TableFile) -> Vec<Statement> {
    let file = &table.name;
    let report = table.report();
    let mut statements = Vec::new();
    let mut say = |topic: &'static str, text: String| statements.push(Statement { topic, text });
    let read = counted(report.rows, "good row");
    say("table", format!("{file} has {read}: {}", report.form));

    let skipped = report.skipped.iter().filter(|(_, rows)| rows.count() > 0);
    let skipped = Vec::from_iter(skipped.map(|(why, rows)| format!("{} {why}", which(rows))));
    match skipped.is_empty() {
        true => say("skipped", format!("{file}: no rows")),
        false => say("skipped", format!("{file}: {}", skipped.join("; "))),
    }
    if table.rows() < report.rows {
        let mut keys = format!("{file} has {}", counted(table.rows(), "key"));
        if report.keyless.count() > 0 {
            let keyless = which(&report.keyless);
            keys += &format!(", and {keyless} without one, to match nothing");
        }
        say("keys", keys);
    }
    for (column, sum) in &report.sums {
        let text = match sum {
            Some(sum) => format!("{file}: {column:?} adds up to {}", **sum),
            None => format!("{file}: {column:?} has numbers too large to add up here"),
        };
        say("sum", text);
    }
    statements
}

fn describe_rows(job: &TableJob) -> String {
    match job.rows {
        Rows::Aligned => "aligned: the circuit runs on row i of every owner's table".to_owned(),
        Rows::Stacked => "stacked: the circuit runs on each row of each table".to_owned(),
        Rows::Joined => {
            let keys = job.keys.join(", ");
            let spelling = match job.key_match {
                Some(KeyMatch::Exact) => "spelt exactly alike",
                _ => "in any letter case",
            };
            format!("joined: the circuit runs on each {keys:?} that is in both tables, {spelling}")
        }
    }
}

fn describe_owners(job: &TableJob) -> String {
    match &job.owners {
        Some(owners) => format!("only {} may have rows", names(job, owners)),
        None => "any party may have rows, a server too; `owners` limits that".to_owned(),
    }
}

fn describe_input(job: &TableJob, input: &Input) -> String {
    let column = &input.port.column;
    let origin = match &input.origin {
        Origin::Public(value) => format!("is public: {}", *column.kind.show(value)),
        Origin::Secret(Source::Column(owner)) => {
            format!("is a secret column of {}", job.cast.name(*owner))
        }
        Origin::Secret(Source::Single(owner)) => {
            format!("is one secret of {}", job.cast.name(*owner))
        }
        Origin::Secret(_) => "is a secret column of every table".to_owned(),
    };
    let kind = type_name(&column.kind);
    let bits = counted(column.bits, "bit");
    format!("{:?} {origin}; {kind}, {bits}", column.name)
}

fn describe_output(job: &TableJob, output: &Output) -> String {
    let name = &output.port.column.name;
    let who = match &output.readers {
        Readers::Everyone => "everyone".to_owned(),
        Readers::Parties(parties) => names(job, parties),
        Readers::Owner => "each row's owner".to_owned(),
    };
    let what = match output.aggregate {
        None => format!("{name:?} for each row"),
        Some(aggregate) => {
            let aggregate = format!("{aggregate:?}").to_lowercase();
            match job.group_column() {
                Some(group) => format!("the {aggregate} of {name:?} for each {:?}", group.name),
                None => format!("the {aggregate} of {name:?}"),
            }
        }
    };
    let kind = type_name(&output.port.column.kind);
    format!("{who} will learn {what}; {kind}")
}

fn describe_public(job: &TableJob) -> String {
    let hidden = match job.rows {
        Rows::Joined => ", but not which keys match",
        _ => "",
    };
    format!("everyone will learn the job and each table's number of rows{hidden}")
}

/// What `min-rows` and `min-owners` do for this job's aggregates, and what they leave open.
fn cautions(job: &TableJob) -> Vec<String> {
    let aggregates = Vec::from_iter(job.outputs.iter().filter_map(|output| output.aggregate));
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
}

fn names(job: &TableJob, parties: &[PartyId]) -> String {
    listed(&Vec::from_iter(
        parties.iter().map(|party| job.cast.name(*party)),
    ))
}

/// How many `rows` there are, and which.
fn which(rows: &RowSet) -> String {
    format!(
        "{} ({})",
        counted(rows.count(), "row"),
        listed(&rows.runs())
    )
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
