//! `--job`: a run on the rows of tables.

use chor_circuits::Value;
use chor_core::quic::{MAX_LOOPBACK_PARTIES, Party};
use chor_core::{Cast, Choreo, Error, Everyone, Faceted, PartyId};
use chor_mpc::job::Report;
use chor_mpc::relation::{Cell, Row, Table};
use chor_query::{GivenParties, PartyInputs, ResolvedJob, TrustModel, everyone};
use zeroize::Zeroizing;

use super::args::Args;
use super::collector::OutputRules;
use super::computation::Computation;
use super::seat::Seat;
use crate::failure::Failure;
use crate::jobs::{Printer, Purpose};
use crate::values::OutputWriter;

pub(super) struct JobRun {
    job: ResolvedJob,
    printer: Printer,
}

impl Computation for JobRun {
    type Inputs = PartyInputs;

    fn for_all(args: &Args) -> Result<(Self, Vec<PartyInputs>), Failure> {
        let secrets = &args.values.secrets;
        let parties = args.parties.map(GivenParties::Count);
        let job = args
            .job
            .load(parties, Purpose::Trial, &args.trust, secrets)?;
        if job.cast().count() > MAX_LOOPBACK_PARTIES {
            return Err(Failure::Usage(format!(
                "one process hosts at most {MAX_LOOPBACK_PARTIES} parties; give --config and --key"
            )));
        }
        let hosted = Vec::from_iter(everyone(job.cast()));
        let all_inputs = args.job.read_inputs(&job, secrets, &hosted)?;
        let printer = Printer::new(&job, None, args.json);
        Ok((Self { job, printer }, all_inputs))
    }

    fn for_one(args: &Args, cast: Cast, me: PartyId) -> Result<(Self, PartyInputs), Failure> {
        let secrets = &args.values.secrets;
        let parties = Some(GivenParties::Roster(cast));
        let purpose = Purpose::Run(args.key.as_deref());
        let job = args.job.load(parties, purpose, &args.trust, secrets)?;
        let inputs = args.job.read_inputs(&job, secrets, &[me])?.remove(0);
        let printer = Printer::new(&job, Some(me), args.json);
        Ok((Self { job, printer }, inputs))
    }

    fn cast(&self) -> &Cast {
        self.job.cast()
    }

    fn model(&self) -> &TrustModel {
        self.job.model()
    }

    fn gets_output(&self, party: PartyId) -> bool {
        (0..self.job.outputs().len()).any(|output| self.job.learns(party, output))
    }

    fn output_rules(&self) -> OutputRules<'_> {
        OutputRules {
            is_shared: vec![false; self.job.outputs().len()],
            reports_every_row: false,
            expected: None,
        }
    }

    fn fingerprint(&self, inputs: &PartyInputs) -> Zeroizing<Vec<u8>> {
        Zeroizing::new(inputs.fingerprint().to_vec())
    }

    fn compare_on_arrival(&self, party: Party) -> chor_core::Result<Party> {
        self.job.relation().compare_on_arrival(party)
    }

    async fn compute(
        &self,
        ch: &mut Choreo<Everyone>,
        seats: &mut Faceted<Everyone, Seat<'_, PartyInputs>>,
    ) -> chor_core::Result<Faceted<Everyone, Report>> {
        self.job.relation().run(ch, seats).await
    }

    fn writer(&self, _: &Args) -> OutputWriter {
        self.printer.writer()
    }

    fn write_row(
        &self,
        writer: &mut OutputWriter,
        number: usize,
        cells: Vec<Cell>,
    ) -> Result<(), Failure> {
        writer.row(self.printer.row(number, cells))
    }
}

impl Table for Seat<'_, PartyInputs> {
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

    fn write(&mut self, number: usize, cells: Vec<Cell>) -> chor_core::Result<()> {
        self.write_row(number, cells)
    }

    fn progress(&mut self, done: usize, steps: usize) {
        self.show_progress(done, steps);
    }

    fn allows_early_outputs(&self) -> bool {
        self.inputs.allows_early_outputs()
    }

    fn accepted(&mut self) {
        self.show_accepted();
    }
}
