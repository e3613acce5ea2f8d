//! The rounds and traffic to expect from a job.

use chor_circuits::Schedule;

use super::pace::{self, Pace};
use crate::{
    Error,
    engine::Workload,
    ot::{
        Method, TILE,
        method::Plan,
        stream::{self, Position},
    },
    primitives::words,
};

/// Comparing settings, the base OTs, and seeding the opposite direction.
const SETUP_ROUNDS: u64 = 5;
/// A party's settings and its half of a key for zero sharings, roughly.
const GREETING_BYTES: u64 = 210;
/// Beyond this many slices, the rest is extrapolated.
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
    /// The longest chain of messages. Each link of it takes one one-way delay.
    pub rounds: u64,
    /// The bytes in all parties' messages, before the transport's overhead.
    pub bytes: u64,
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
        let plan = Plan::fixed(method, Some(workload.and_gates()));
        let (mut pace, mut position) = (Pace::new(plan.chunk(parties - 1)), Position::start(plan));
        pace.expect(pace::total_demand(&workload));

        // Bytes are counted for one ordered pair.
        let (corrections, mut rounds, mut bytes, mut counted) = (u64::from(parties > 2), 0, 0, 0);
        for slice in workload.slices().take(SAMPLE) {
            for turn in pace.turns(schedule, slice) {
                let (ot_bytes, ot_rounds) = position.cost(turn.tiles);
                position.reserve(turn.tiles);
                let ands = turn.layers.map(|layer| schedule.layer(layer).ands().len());
                let openings: Vec<_> = ands
                    .filter(|&ands| ands > 0)
                    .map(|ands| 16 * words(ands * slice))
                    .collect();
                rounds += (ot_rounds + corrections * ot_rounds.min(1)).max(openings.len() as u64);
                bytes += ot_bytes + corrections * (turn.tiles * TILE / 4) as u64;
                bytes += openings.iter().sum::<usize>() as u64;
            }
            rounds += 1;
            bytes += schedule
                .output_widths()
                .iter()
                .map(|width| 8 * words(width * slice) as u64)
                .sum::<u64>();
            counted += slice;
        }
        let scale = |sample: u64| (sample as f64 * (batch as f64 / counted as f64)) as u64;
        let each = scale(bytes).saturating_add(GREETING_BYTES + stream::setup_bytes(plan) / 2);
        let pairs = (parties as u64).saturating_mul(parties as u64 - 1);
        Ok(Self {
            rounds: scale(rounds).saturating_add(SETUP_ROUNDS),
            bytes: each.saturating_mul(pairs),
        })
    }
}
