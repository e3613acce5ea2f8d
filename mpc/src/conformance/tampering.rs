//! Cheaters against an engine that claims to withstand them.

use std::collections::HashSet;
use std::fmt;
use std::panic::Location;

use chor_core::PartyId;
use chor_core::testing::{Message, Record, Simulation};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha20Rng;

use super::failure::Failure;
use super::scenario::{Outputs, Scenario};
use super::{Guard, cheats};
use crate::engine::{Protocol, Reveal};

type Runner<'p> = Box<dyn Fn(&Scenario, Simulation, &Reveal) -> (Outputs, Record) + 'p>;
/// The name and the length of each value that the cheaters mark.
type Marks = Vec<(&'static str, usize)>;
/// A message's site and length, which tell the messages of one step from most others.
type Kind = (&'static Location<'static>, usize);

/// The tampering suite, for any malicious [`Protocol`].
///
/// Each party enters an input, and all parties learn the inputs and two layers of their products.
/// The cheaters ignore their own [checks](chor_core::At::check). Whatever the cheaters do, two
/// rules must hold:
///
/// - Each honest party stops, or has an output that is correct for the honest inputs and some
///   choice of the cheaters' inputs. All honest parties' outputs are the same.
/// - If the output would be wrong without the checks, no honest party sends its share of that
///   output to a cheater.
///
/// [`sweep`](Self::sweep) tries many kinds of cheat against these rules.
/// [`boundaries`](Self::boundaries), [`repeats`](Self::repeats) and
/// [`challenges`](Self::challenges) look for checks that are present but weak.
///
/// ```
/// use chor_mpc::{Security, conformance::Tampering, majority::Majority};
///
/// let protocol = Majority::new(Security::Malicious);
/// let suite = Tampering::new(&protocol, 3).cheaters(&[1]);
/// assert_eq!(suite.sweep(5)?, 5);
/// # Ok::<(), chor_mpc::conformance::Failure>(())
/// ```
#[must_use]
pub struct Tampering<'p> {
    runner: Runner<'p>,
    pub(super) scenario: Scenario,
    pub(super) cheaters: Vec<PartyId>,
    pub(super) guards: Vec<Guard>,
    pub(super) removed: Vec<&'static str>,
}

