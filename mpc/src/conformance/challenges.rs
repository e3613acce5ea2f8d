//! The check that a cheater cannot know a challenge before fixing the values that the challenge
//! tests.

use std::collections::BTreeMap;

use chor_core::PartyId;
use chor_core::testing::{Message, Note, Record, Simulation};

use super::Tampering;
use super::failure::Failure;

/// One challenge of the honest run, as seen by the first honest party that used it.
struct Challenge<'a> {
    note: &'a Note,
    /// How many challenges of the same name that party had used before.
    number: usize,
}

impl Tampering<'_> {
    /// Requires that each [challenge](chor_core::At::challenge) changes when the honest parties get
    /// new randomness. Each party gets its new randomness just after the last value that it marks
    /// before the challenge.
    ///
    /// A challenge may instead come from a seed that honest parties share from the start. Such a
    /// challenge must change with a marked value that is drawn before any message arrives, and that
    /// is sent to no cheater.
    ///
    /// For each name, it tries the last challenge and then the others from the first on, up to
    /// `most` in all. It returns the challenges' names. Make all parties but one cheat, if the
    /// engine allows that many cheaters.
    pub fn challenges(&self, most: usize) -> Result<Vec<&'static str>, Failure> {
        let failure = |detail| Failure {
            check: "challenges",
            detail,
        };
        let record = self.run_honestly().map_err(|why| failure(why.to_owned()))?;
        let by_name = self.challenges_by_name(&record);
        for (name, challenges) in &by_name {
            let last = challenges.len() - 1;
            for number in [last].into_iter().chain(0..last).take(most) {
                let challenge = &challenges[number];
                if !self.is_fresh(challenge, &record) && !self.is_secret(challenge, &record) {
                    let detail = format!(
                        "{:?} could know number {number} of `{name}` ahead",
                        self.cheaters
                    );
                    return Err(failure(detail));
                }
            }
        }
        Ok(by_name.into_keys().collect())
    }

    fn challenges_by_name<'r>(
        &self,
        record: &'r Record,
    ) -> BTreeMap<&'static str, Vec<Challenge<'r>>> {
        let mut by_name = BTreeMap::<_, Vec<_>>::new();
        let mut counts = BTreeMap::new();
        for note in record
            .challenges()
            .iter()
            .filter(|note| self.is_honest(note.party()))
        {
            let count = counts.entry((note.party(), note.name())).or_insert(0);
            let known = by_name.entry(note.name()).or_default();
            if known.len() == *count {
                known.push(Challenge {
                    note,
                    number: *count,
                });
            }
            *count += 1;
        }
        by_name
    }

    /// Whether `challenge` comes from randomness that is drawn after the values that it tests are
    /// fixed.
    fn is_fresh(&self, challenge: &Challenge<'_>, record: &Record) -> bool {
        let mut simulation = self.simulation();
        for party in self.honest() {
            let last_sent_at = last_sent_at(party, challenge.note, record);
            let marks = record.marks().iter().filter(|mark| mark.party() == party);
            let earlier = marks.map(Note::made_at).filter(|time| *time < last_sent_at);
            let fixed_at = earlier.max().unwrap_or(0);
            simulation = simulation.reseed_after(party, fixed_at, self.scenario.seed);
        }
        self.changes(challenge, simulation)
    }

    /// Whether `challenge` comes from a set-up secret that the cheaters are never sent.
    fn is_secret(&self, challenge: &Challenge<'_>, record: &Record) -> bool {
        let is_early = |mark: &Note| {
            let mut receipts = record
                .seen_by(mark.party())
                .filter_map(|message| message.received_at());
            receipts.all(|time| time > mark.made_at())
        };
        let is_shown = |mark: &Note| {
            let mut seen = self
                .cheaters
                .iter()
                .flat_map(|cheater| record.seen_by(*cheater));
            seen.any(|sent| {
                sent.payload()
                    .windows(mark.value().len())
                    .any(|part| part == mark.value())
            })
        };
        let mut secrets = record.marks().iter().filter(|mark| {
            self.is_honest(mark.party())
                && !mark.value().is_empty()
                && is_early(mark)
                && !is_shown(mark)
        });
        secrets.any(|secret| {
            let usual = secret.value().to_vec();
            let simulation = self.simulation().alter(move |_, _, value| {
                if *value == usual {
                    value[0] ^= 1;
                }
            });
            self.changes(challenge, simulation)
        })
    }

    fn changes(&self, challenge: &Challenge<'_>, simulation: Simulation) -> bool {
        let usual = challenge.note;
        let (_, record) = self.run(simulation);
        let notes = record.challenges().iter();
        let mut alike =
            notes.filter(|note| note.party() == usual.party() && note.name() == usual.name());
        alike
            .nth(challenge.number)
            .is_some_and(|note| note.value() != usual.value())
    }

    fn is_honest(&self, party: PartyId) -> bool {
        !self.cheaters.contains(&party)
    }
}

/// When `party` sent the last of its messages that arrived before `challenge` was used. By the time
/// of that use, `party` may already have marked later values, which do not count.
fn last_sent_at(party: PartyId, challenge: &Note, record: &Record) -> usize {
    let heard = record.seen_by(challenge.party()).filter(|message| {
        let received = message.received_at();
        message.from() == party && received.is_some_and(|time| time <= challenge.made_at())
    });
    heard
        .map(Message::sent_at)
        .max()
        .unwrap_or(challenge.made_at())
}
