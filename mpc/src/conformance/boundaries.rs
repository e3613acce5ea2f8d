//! Cheats at the positions that a weak check would miss. A named check must catch each cheat.
//!
//! Runs are costly, so one run may hold many cheats. The values between two checks of a guard form
//! a *window*. A run with every check waived takes one cheat from each window, and the check that
//! ends each window must fail. A cheat that seems to get through is then tried in a run of its own,
//! and that run decides.

use std::collections::{BTreeMap, BTreeSet};

use chor_core::PartyId;
use chor_core::testing::{Check, Record};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha20Rng;

use super::failure::Failure;
use super::flips::{Flip, Occurrence};
use super::guard::Target;
use super::{Guard, Tampering, flips, guard};

/// Plans the cheats on some values, given the number of runs available.
type Planner = fn(&[Occurrence], usize, &mut ChaCha20Rng) -> Vec<Flip>;

/// The trials of one guard.
struct Trials<'a> {
    suite: &'a Tampering<'a>,
    guard: &'a Guard,
    /// For each honest party, the times at which it makes the guard's checks in the honest run.
    check_times: BTreeMap<PartyId, Vec<usize>>,
}

impl Tampering<'_> {
    /// Corrupts the first and the last unit of each value that a [guard](Self::guard) covers. It
    /// also corrupts the units on both sides of each cut into chunks whose size is a power of two.
    /// A message is corrupted for one peer at a time. A check that the guard names must fail at an
    /// honest party.
    ///
    /// It makes about `runs` runs for each guard, starting with the cheats most likely to find a
    /// weakness, and returns the number of cheats tried. With no guards it tries all marked values
    /// and messages, and requires only that no result is wrong.
    ///
    /// ```
    /// use chor_mpc::{Security, conformance::{Guard, Tampering}, majority::Majority};
    ///
    /// let protocol = Majority::new(Security::Malicious);
    /// let guard = Guard::marked("an opening", &["the opened differences"]);
    /// let suite = Tampering::new(&protocol, 3).size(65, 65).guard(guard);
    /// assert!(suite.boundaries(4)? >= 4);
    /// # Ok::<(), chor_mpc::conformance::Failure>(())
    /// ```
    pub fn boundaries(&self, runs: usize) -> Result<usize, Failure> {
        let check = "boundaries";
        self.try_guards(flips::at_boundaries, runs)
            .map_err(|detail| Failure { check, detail })
    }

    /// As [`boundaries`](Self::boundaries), but each cheat makes the same error twice: at two
    /// positions of one value, or in two successive values. The two errors cancel in a check that
    /// gives both positions the same weight.
    pub fn repeats(&self, runs: usize) -> Result<usize, Failure> {
        let check = "repeats";
        self.try_guards(flips::twice, runs)
            .map_err(|detail| Failure { check, detail })
    }

    fn try_guards(&self, plan: Planner, runs: usize) -> Result<usize, String> {
        let record = self.run_honestly()?;
        let guards = match self.guards.is_empty() {
            true => guards_for_everything(&record),
            false => self.guards.clone(),
        };
        let mut rng = ChaCha20Rng::seed_from_u64(self.scenario.seed);
        let mut tried = 0;
        for guard in &guards {
            let name = guard.target.name();
            let is_marked = record.marks().iter().any(|mark| guard.covers_mark(mark));
            if !is_marked
                && !record
                    .messages()
                    .iter()
                    .any(|sent| guard.covers_message(sent))
            {
                return Err(format!("no party has a value of `{name}`"));
            }
            let values = flips::occurrences(guard, &record, &self.cheaters);
            let trials = Trials::new(self, guard, &record);
            let windows = trials.plan_windows(&values, plan, runs, &mut rng);
            tried += trials
                .try_windows(windows, runs)
                .map_err(|what| format!("for `{name}`, {what}"))?;
        }
        Ok(tried)
    }
}

impl<'a> Trials<'a> {
    fn new(suite: &'a Tampering<'a>, guard: &'a Guard, record: &Record) -> Self {
        let times = |party: PartyId| {
            let checks = record.checks().iter();
            let checks = checks.filter(|check| check.party == party && guard.names(check.name));
            let mut times = Vec::from_iter(checks.map(Check::made_at));
            times.dedup();
            (party, times)
        };
        Self {
            suite,
            guard,
            check_times: suite.honest().map(times).collect(),
        }
    }

