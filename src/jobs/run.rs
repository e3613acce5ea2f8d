//! A job in this process, as one party of a real run, or in the clear.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::Instant;

use chor_circuits::Value;
use chor_core::quic::MAX_LOOPBACK_PARTIES;
use chor_core::{Choreo, Error, Everyone, Faceted, PartyId, quic};
use chor_mpc::relation::{Cell, Row, Table};
use chor_query::{GivenParties, PartyInputs, ResolvedJob};
use serde_json::json;

use super::{JobArgs, Printer, Purpose};
use crate::failure::Failure;
use crate::run::Args;
use crate::run::local::lock;
use crate::run::remote::Remote;
use crate::run::results::Results;
use crate::run::summary::{Finish, Summary};
use crate::trust::TrustArgs;
use crate::values::SecretArgs;

/// Takes a row's number and its cells.
type Writer<'a> = Box<dyn FnMut(usize, Vec<Cell>) -> Result<(), Failure> + 'a>;

/// One party's [`PartyInputs`] during a run, and the writer of its results.
struct Seat<'a> {
    inputs: PartyInputs,
    /// How many of a row's cells are results. The cells of conditions follow them.
    results: usize,
    write: Writer<'a>,
    /// Set at the one party of this process whose progress is shown.
    shown: Option<&'a Results>,
}

/// Joins what the parties of one process learn of each row.
#[derive(Default)]
struct Collector {
    /// The number of the first of `rows`.
    first: usize,
    rows: VecDeque<Vec<Cell>>,
}

/// Every party in this process, each handed only its own table.
pub(crate) fn local(args: &Args, started: Instant) -> Result<(), Failure> {
    let parties = args.parties.map(GivenParties::Count);
    let secrets = &args.values.secrets;
    let job = args
        .job
        .load(parties, Purpose::Trial, &args.trust, secrets)?;
    if job.cast().count() > MAX_LOOPBACK_PARTIES {
        return Err(Failure::Usage(format!(
            "one process hosts at most {MAX_LOOPBACK_PARTIES} parties; give --config and --key"
        )));
    }
    let all_inputs = args.job.read_inputs(&job, secrets, &everyone(&job))?;
    let all_inputs = Mutex::new(Vec::from_iter(all_inputs.into_iter().map(Some)));
    let printer = &Printer::new(&job, None, args.json);
    let collector = &Mutex::new(Collector::default());
    let results = Results::new(printer.writer(), args.verbose == 0)?;
    let seat = |party: PartyId| Seat {
        inputs: lock(&all_inputs)[party.index()]
            .take()
            .expect("a party sits once"),
        results: job.outputs().len(),
        write: Box::new(|number, cells| {
            lock(collector).take(number, cells, |number, row| {
                results.write_texts(printer.row(number, row))
            })
        }),
        shown: (party == job.model().servers[0]).then_some(&results),
    };
    let run = || {
        quic::loopback_with_servers(job.cast().clone(), job.model().hubs(), async |ch| {
            play(ch, &job, seat).await
        })
    };
    let summary = Summary::measure(job.cast().count(), job.model(), run);
    results.finish(summary, started)
}

pub(crate) fn remote(args: &Args, remote: Remote, started: Instant) -> Result<(), Failure> {
    let me = remote.id();
    let parties = Some(GivenParties::Roster(remote.cast()));
    let purpose = Purpose::Run(args.key.as_deref());
    let job = args
        .job
        .load(parties, purpose, &args.trust, &args.values.secrets)?;
    let inputs = args
        .job
        .read_inputs(&job, &args.values.secrets, &[me])?
        .remove(0);
    let printer = Printer::new(&job, Some(me), args.json);
    let results = Results::new(printer.writer(), args.verbose == 0)?;
    let mark = inputs.fingerprint();
    let mut inputs = Some(inputs);
    let remote = remote.screening(job.model(), |party| {
        job.relation().compare_on_arrival(party)
    })?;
    let learns = |party| (0..job.outputs().len()).any(|output| job.learns(party, output));
    let seat = |_| Seat {
        inputs: inputs.take().expect("a party sits once"),
        results: job.outputs().len(),
        write: Box::new(|number, cells| results.write_texts(printer.row(number, cells))),
        shown: Some(&results),
    };
    let summary = remote.run(args, job.model(), &learns, &mark, &results, async |ch| {
        play(ch, &job, seat).await
    });
    results.finish(summary, started)
}

/// `gmw-run eval --job`.
pub(crate) fn in_the_clear(
    args: &JobArgs,
    parties: Option<usize>,
    json: bool,
    trust: &TrustArgs,
    secrets: &SecretArgs,
) -> Result<(), Failure> {
    let parties = parties.map(GivenParties::Count);
    let job = args.load(parties, Purpose::Trial, trust, secrets)?;
    let all_inputs = args.read_inputs(&job, secrets, &everyone(&job))?;
    let mut seats = Vec::from_iter(all_inputs.into_iter().map(|inputs| Seat {
        inputs,
        results: job.outputs().len(),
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
    let batch = job.relation().evaluate(&mut seats, write)?;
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
    let reports = job.relation().run(ch, &mut tables).await?;
    Ok(reports.map(|_, report| Finish { report, connected }))
}

fn everyone(job: &ResolvedJob) -> Vec<PartyId> {
    (0..job.cast().count()).map(PartyId::new).collect()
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

impl Table for Seat<'_> {
    fn rows(&self) -> usize {
        self.inputs.rows()
    }

    fn padding(&self) -> usize {
        self.inputs.padding()
    }

    fn read(&mut self) -> chor_core::Result<Row> {
        let row = self.inputs.next_row();
        row.map_err(|error| Error::local(Failure::from(error)))
    }

    fn singles(&mut self) -> chor_core::Result<Vec<Value>> {
        Ok(self.inputs.singles().to_vec())
    }

    fn write(&mut self, number: usize, mut cells: Vec<Cell>) -> chor_core::Result<()> {
        cells.truncate(self.results);
        (self.write)(number, cells).map_err(Error::local)
    }

    fn progress(&mut self, done: usize, steps: usize) {
        self.shown.inspect(|results| results.progress(done, steps));
    }

    fn allows_early_outputs(&self) -> bool {
        self.inputs.allows_early_outputs()
    }

    fn accepted(&mut self) {
        self.shown.inspect(|results| results.note_accepted());
    }
}
