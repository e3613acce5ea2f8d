//! Cheaters against an engine that claims to withstand them.

use std::{cell::RefCell, collections::HashSet, fmt, panic::Location, rc::Rc};

use chor_circuits::{Builder, Circuit, Schedule, Value, Word};
use chor_core::{
    Choreo, Everyone, Faceted, PartyId, Result,
    testing::{Message, Record, Simulation},
};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha20Rng;

use super::{Failure, cheats};
use crate::{
    engine::{Engine, Input, Owner, Protocol, Reveal, Served},
    primitives::Bits,
};

const WIDTH: usize = 8;
const BATCH: usize = 9;

/// The output of each party that got one.
type Outputs = Vec<Option<Vec<Value>>>;
type Runner<'p> = Box<dyn Fn(&Tampering<'p>, Simulation, &Reveal) -> (Outputs, Record) + 'p>;
/// The name and the length of each value that the cheaters mark.
type Marks = Vec<(&'static str, usize)>;
/// What tells the messages of one step from most others.
type Kind = (&'static Location<'static>, usize);

/// The tampering suite, for any malicious [`Protocol`].
///
/// Each party enters an input, and all learn those and two layers of their products. The cheaters heed
/// none of their own [checks](chor_core::At::check). Whatever they do:
///
/// - each honest party stops, or has an output that is right for the honest inputs and some of the
///   cheaters', and the same as any other honest party's;
/// - if the output would be wrong but for the checks, no honest party sends a cheater its share of it.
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
    circuit: Circuit,
    parties: usize,
    servers: usize,
    cheaters: Vec<PartyId>,
    removed: Vec<&'static str>,
    seed: u64,
}

