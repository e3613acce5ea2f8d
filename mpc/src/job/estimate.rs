//! What a job will cost on each built-in protocol.

use std::time::Duration;

use chor_circuits::Schedule;

use super::{Family, Trust};
use crate::{
    Error, Security, authenticated,
    engine::{Protocol, Workload},
    garbled,
    gmw::Cost,
    ot::Method,
};

/// Times in seconds on one core of a 2023 server. `BYTE` is for sending one byte and receiving one.
/// `OT` is for one OT in each direction, plain and silent. `LEAKY` is for a leaky triple's other
/// steps with one peer. `BASE` is for the base OTs with one peer, plain and endemic.
const BYTE: f64 = 1.5e-9;
const OT: [f64; 2] = [25e-9, 70e-9];
const LEAKY: f64 = 70e-9;
const BASE: [f64; 2] = [6e-3, 25e-3];
/// The initial and the greatest number of bytes that a link has in flight.
const WINDOW: [f64; 2] = [128e3, 6e6];

/// The rounds, traffic and work to expect from a [`Job`](super::Job) whose outputs everyone learns.
///
/// ```
/// use std::time::Duration;
///
/// use chor_circuits::{Schedule, builtin};
/// use chor_mpc::{Security, job::{Family, Trust}};
///
/// let aes = Schedule::new(&builtin::aes128());
/// let on = |family| Trust::new(family, Security::SemiHonest).estimate(&aes, 2, 1);
/// let far = Duration::from_millis(80);
/// assert!(on(Family::Garbled)?.time(1e8, far) < on(Family::Gmw)?.time(1e8, far));
/// # Ok::<(), chor_mpc::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The length of the longest chain of messages.
    pub rounds: u64,
    /// The bytes in all parties' messages, before the transport's overhead.
    pub bytes: u64,
    /// The OTs that each ordered pair of parties makes.
    pub ots: u64,
    /// `busiest` is the most bytes that one party sends or receives. `work` is the seconds that a
    /// party computes, apart from handling those bytes.
    busiest: f64,
    work: f64,
}

impl Estimate {
    /// The expected time, where each party has a bandwidth of `bits_per_second` and links have this
    /// `round_trip`. It assumes that each party has one core of a 2023 server. Use it to rank
    /// protocols, not to promise a time.
    pub fn time(&self, bits_per_second: f64, round_trip: Duration) -> Duration {
        let trip = round_trip.as_secs_f64();
        let rate = (bits_per_second / 8.0 / 1.05).min(WINDOW[1] / trip);
        let slow_start = (self.busiest.min(rate * trip) / WINDOW[0]).max(1.0).log2();
        let seconds = (self.rounds as f64 / 2.0 + 3.0 + slow_start) * trip
            + (self.busiest / rate).max(self.work + BYTE * self.busiest);
        Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX)
    }
}

impl Trust {
    /// The estimate for `batch` instances, where `parties` is the number of parties that compute.
    /// [`Method::Auto`] counts as SoftSpoken.
    pub fn estimate(
        self,
        schedule: &Schedule,
        parties: usize,
        batch: usize,
    ) -> Result<Estimate, Error> {
        self.check(parties)?;
        Error::check_range("the batch size", batch, 1..=usize::MAX)?;
        let work = Workload::new(schedule, batch).storing(self.wire_bits(parties));
        let n = parties as f64;
        let peers = parties as f64 - 1.0;
        let malicious = self.security() == Security::Malicious;
        let gates = work.and_gates() as f64;
        let inputs = work.input_bits() as f64;
        let outputs = (schedule.output_slots().len() as f64) * batch as f64;
        let slices = batch.div_ceil(work.slice()) as f64;
        let depth = schedule.and_depth() as f64;
        let xors = schedule.xor_gates() as f64 * batch as f64;

        // The rounds, the bytes that each party sends, the tables that one party receives, the OTs and the work.
        let [rounds, each, tables, ots, seconds] = match (self.family(), malicious) {
            (Family::Gmw, false) => {
                let Cost { rounds, bytes, ots } = Cost::of(schedule, parties, batch, self.ot)?;
                let ot = OT[usize::from(self.ot == Method::Silent)];
                [
                    rounds as f64,
                    bytes as f64 / n,
                    0.0,
                    ots as f64,
                    peers * (ots as f64 * ot + gates * 2e-9 + BASE[0]),
                ]
            }
            (Family::Majority, _) => {
                let planes = if parties == 3 {
                    1.0
                } else {
                    f64::from(parties.ilog2() + 1)
                };
                let dealt = planes * (parties / 2) as f64;
                let checks = if malicious {
                    (gates / 2e6).ceil().max(slices)
                } else {
                    0.0
                };
                let check = if gates < 4e5 * slices {
                    (9.0 * gates).max((12.0 * gates).min(1e5)).max(13e3)
                } else {
                    6.0 * gates.max(1e6 * slices)
                };
                let bits = dealt * (gates + inputs / n.min(2.0))
                    + outputs * peers
                    + f64::from(malicious) * check;
                let rounds =
                    2.0 + slices * (depth + 2.0 + 2.0 * f64::from(malicious)) + 6.0 * checks;
                [
                    rounds,
                    bits / 8.0 + 250.0 * peers,
                    0.0,
                    0.0,
                    bits * 0.3e-9 + xors * planes * 0.02e-9,
                ]
            }
            (Family::Garbled, false) if parties == 2 => [
                5.0 + 3.0 * slices,
                4.0 * inputs + 15e3,
                32.0 * gates,
                inputs,
                gates * 25e-9 + BASE[1],
            ],
            (family, _) => {
                let garbles = family == Family::Garbled;
                let randoms = if garbles {
                    2.0 * inputs + gates
                } else {
                    inputs
                };
                let planes = self.wire_bits(parties) / 64;
                let [leaky, rounds] =
                    authenticated::preprocessing(parties, planes, self.security(), randoms, gates);
                let steps = match garbles {
                    true => {
                        garbled::rounds(schedule, parties, work.slice().min(batch), self.security())
                            as f64
                    }
                    false => depth,
                };
                let ots = 3.0 * leaky + randoms;
                let tables = f64::from(garbles) * 64.0 * n * peers * gates;
                let rounds = rounds + slices * (steps + if malicious { 6.0 } else { 3.0 });
                let work = peers * (ots * OT[0] + leaky * LEAKY + BASE[1]) + tables * 0.7e-9;
                [
                    rounds,
                    peers * (4.0 * ots + 16.2 * leaky + 25e3),
                    tables,
                    ots,
                    work,
                ]
            }
        };
        Ok(Estimate {
            rounds: rounds as u64,
            bytes: (n * each + tables).round() as u64,
            ots: ots as u64,
            busiest: each + tables,
            work: seconds,
        })
    }
}
