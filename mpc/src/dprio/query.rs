//! A query: the statistic to compute, and its privacy parameters.

use std::ops::RangeInclusive;

use super::noise::Noise;
use crate::Error;

/// The most buckets in a histogram.
pub const MAX_BUCKETS: usize = 4096;

const EPSILON: RangeInclusive<f64> = 1e-4..=20.0;
const DELTA: RangeInclusive<f64> = 1e-15..=0.1;
const DEFAULT_DELTA: f64 = 1e-6;

/// A differentially private count or histogram. All parties must [`run`](Self::run) the same query.
#[derive(Clone, Debug)]
#[must_use]
pub struct Query {
    /// A count has one bucket, for the clients whose value is 1.
    pub(super) buckets: usize,
    pub(super) epsilon: f64,
    pub(super) noise: Noise,
    draws: Option<usize>,
    quorum: Option<usize>,
}

impl Query {
    /// A query that counts the clients whose value is 1 rather than 0. `epsilon` is from 0.0001 to 20.
    pub fn count(epsilon: f64) -> Result<Self, Error> {
        Self::new(1, epsilon)
    }

    /// A query that counts the clients with each value below `buckets`. `buckets` is from 2 to
    /// [`MAX_BUCKETS`], and `epsilon` covers the whole histogram.
    pub fn histogram(buckets: usize, epsilon: f64) -> Result<Self, Error> {
        Error::check_range("the number of buckets", buckets, 2..=MAX_BUCKETS)?;
        Self::new(buckets, epsilon)
    }

    /// Sets the most that truncating the noise may add to δ, from 10⁻¹⁵ to 0.1. The default is
    /// 10⁻⁶.
    pub fn truncation(mut self, delta: f64) -> Result<Self, Error> {
        check("delta", delta, DELTA)?;
        self.noise = noise(self.buckets, self.epsilon, delta);
        Ok(self)
    }

    /// Sets how many clients' noise is added, from 1 to the quorum. The default is ⌈log₂ clients⌉.
    /// More draws withstand more colluding clients, and add more noise.
    pub fn draws(mut self, draws: usize) -> Self {
        self.draws = Some(draws);
        self
    }

    /// Sets the fewest valid reports for which the servers release anything. The default is more
    /// than half of the clients. The quorum limits how many honest clients a malicious server can
    /// exclude.
    pub fn quorum(mut self, reports: usize) -> Self {
        self.quorum = Some(reports);
        self
    }

    /// The most that one draw moves a total, even if its client cheats.
    pub fn noise_bound(&self) -> u64 {
        self.noise.bound().into()
    }

    /// The δ of a run among `clients`, of whom `colluding` may collude with the analyst and all
    /// servers but one. It is the cost of truncation, plus the chance that only colluding clients
    /// are drawn.
    pub fn delta(&self, clients: usize, colluding: usize) -> Result<f64, Error> {
        let (draws, quorum) = self.draws_and_quorum(clients)?;
        Error::check_range("the number of colluding clients", colluding, 0..=clients)?;
        let chance = |i| colluding.min(quorum).saturating_sub(i) as f64 / (quorum - i) as f64;
        let all_collude: f64 = (0..draws).map(chance).product();
        Ok(all_collude + (1.0 - all_collude) * self.noise.delta())
    }

    pub(super) fn draws_and_quorum(&self, clients: usize) -> Result<(usize, usize), Error> {
        Error::check_parties("clients", 2, clients)?;
        let draws = self.draws.unwrap_or((clients - 1).ilog2() as usize + 1);
        let quorum = self.quorum.unwrap_or(clients / 2 + 1);
        Error::check_range("the quorum", quorum, 1..=clients)?;
        Error::check_range("the number of draws", draws, 1..=quorum)?;
        Ok((draws, quorum))
    }

    fn new(buckets: usize, epsilon: f64) -> Result<Self, Error> {
        check("epsilon", epsilon, EPSILON)?;
        Ok(Self {
            buckets,
            epsilon,
            noise: noise(buckets, epsilon, DEFAULT_DELTA),
            draws: None,
            quorum: None,
        })
    }
}

/// A client that changes its value leaves one bucket of a histogram and enters another.
fn noise(buckets: usize, epsilon: f64, delta: f64) -> Noise {
    Noise::new(epsilon, delta, if buckets == 1 { 1 } else { 2 })
}

fn check(what: &'static str, found: f64, range: RangeInclusive<f64>) -> Result<(), Error> {
    if range.contains(&found) {
        return Ok(());
    }
    let (min, max) = range.into_inner();
    Err(Error::BadPrivacy {
        what,
        min,
        max,
        found,
    })
}