/// How one attempt to cheat ended.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// An honest party stopped: at this check, unless it was for a malformed message.
    Stopped(Option<&'static str>),
    /// Every honest party has a right output.
    Unnoticed,
    /// The engine failed the suite, in this way.
    Broken(&'static str),
}

/// The run without a cheat, and which of its messages carry shares of the output.
struct Baseline {
    record: Record,
    shares: HashSet<Kind>,
}

impl<'p> Tampering<'p> {
    /// The suite for `protocol` among this many `parties`. Party 0 cheats, and the seed is 0.
    pub fn new(protocol: &'p impl Protocol, parties: usize) -> Self {
        let runner = move |suite: &Self, simulation: Simulation, to: &Reveal| {
            let outputs = RefCell::new(vec![None; suite.parties]);
            let (_, record) = simulation.run(async |ch| {
                let learnt = suite.play(ch, protocol, to).await?;
                ch.parallel(ch.census(), |at| {
                    outputs.borrow_mut()[at.id().index()] =
                        at.get(&learnt)[0].as_ref().map(Bits::to_values);
                });
                Ok(())
            });
            (outputs.into_inner(), record)
        };
        let (cheaters, removed) = (vec![PartyId::new(0)], Vec::new());
        Self {
            runner: Box::new(runner),
            circuit: circuit(parties),
            parties,
            servers: parties,
            cheaters,
            removed,
            seed: 0,
        }
    }

    /// Only the first `count` parties compute, and the others are their clients.
    pub fn servers(self, count: usize) -> Self {
        Self {
            servers: count,
            ..self
        }
    }

    /// These parties cheat together.
    pub fn cheaters(self, cheaters: &[usize]) -> Self {
        Self {
            cheaters: cheaters.iter().copied().map(PartyId::new).collect(),
            ..self
        }
    }

    /// No party heeds the check of this name, as if the engine lacked it.
    pub fn without(mut self, check: &'static str) -> Self {
        self.removed.push(check);
        self
    }

    /// Fixes the inputs, the parties' randomness, the order of messages and the sample of cheats.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Tries up to `most` cheats, and returns how many. For each message from a cheater to an honest
    /// party they flip a bit at several places, replay an earlier one, swap it with the next, or send what
    /// another peer got. For each [marked](chor_core::At::mark) value they flip one bit or all, once or
    /// every time: so one flips every product. Those come first in a sample.
    pub fn sweep(&self, most: usize) -> Result<usize, Failure> {
        let failure = |detail| Failure {
            check: "tampering",
            detail,
        };
        let (baseline, marks) = self.baseline().map_err(|why| failure(why.to_owned()))?;
        let mut rng = ChaCha20Rng::seed_from_u64(self.seed);
        let (mut lies, mut forgeries) = (
            cheats::lies(&marks, &mut rng),
            cheats::forgeries(&baseline.record, &self.cheaters, &mut rng),
        );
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

    /// Tries one cheat of the caller's own, which sets up a simulation. That may happen twice.
    pub fn attempt(&self, cheat: impl Fn(Simulation) -> Simulation) -> Verdict {
        self.baseline()
            .map_or_else(Verdict::Broken, |(baseline, _)| {
                self.judge(&baseline, cheat)
            })
    }

    /// The record of one run under a `cheat`, with no verdict.
    pub fn record(&self, cheat: impl FnOnce(Simulation) -> Simulation) -> Record {
        (self.runner)(self, cheat(self.simulation()), &Reveal::Everyone).1
    }

    fn baseline(&self) -> Result<(Baseline, Marks), &'static str> {
        let (marks, cheaters) = (Rc::new(RefCell::new(Vec::new())), self.cheaters.clone());
        let noted = marks.clone();
        let simulation = self.simulation().alter(move |party, name, value| {
            noted
                .borrow_mut()
                .extend(cheaters.contains(&party).then_some((name, value.len())));
        });
        let (outputs, record) = (self.runner)(self, simulation, &Reveal::Everyone);
        if outputs.contains(&None) || !self.are_right(&outputs) {
            return Err("the run fails without any cheat");
        }
        let unseen = (self.runner)(
            self,
            self.simulation(),
            &Reveal::Parties(self.honest().collect()),
        )
        .1;
        let shares = &self.kinds_to_cheaters(&record) - &self.kinds_to_cheaters(&unseen);
        Ok((Baseline { record, shares }, marks.take()))
    }

    fn judge(&self, baseline: &Baseline, cheat: impl Fn(Simulation) -> Simulation) -> Verdict {
        let (outputs, record) = (self.runner)(self, cheat(self.simulation()), &Reveal::Everyone);
        if !self.are_right(&outputs) {
            return Verdict::Broken("an honest party has a wrong output");
        }
        if self.honest().all(|party| outputs[party.index()].is_some()) {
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
            let blind = cheat(self.simulation().waive(|_, _| true));
            if !self.are_right(&(self.runner)(self, blind, &Reveal::Everyone).0) {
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

    fn are_right(&self, outputs: &Outputs) -> bool {
        let honest = Vec::from_iter(
            self.honest()
                .filter_map(|party| outputs[party.index()].as_ref()),
        );
        let is_right = |(instance, output): (usize, &Value)| {
            let input = |owner: usize| {
                let free = self.cheaters.iter().any(|cheater| {
                    self.owner(owner).includes(*cheater)
                        && (owner < self.parties || cheater.index() < self.servers)
                });
                let echoed = Value::from_bits((0..WIDTH).map(|j| output.bit(WIDTH * owner + j)));
                if free {
                    echoed
                } else {
                    self.input(owner)[instance].clone()
                }
            };
            let inputs = Vec::from_iter((0..=self.parties).map(input));
            self.circuit
                .evaluate(&inputs)
                .is_ok_and(|expected| expected[0] == *output)
        };
        honest
            .iter()
            .all(|output| *output == honest[0] && output.iter().enumerate().all(is_right))
    }

    async fn play(
        &self,
        ch: &mut Choreo<Everyone>,
        protocol: &impl Protocol,
        to: &Reveal,
    ) -> Result<Faceted<Everyone, Vec<Option<Bits>>>> {
        ch.select(0..self.servers, async |ch, servers| {
            let mut engine = Served::start(ch, protocol, &servers, None).await?;
            let input = |number: usize| {
                Input::with(ch, self.owner(number), (WIDTH, BATCH), |at| {
                    let gives = number < self.parties || at.id().index() == 0;
                    Ok(gives
                        .then(|| Bits::from_values(&self.input(number), WIDTH))
                        .transpose()?)
                })
            };
            let inputs = (0..=self.parties).map(input).collect::<Result<_>>()?;
            let inputs = engine.input(ch, inputs).await?;
            let outputs = engine
                .evaluate(
                    ch,
                    &Schedule::new(&self.circuit),
                    BATCH,
                    &Vec::from_iter(&inputs),
                )
                .await?;
            engine.reveal(ch, &[(&outputs[0], to)]).await
        })
        .await
    }

    /// Each party has an input, and the last is shared.
    fn owner(&self, input: usize) -> Owner {
        if input < self.parties {
            Owner::Party(PartyId::new(input))
        } else {
            Owner::Shared
        }
    }

    fn input(&self, number: usize) -> Vec<Value> {
        let mut rng = ChaCha20Rng::seed_from_u64(self.seed ^ (number as u64) << 32);
        (0..BATCH)
            .map(|_| Value::from_u64(rng.random(), WIDTH))
            .collect()
    }

    fn simulation(&self) -> Simulation {
        let (cheaters, removed) = (self.cheaters.clone(), self.removed.clone());
        let simulation = Simulation::new(self.parties)
            .schedule(self.seed)
            .randomness(self.seed);
        simulation.waive(move |party, check| cheaters.contains(&party) || removed.contains(&check))
    }

    fn honest(&self) -> impl Iterator<Item = PartyId> {
        (0..self.parties)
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
            self.cheaters, self.parties
        )
    }
}

fn kind(message: &Message) -> Kind {
    (message.site(), message.payload().len())
}

/// Its one output has all its inputs, each one's product with the next, and a product of those.
fn circuit(parties: usize) -> Circuit {
    let mut builder = Builder::new();
    let mut words = Vec::from_iter((0..=parties).map(|_| builder.input(WIDTH)));
    for i in 0..parties {
        words.push(builder.bitand(&words[i], &words[i + 1].rotate_left(1)));
    }
    words.push(builder.bitand(
        &!&words[parties + 1],
        &!&words[words.len() - 1].rotate_left(3),
    ));
    builder.output(&Word::from_iter(words.iter().flat_map(Word::bits).copied()));
    builder.finish().expect("the operands have one width")
}