    /// The cheats of each window. The last window comes first, followed by the window with the
    /// longest value.
    fn plan_windows(
        &self,
        values: &[Occurrence],
        plan: Planner,
        runs: usize,
        rng: &mut ChaCha20Rng,
    ) -> Vec<Vec<Flip>> {
        let mut windows = BTreeMap::<usize, Vec<Occurrence>>::new();
        for value in values {
            windows.entry(self.window(value)).or_default().push(*value);
        }
        let mut windows = Vec::from_iter(windows.values().map(|values| plan(values, runs, rng)));
        windows.retain(|flips| !flips.is_empty());
        let last = windows.pop();
        windows.shuffle(rng);
        let longest = (0..windows.len()).max_by_key(|&window| windows[window][0].value().units);
        if let Some(longest) = longest {
            windows.swap(0, longest);
        }
        last.into_iter().chain(windows).collect()
    }

    /// Tries the cheats of `windows` in about `runs` runs, and returns the number of cheats tried.
    fn try_windows(&self, windows: Vec<Vec<Flip>>, runs: usize) -> Result<usize, String> {
        if runs < 2 || !self.are_independent(&windows) {
            let flips = flips::interleave(windows);
            flips
                .iter()
                .take(runs)
                .try_for_each(|flip| self.try_alone(flip))?;
            return Ok(flips.len().min(runs));
        }
        let mut tried = 0;
        for run in 0..runs {
            let flips = Vec::from_iter(windows.iter().filter_map(|flips| flips.get(run).cloned()));
            if flips.is_empty() {
                break;
            }
            let failed = self.failed_windows(&flips);
            let mut missed = flips
                .iter()
                .filter(|flip| !failed.contains(&self.window(flip.value())));
            missed.try_for_each(|flip| self.try_alone(flip))?;
            tried += flips.len();
        }
        Ok(tried)
    }

    /// Whether an early cheat fails the check of its own window and no other. A cheat that also
    /// failed later checks would hide any weakness in them.
    fn are_independent(&self, windows: &[Vec<Flip>]) -> bool {
        if windows.len() < 3 || self.guard.may_be_harmless {
            return false;
        }
        let firsts = windows.iter().map(|flips| &flips[0]);
        firsts
            .min_by_key(|flip| flip.value().noticeable_at)
            .is_some_and(|flip| {
                let own = self.window(flip.value());
                self.failed_windows(std::slice::from_ref(flip)) == BTreeSet::from([own])
            })
    }

    /// Makes all of `flips` in one run with every check waived. Returns the windows whose check
    /// fails at an honest party.
    fn failed_windows(&self, flips: &[Flip]) -> BTreeSet<usize> {
        let simulation = self.suite.simulation().waive(|_, _| true);
        let (_, record) = self.suite.run(flips::apply(self.guard, flips, simulation));
        let window = |check: &Check| {
            self.check_times[&check.party]
                .binary_search(&check.made_at())
                .ok()
        };
        let named = self
            .failures(&record)
            .filter(|check| self.guard.names(check.name));
        named.filter_map(window).collect()
    }

    fn try_alone(&self, flip: &Flip) -> Result<(), String> {
        let simulation = flips::apply(
            self.guard,
            std::slice::from_ref(flip),
            self.suite.simulation(),
        );
        let (outputs, record) = self.suite.run(simulation);
        if !self.suite.are_right(&outputs) {
            return Err(format!(
                "an honest party has a wrong output, after a change to {flip}"
            ));
        }
        let failed = Vec::from_iter(self.failures(&record).map(|check| check.name));
        let caught = failed.iter().any(|name| self.guard.names(name));
        if caught || failed.is_empty() && self.guard.may_be_harmless {
            return Ok(());
        }
        let expected = &self.guard.checks;
        Err(format!(
            "a change to {flip} fails the checks {failed:?}, and none of {expected:?}"
        ))
    }

    /// The checks that failed at honest parties, apart from the checks that the suite has removed.
    fn failures<'r>(&'r self, record: &'r Record) -> impl Iterator<Item = &'r Check> {
        record.checks().iter().filter(|check| {
            !check.held
                && !self.suite.cheaters.contains(&check.party)
                && !self.suite.removed.contains(&check.name)
        })
    }

    /// How many of the guard's checks come too early to notice a change to `value`.
    fn window(&self, value: &Occurrence) -> usize {
        let parties = self.check_times.iter();
        let parties = parties.filter(|(party, _)| value.address.to.is_none_or(|to| to == **party));
        let earlier =
            parties.map(|(_, times)| times.partition_point(|time| *time < value.noticeable_at));
        earlier.max().unwrap_or(0)
    }
}

/// One guard for each name of a marked value, and one for each source line that sends. Any check
/// satisfies these guards.
fn guards_for_everything(record: &Record) -> Vec<Guard> {
    let marked = record
        .marks()
        .iter()
        .map(|mark| Target::Marked(mark.name()));
    let sent = record
        .messages()
        .iter()
        .map(|message| Target::Sent(guard::site_of(message)));
    let targets = BTreeSet::from_iter(marked.chain(sent));
    Vec::from_iter(
        targets
            .into_iter()
            .map(|target| Guard::new(target, &[]).or_harmless()),
    )
}