/// How one attempt to cheat ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// An honest party stopped at the named check. There is no name if it stopped for a malformed
    /// message.
    Stopped(Option<&'static str>),
    /// Every honest party has a correct output.
    Unnoticed,
    /// The engine failed the suite. The text says how.
    Broken(&'static str),
}

/// The honest run, and the kinds of message in it that carry shares of the output.
struct Baseline {
    record: Record,
    shares: HashSet<Kind>,
}

impl<'p> Tampering<'p> {
    /// The suite for `protocol`, with the given number of `parties`. Party 0 cheats, and the seed
    /// is 0.
    pub fn new(protocol: &'p impl Protocol, parties: usize) -> Self {
        let runner = move |scenario: &Scenario, simulation: Simulation, to: &Reveal| {
            scenario.run(simulation, protocol, to)
        };
        Self {
            runner: Box::new(runner),
            scenario: Scenario::new(parties),
            cheaters: vec![PartyId::new(0)],
            guards: Vec::new(),
            removed: Vec::new(),
        }
    }

    /// Only the first `count` parties compute, and the others are their clients.
    pub fn servers(mut self, count: usize) -> Self {
        self.scenario.servers = count;
        self
    }

    /// Runs the circuit twice, on `batch` values of `width` bits, and also reveals each result to the
    /// last party alone. Each run has `width · batch · (parties + 1)` AND gates.
    ///
    /// Choose sizes beyond every chunk size that the engine uses. If `width` and `batch` are each
    /// one more than a multiple of 64, then the last word of a value holds only the value's last
    /// bit.
    ///
    /// # Panics
    /// If `width` or `batch` is zero.
    pub fn size(mut self, width: usize, batch: usize) -> Self {
        assert!(width > 0 && batch > 0, "a run has at least one bit");
        self.scenario.width = width;
        self.scenario.batch = batch;
        self.scenario.calls = 2;
        self
    }

    /// Says which check must catch a change to a value, for [`boundaries`](Self::boundaries) and
    /// [`repeats`](Self::repeats).
    pub fn guard(mut self, guard: Guard) -> Self {
        self.guards.push(guard);
        self
    }

    /// Sets the parties who cheat together.
    pub fn cheaters(self, cheaters: &[usize]) -> Self {
        Self {
            cheaters: cheaters.iter().copied().map(PartyId::new).collect(),
            ..self
        }
    }

    /// Makes every party ignore the named check, as if the engine lacked it.
    pub fn without(mut self, check: &'static str) -> Self {
        self.removed.push(check);
        self
    }

    /// Fixes the inputs, the parties' randomness, the order of messages and the sample of cheats.
    pub fn seed(mut self, seed: u64) -> Self {
        self.scenario.seed = seed;
        self
    }

    /// Tries up to `most` cheats, and returns the number tried.
    ///
    /// For each message from a cheater to an honest party, a cheat may flip a bit at one of several
    /// positions, replay an earlier message, swap the message with the next, or send what another
    /// peer got.
    ///
    /// For each [marked](chor_core::At::mark) value, a cheat may flip one bit or all bits, once or
    /// every time. One such cheat flips every product. The cheats on marked values come first in a
    /// sample.
    pub fn sweep(&self, most: usize) -> Result<usize, Failure> {
        let failure = |detail| Failure {
            check: "tampering",
            detail,
        };
        let (baseline, marks) = self.baseline().map_err(|why| failure(why.to_owned()))?;
        let mut rng = ChaCha20Rng::seed_from_u64(self.scenario.seed);
        let mut lies = cheats::lies(&marks, &mut rng);
        let mut forgeries = cheats::forgeries(&baseline.record, &self.cheaters, &mut rng);
        lies.shuffle(&mut rng);
        forgeries.shuffle(&mut rng);
        lies.truncate((most / 2).max(most.saturating_sub(forgeries.len())));
        let cheats = Vec::from_iter(lies.into_iter().chain(forgeries).take(most));
        for cheat in &cheats {
            if let Verdict::Broken(how) = self.judge(&baseline, |simulation| {
                cheat.apply(simulation, &self.cheaters)
            }) {
                return Err(failure(format!("{how}, when {:?} {cheat}", self.cheaters)));
            }
        }
        Ok(cheats.len())
    }

    /// Tries one cheat of the caller's own. `cheat` sets up a simulation, and may be called twice.
    pub fn attempt(&self, cheat: impl Fn(Simulation) -> Simulation) -> Verdict {
        self.baseline()
            .map_or_else(Verdict::Broken, |(baseline, _)| {
                self.judge(&baseline, cheat)
            })
    }

    /// Runs one `cheat`, and returns the run's record without judging it.
    pub fn record(&self, cheat: impl FnOnce(Simulation) -> Simulation) -> Record {
        self.run(cheat(self.simulation())).1
    }

    /// Makes one run in which all parties learn the results.
    pub(super) fn run(&self, simulation: Simulation) -> (Outputs, Record) {
        (self.runner)(&self.scenario, simulation, &Reveal::Everyone)
    }

    pub(super) fn run_honestly(&self) -> Result<Record, &'static str> {
        let (outputs, record) = self.run(self.simulation());
        match outputs.iter().all(|party| party.finished) && self.are_right(&outputs) {
            true => Ok(record),
            false => Err("the run fails without any cheat"),
        }
    }

    fn baseline(&self) -> Result<(Baseline, Marks), &'static str> {
        let record = self.run_honestly()?;
        let marks = record.marks().iter();
        let marks = marks.filter(|mark| self.cheaters.contains(&mark.party()));
        let marks = Vec::from_iter(marks.map(|mark| (mark.name(), mark.value().len())));
        let unseen = (self.runner)(
            &self.scenario,
            self.simulation(),
            &Reveal::Parties(self.honest().collect()),
        )
        .1;
        let shares = &self.kinds_to_cheaters(&record) - &self.kinds_to_cheaters(&unseen);
        Ok((Baseline { record, shares }, marks))
    }

    fn judge(&self, baseline: &Baseline, cheat: impl Fn(Simulation) -> Simulation) -> Verdict {
        let (outputs, record) = self.run(cheat(self.simulation()));
        if !self.are_right(&outputs) {
            return Verdict::Broken("an honest party has a wrong output");
        }
        if self.honest().all(|party| outputs[party.index()].finished) {
            return Verdict::Unnoticed;
        }
        let mut before = record
            .messages()
            .iter()
            .zip(baseline.record.messages())
            .take_while(|(_, m)| !baseline.shares.contains(&kind(m)));
        if before.any(|(sent, usual)| sent.payload() != usual.payload())
            && !self
                .kinds_to_cheaters(&record)
                .is_disjoint(&baseline.shares)
        {
            let unchecked = cheat(self.simulation().waive(|_, _| true));
            if !self.are_right(&self.run(unchecked).0) {
                return Verdict::Broken("a share of a wrong output was sent");
            }
        }
        let mut failed = record
            .checks()
            .iter()
            .filter(|check| !check.held && !self.cheaters.contains(&check.party));
        Verdict::Stopped(
            failed
                .find(|check| !self.removed.contains(&check.name))
                .map(|check| check.name),
        )
    }

    pub(super) fn are_right(&self, outputs: &Outputs) -> bool {
        self.scenario.are_right(outputs, &self.cheaters)
    }

    pub(super) fn simulation(&self) -> Simulation {
        let cheaters = self.cheaters.clone();
        let removed = self.removed.clone();
        let simulation = Simulation::new(self.scenario.parties)
            .schedule(self.scenario.seed)
            .randomness(self.scenario.seed);
        simulation.waive(move |party, check| cheaters.contains(&party) || removed.contains(&check))
    }

    pub(super) fn honest(&self) -> impl Iterator<Item = PartyId> {
        (0..self.scenario.parties)
            .map(PartyId::new)
            .filter(|party| !self.cheaters.contains(party))
    }

    fn kinds_to_cheaters(&self, record: &Record) -> HashSet<Kind> {
        let leaks =
            |m: &&Message| !self.cheaters.contains(&m.from()) && self.cheaters.contains(&m.to());
        record.messages().iter().filter(leaks).map(kind).collect()
    }
}

impl fmt::Debug for Tampering<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Tampering({:?} of {} parties)",
            self.cheaters, self.scenario.parties
        )
    }
}

fn kind(message: &Message) -> Kind {
    (message.site(), message.payload().len())
}
