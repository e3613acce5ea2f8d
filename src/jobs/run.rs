//! A job in this process, as one party of a real run, or in the clear.

use std::collections::VecDeque;
use std::mem::take;
use std::path::Path;
use std::sync::Mutex;
use std::time::Instant;

use chor_core::quic::MAX_LOOPBACK_PARTIES;
use chor_core::{Choreo, Error, Everyone, Faceted, PartyId, quic};
use chor_mpc::relation::Cell;
use serde_json::json;

use super::args::{JobArgs, Parties};
use super::circuit::Purpose;
use super::party_inputs::Seat;
use super::print::Printer;
use super::resolved::ResolvedJob;
use crate::failure::Failure;
use crate::run::Args;
use crate::run::local::lock;
use crate::run::remote::Remote;
use crate::run::results::Results;
use crate::run::summary::{Finish, Summary};
use crate::run::trust::TrustArgs;
use crate::values::SecretArgs;

/// Joins what the parties of one process learn of each row.
#[derive(Default)]
struct Collector {
    /// The number of the first of `rows`.
    first: usize,
    rows: VecDeque<Vec<Cell>>,
}

/// Every party in this process, each handed only its own table.
pub(crate) fn local(args: &Args, path: &Path, started: Instant) -> Result<(), Failure> {
    let parties = args.parties.map_or(Parties::Unsaid, Parties::Count);
    let secrets = &args.values.secrets;
    let job = args
        .job
        .resolve(path, parties, Purpose::Trial, &args.trust, secrets)?;
    if job.cast.count() > MAX_LOOPBACK_PARTIES {
        return Err(Failure::Usage(format!(
            "one process hosts at most {MAX_LOOPBACK_PARTIES} parties; give --config and --key"
        )));
    }
    let all_inputs = Mutex::new(args.job.read_inputs(
        &job,
        &args.values.secrets,
        &everyone(&job),
    )?);
    let printer = &Printer::new(&job, None, args.json);
    let collector = &Mutex::new(Collector::default());
    let results = Results::new(printer.writer(), args.verbose == 0)?;
    let seat = |party: PartyId| Seat {
        inputs: take(&mut lock(&all_inputs)[party.index()]),
        results: job.outputs.len(),
        write: Box::new(|number, cells| {
            lock(collector).take(number, cells, |number, row| {
                results.write_texts(printer.row(number, row))
            })
        }),
        shown: (party == job.model.servers[0]).then_some(&results),
    };
    let run = || {
        quic::loopback_with_servers(job.cast.clone(), job.model.hubs(), async |ch| {
            play(ch, &job, seat).await
        })
    };
    let summary = Summary::measure(job.cast.count(), &job.model, run);
    results.finish(summary, started)
}

pub(crate) fn remote(
    args: &Args,
    path: &Path,
    remote: Remote,
    started: Instant,
) -> Result<(), Failure> {
    let me = remote.id();
    let parties = Parties::Roster(remote.cast());
    let purpose = Purpose::Run(args.key.as_deref());
    let job = args
        .job
        .resolve(path, parties, purpose, &args.trust, &args.values.secrets)?;
    let mut inputs = args
        .job
        .read_inputs(&job, &args.values.secrets, &[me])?
        .remove(0);
    let printer = Printer::new(&job, Some(me), args.json);
    let results = Results::new(printer.writer(), args.verbose == 0)?;
    let mark = inputs.mark();
    let remote = remote.screening(&job.model, |party| job.relation.compare_on_arrival(party))?;
    let learns = |party| (0..job.outputs.len()).any(|output| job.learns(party, output));
    let seat = |_| Seat {
        inputs: take(&mut inputs),
        results: job.outputs.len(),
        write: Box::new(|number, cells| results.write_texts(printer.row(number, cells))),
        shown: Some(&results),
    };
    let summary = remote.run(args, &job.model, &learns, &mark, &results, async |ch| {
        play(ch, &job, seat).await
    });
    results.finish(summary, started)
}

/// `gmw-run eval --job`.
pub(crate) fn in_the_clear(
    args: &JobArgs,
    path: &Path,
    parties: Option<usize>,
    json: bool,
    trust: &TrustArgs,
    secrets: &SecretArgs,
) -> Result<(), Failure> {
    let parties = parties.map_or(Parties::Unsaid, Parties::Count);
    let job = args.resolve(path, parties, Purpose::Trial, trust, secrets)?;
    let all_inputs = args.read_inputs(&job, secrets, &everyone(&job))?;
    let mut seats = Vec::from_iter(all_inputs.into_iter().map(|inputs| Seat {
        inputs,
        results: job.outputs.len(),
        write: Box::new(|_, _| Ok(())),
        shown: None,
    }));
    let printer = Printer::new(&job, None, json);
    let mut writer = printer.writer();
    let mut numbers = 0..;
    let write = |cells| {
        writer
            .row(printer.row(numbers.next().unwrap_or(0), cells))
            .map_err(Error::local)
    };
    let batch = job.relation.evaluate(&mut seats, write)?;
    writer.finish(&json!({ "batch": batch }))
}

/// The choreography, which is the same wherever the other parties are.
async fn play<'a>(
    ch: &mut Choreo<Everyone>,
    job: &ResolvedJob,
    mut seat: impl FnMut(PartyId) -> Seat<'a>,
) -> chor_core::Result<Faceted<Everyone, Finish>> {
    let connected = Instant::now();
    let mut tables = ch.parallel(ch.census(), |at| seat(at.id()));
    let reports = job.relation.run(ch, &mut tables).await?;
    Ok(reports.map(|_, report| Finish { report, connected }))
}

fn everyone(job: &ResolvedJob) -> Vec<PartyId> {
    (0..job.cast.count()).map(PartyId::new).collect()
}

impl Collector {
    /// Hands `print` each row, in order, once someone has learnt each of its cells.
    fn take(
        &mut self,
        number: usize,
        cells: Vec<Cell>,
        mut print: impl FnMut(usize, Vec<Cell>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let Some(place) = number.checked_sub(self.first) else {
            return Ok(());
        };
        if place >= self.rows.len() {
            self.rows
                .resize_with(place + 1, || vec![Cell::Hidden; cells.len()]);
        }
        let known = self.rows[place]
            .iter_mut()
            .zip(cells)
            .filter(|(_, cell)| *cell != Cell::Hidden);
        known.for_each(|(kept, cell)| *kept = cell);
        while let Some(row) = self.rows.pop_front_if(|row| !row.contains(&Cell::Hidden)) {
            print(self.first, row)?;
            self.first += 1;
        }
        Ok(())
    }
}
