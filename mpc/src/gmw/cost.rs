//! The rounds and traffic to expect from a job.

use std::ops::Range;

use chor_circuits::Schedule;

use super::{
    budget::{self, TripleBudget},
    masked,
};
use crate::{
    Error,
    engine::Workload,
    ot::{
        Method, TILE,
        method::OtPlan,
        stream::{self, Position},
    },
    primitives::words,
};

/// The rounds for comparing settings, running the base OTs, and seeding the opposite direction.
const SETUP_ROUNDS: u64 = 5;
/// The approximate size of a party's settings plus its half of a key for sharings of zero.
const GREETING_BYTES: u64 = 210;
/// How many slices are counted exactly. The cost of the rest is extrapolated.
const SAMPLE: usize = 64;

/// The rounds and traffic of a [`Job`](super::Job) whose outputs everyone learns.
///
/// ```
/// use chor_circuits::{Schedule, builtin};
/// use chor_mpc::{gmw::Cost, ot::Method};
///
/// let aes = Schedule::new(&builtin::aes128());
/// let cost = Cost::of(&aes, 5, 1, Method::SoftSpoken)?;
/// assert_eq!(cost.rounds, aes.and_depth() as u64 + 8);
/// # Ok::<(), chor_mpc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// The length of the longest chain of messages. Each message in the chain takes one one-way
    /// delay.
    pub rounds: u64,
    /// The bytes in all parties' messages, before the transport's overhead.
    pub bytes: u64,
    /// The OTs that each ordered pair of parties makes.
    pub ots: u64,
}

impl Cost {
    /// The estimate for `batch` instances among `parties`. [`Method::Auto`] counts as SoftSpoken.
    pub fn of(
        schedule: &Schedule,
        parties: usize,
        batch: usize,
        method: Method,
    ) -> Result<Self, Error> {
        Error::check_parties("parties", 2, parties)?;
        Error::check_range("the batch size", batch, 1..=usize::MAX)?;
        let workload = Workload::new(schedule, batch);
        let plan = OtPlan::fixed(method, Some(workload.and_gates()));
        let masks = masked::MaskPlan::new(schedule, batch, parties, plan.method());
        let chunk = plan.chunk(parties - 1);
        let mut counted = 0;
        let mut budget = TripleBudget::new(chunk);
        let mut tally = Tally::new(schedule, plan);
        budget.expect(budget::total_demand(&workload, masks.as_ref()));

        for slice in workload.slices().take(SAMPLE) {
            if let Some(masks) = masks.as_ref().filter(|masks| masks.suits(slice)) {
                tally.round([schedule.input_slots().len()], slice);
                for turn in masks.turns(slice, chunk * TILE) {
                    let columns = slice.div_ceil(128);
                    let choosers = turn.choosers.len();
                    let offsets = columns * (choosers + masks.widths(turn.choosers).sum::<usize>());
                    let tiles = (128 * columns * choosers).div_ceil(TILE);
                    tally.turn(tiles, 16 * offsets, turn.layers, 1, slice);
                }
            } else {
                for turn in budget.turns(schedule, slice) {
                    let offsets = if parties > 2 {
                        turn.tiles * TILE / 4
                    } else {
                        0
                    };
                    tally.turn(turn.tiles, offsets, turn.layers, 2, slice);
                }
            }
            tally.round(schedule.output_widths().iter().copied(), slice);
            counted += slice;
        }
        let scale = |sample: u64| (sample as f64 * (batch as f64 / counted as f64)) as u64;
        let each =
            scale(tally.bytes).saturating_add(GREETING_BYTES + stream::setup_bytes(plan) / 2);
        let pairs = (parties as u64).saturating_mul(parties as u64 - 1);
        Ok(Self {
            rounds: scale(tally.rounds).saturating_add(SETUP_ROUNDS + u64::from(masks.is_some())),
            bytes: each.saturating_mul(pairs),
            ots: scale(tally.ots),
        })
    }
}

/// The rounds, bytes and OTs of one ordered pair after the set-up.
struct Tally<'a> {
    schedule: &'a Schedule,
    position: Position,
    rounds: u64,
    bytes: u64,
    ots: u64,
}

impl<'a> Tally<'a> {
    fn new(schedule: &'a Schedule, plan: OtPlan) -> Self {
        Self {
            schedule,
            position: Position::start(plan),
            rounds: 0,
            bytes: 0,
            ots: 0,
        }
    }

    /// Counts one message, which holds `slice` values of each of `widths`.
    fn round(&mut self, widths: impl IntoIterator<Item = usize>, slice: usize) {
        self.rounds += 1;
        self.bytes += widths
            .into_iter()
            .map(|width| 8 * words(width * slice) as u64)
            .sum::<u64>();
    }

    /// Counts one turn. It makes `tiles` of OTs and then sends `offsets` bytes. Meanwhile it
    /// evaluates `layers`, which send `bits` for each gate.
    fn turn(
        &mut self,
        tiles: usize,
        offsets: usize,
        layers: Range<usize>,
        bits: usize,
        slice: usize,
    ) {
        let (ot_bytes, ot_rounds) = self.position.cost(tiles);
        let before = self.rounds;
        self.position.reserve(tiles);
        for layer in layers.filter(|layer| *layer > 0) {
            self.round(vec![self.schedule.layer(layer).ands().len(); bits], slice);
        }
        self.rounds = self.rounds.max(before + ot_rounds + u64::from(offsets > 0));
        self.bytes += ot_bytes + offsets as u64;
        self.ots += (tiles * TILE) as u64;
    }
}
