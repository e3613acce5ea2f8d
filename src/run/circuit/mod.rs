//! `--circuit`: a run on a batch of values.

mod deal;
mod feed;
mod settings;

use chor_circuits::Value;
use chor_core::quic::Party;
use chor_core::{Cast, Choreo, Error, Everyone, Faceted, PartyId};
use chor_mpc::job::{Io, Report, Reveal};
use chor_mpc::relation::Cell;
use chor_query::TrustModel;
use zeroize::Zeroizing;

use self::feed::{Feed, Feeds};
use self::settings::Settings;
use super::args::Args;
use super::collector::OutputRules;
use super::computation::Computation;
use super::random::{ClearOutputs, Random};
use super::seat::Seat;
use crate::failure::{Failure, note};
use crate::values::OutputWriter;

pub(super) struct CircuitRun {
    settings: Settings,
    /// The inputs again, if they are random and the outputs are to be checked.
    drawn: Option<Vec<Random>>,
}

/// What one party supplies, and how far it has got.
pub(super) struct CircuitInputs {
    batch: Option<usize>,
    feeds: Feeds,
    /// How many instances have given their outputs.
    finished: usize,
}

impl Computation for CircuitRun {
    type Inputs = CircuitInputs;

    fn for_all(args: &Args) -> Result<(Self, Vec<CircuitInputs>), Failure> {
        let parties = args.parties.expect("clap requires --parties or --config");
        let (settings, streams) = Settings::read(args, parties.into())?;
        let drawn = match streams.iter().all(Option::is_none) {
            true => Some(deal::draw(&settings, args.values.bit_order)?),
            false => None,
        };
        let feeds = match &drawn {
            Some(drawn) => drawn.iter().map(Feed::random).collect(),
            None => deal::every_feed(&settings, streams)?,
        };
        if settings.roles.reveals.contains(&Reveal::Shared) {
            note("no party learns a shared output, so it is shown as hidden");
        }
        let all_inputs = deal::feeds_by_party(&settings, feeds)?
            .into_iter()
            .map(|feeds| CircuitInputs::new(settings.batch, feeds))
            .collect();
        Ok((Self { settings, drawn }, all_inputs))
    }

    fn for_one(args: &Args, cast: Cast, me: PartyId) -> Result<(Self, CircuitInputs), Failure> {
        let (settings, streams) = Settings::read(args, cast)?;
        let feeds = deal::own_feeds(&settings, me, streams)?;
        let inputs = CircuitInputs::new(settings.batch, feeds);
        let run = Self {
            settings,
            drawn: None,
        };
        Ok((run, inputs))
    }

    fn cast(&self) -> &Cast {
        &self.settings.cast
    }

    fn model(&self) -> &TrustModel {
        &self.settings.model
    }

    fn gets_output(&self, party: PartyId) -> bool {
        self.settings.roles.gets_output(party, self.model())
    }

    fn output_rules(&self) -> OutputRules<'_> {
        let reveals = self.settings.roles.reveals.iter();
        let batch = self.settings.batch.unwrap_or(1);
        let expected = |drawn| ClearOutputs::new(self.settings.circuit(), drawn, batch);
        OutputRules {
            is_shared: reveals.map(|reveal| *reveal == Reveal::Shared).collect(),
            reports_every_row: true,
            expected: self.drawn.clone().map(expected),
        }
    }

    fn fingerprint(&self, inputs: &CircuitInputs) -> Zeroizing<Vec<u8>> {
        let of_input = |input: usize| match inputs.feeds.get(&input) {
            Some(Feed::Given(stream)) => stream.fingerprint(),
            _ => [0; 32],
        };
        let count = self.settings.circuit().input_widths().len();
        Zeroizing::new((0..count).flat_map(of_input).collect())
    }

    fn compare_on_arrival(&self, party: Party) -> chor_core::Result<Party> {
        let settings = &self.settings;
        settings.job.compare_on_arrival(party, settings.batch)
    }

    async fn compute(
        &self,
        ch: &mut Choreo<Everyone>,
        seats: &mut Faceted<Everyone, Seat<'_, CircuitInputs>>,
    ) -> chor_core::Result<Faceted<Everyone, Report>> {
        tracing::info!("all parties are here; comparing settings");
        let reports = self.settings.job.run_streaming(ch, seats).await?;
        tracing::info!("finished; waiting for the others to finish");
        Ok(reports)
    }

    fn writer(&self, args: &Args) -> OutputWriter {
        args.values.writer(args.json)
    }

    fn write_row(
        &self,
        writer: &mut OutputWriter,
        _: usize,
        cells: Vec<Cell>,
    ) -> Result<(), Failure> {
        writer.instance(cells.into_iter().map(|cell| match cell {
            Cell::Value(value) => Some(value),
            _ => None,
        }))
    }
}

impl CircuitInputs {
    fn new(batch: Option<usize>, feeds: Feeds) -> Self {
        Self {
            batch,
            feeds,
            finished: 0,
        }
    }
}

impl Io for Seat<'_, CircuitInputs> {
    fn batch(&self) -> Option<usize> {
        self.inputs.batch
    }

    fn read(&mut self, input: usize) -> chor_core::Result<Value> {
        let feed = self.inputs.feeds.get_mut(&input);
        let feed = feed.expect("a party has a feed for each input that it supplies");
        feed.next().map_err(Error::local)
    }

    fn write(&mut self, outputs: Vec<Option<Value>>) -> chor_core::Result<()> {
        let number = self.inputs.finished;
        self.inputs.finished += 1;
        let cell = |output: Option<Value>| output.map_or(Cell::Hidden, Cell::Value);
        self.write_row(number, outputs.into_iter().map(cell).collect())
    }

    fn progress(&mut self, done: usize, batch: usize) {
        self.show_progress(done, batch);
    }

    fn allows_early_outputs(&self) -> bool {
        !self.inputs.feeds.values().any(Feed::repeats)
    }

    fn accepted(&mut self) {
        self.show_accepted();
    }
}
