//! Which extension to use.

use std::{
    fmt,
    time::{Duration, Instant},
};

use chor_core::{Bytes, Choreo, Each, Fault, Member, Result};
use serde::{Deserialize, Serialize};

/// Below this number of OTs for each pair, timing the link would cost more than it could save.
const LARGE_JOB: u64 = 1 << 20;
/// Below this number of OTs for each pair, the set-up costs more than the OTs, and small trees make
/// the set-up cheaper.
const SMALL_JOB: u64 = 1 << 15;
/// The most parties among which `Auto` picks silent OT, which keeps about 9 MiB for each peer.
const MAX_SILENT_PARTIES: usize = 33;

/// A link is fast if it answers each of the `BURSTS` within `LATENCY`, plus the time that the burst
/// takes at `RATE`.
const LATENCY: Duration = Duration::from_millis(4);
const BURSTS: [usize; 2] = [32 << 10, 2 << 20];
/// A rate in bytes a second. At about this rate, SoftSpoken's traffic takes as long as silent OT's
/// extra work.
const RATE: f64 = 250e6;
/// The scheduler may cause a slow answer. So a burst is tried up to `TRIES` times, until the slow
/// tries have taken `MAX_RETRY_TIME`.
const TRIES: usize = 5;
const MAX_RETRY_TIME: Duration = Duration::from_millis(35);

/// How OTs are extended. All parties must give the same method.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// SoftSpoken, unless the job is large and a short test finds the link slow.
    #[default]
    Auto,
    /// SoftSpoken (ePrint 2022/192): least computation, and about 31 bits for each OT.
    SoftSpoken,
    /// Ferret (ePrint 2020/924): under one bit for each OT, after 0.6 MB to start.
    Silent,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Auto => "auto",
            Self::SoftSpoken => "softspoken",
            Self::Silent => "silent",
        })
    }
}

/// A method with all its parameters chosen.
#[derive(Clone, Copy)]
pub(crate) struct OtPlan {
    /// SoftSpoken's parameter: 2, 4 or 8.
    pub(super) k: usize,
    pub(super) silent: bool,
}

impl OtPlan {
    /// The plan that is chosen without timing the link. `transfers` is the number of OTs for each
    /// pair, if it is known.
    pub(crate) fn fixed(method: Method, transfers: Option<u64>) -> Self {
        let silent = method == Method::Silent;
        let k = match transfers {
            // Silent OT starts from a stock of SoftSpoken's OTs. It is meant for slow links, so it
            // takes the k that sends least.
            _ if silent => 8,
            Some(..SMALL_JOB) => 2,
            _ => 4,
        };
        Self { k, silent }
    }

    /// The plan that the whole census will follow.
    pub(crate) async fn agree<C>(
        ch: &mut Choreo<C>,
        method: Method,
        transfers: Option<u64>,
    ) -> Result<Self> {
        let plan = Self::fixed(method, transfers);
        let all = ch.census();
        let large = method == Method::Auto && transfers.is_some_and(|count| count >= LARGE_JOB);
        let Some(first) = all.ids().next().filter(|_| large) else {
            return Ok(plan);
        };
        let fast = ch
            .select_one(&all, first, async |ch, timer| link_is_fast(ch, timer).await)
            .await?;
        Ok(match (fast, all.len() <= MAX_SILENT_PARTIES) {
            (true, _) => plan,
            (false, true) => Self::fixed(Method::Silent, transfers),
            (false, false) => Self { k: 8, ..plan },
        })
    }

    /// How many tiles to make at a time with each of `peers`.
    pub(crate) fn chunk(self, peers: usize) -> usize {
        let in_all = if self.silent { 1024 } else { 128 * self.k };
        (in_all / peers).max(8)
    }

    pub(crate) fn method(self) -> Method {
        if self.silent {
            Method::Silent
        } else {
            Method::SoftSpoken
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
enum Probe {
    Burst(Bytes),
    Verdict { fast: bool },
}

/// The `timer` measures how long the other parties take to acknowledge ever larger bursts, and
/// tells them its verdict.
async fn link_is_fast<C>(ch: &mut Choreo<C>, timer: Member<Each<'_, C>, C>) -> Result<bool> {
    let all = ch.census();
    let mut test = ch.locally(timer, |_| LinkTest {
        passed: 0,
        tries: 0,
        retry_time: Duration::ZERO,
    });
    for _ in 0..=BURSTS.len() * TRIES {
        let probe = ch.locally(timer, |at| {
            (at.get(&test).next(all.len() - 1), Instant::now())
        });
        let (probe, start) = probe.unzip();
        if let Probe::Verdict { fast } = ch.broadcast(timer, &probe).await? {
            return Ok(fast);
        }
        let acknowledgements = ch.parallel(&all, |_| ());
        ch.gather(&all, &acknowledgements, timer).await?;
        ch.locally(timer, |at| {
            at.get_mut(&mut test).record(at.get(&start).elapsed())
        });
    }
    Err(ch.blame(
        timer.id(),
        Fault::Misbehaved,
        "never finished timing the link",
    ))
}

struct LinkTest {
    passed: usize,
    tries: usize,
    retry_time: Duration,
}

impl LinkTest {
    fn next(&self, peers: usize) -> Probe {
        match BURSTS.get(self.passed) {
            None => Probe::Verdict { fast: true },
            Some(_) if self.tries == TRIES || self.retry_time > MAX_RETRY_TIME => {
                Probe::Verdict { fast: false }
            }
            Some(bytes) => Probe::Burst(vec![0; bytes / peers.max(1)].into()),
        }
    }

    fn record(&mut self, time: Duration) {
        if time <= LATENCY + Duration::from_secs_f64(BURSTS[self.passed] as f64 / RATE) {
            *self = Self {
                passed: self.passed + 1,
                tries: 0,
                retry_time: Duration::ZERO,
            };
        } else {
            self.tries += 1;
            self.retry_time += time;
        }
    }
}
