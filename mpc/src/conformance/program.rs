//! A list of calls to an engine, with the results that they should have.

use std::collections::BTreeMap;

use chor_circuits::{Circuit, Schedule, Value};
use chor_core::{
    Choreo, Faceted, PartyId, Result,
    testing::{Record, Simulation},
};
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha20Rng;

use crate::{
    engine::{Engine, Input, Owner, Protocol, Reveal, Served},
    job::Job,
    primitives::Bits,
};

pub(super) struct Members;

/// One party's result for each output that the program reveals.
pub(super) type Learnt = Vec<Option<Vec<Value>>>;

/// An input, with the term that each of its owners gives.
pub(super) struct Secret {
    owner: Owner,
    width: usize,
    batch: usize,
    terms: BTreeMap<PartyId, Vec<Value>>,
}

/// One call to the engine. Shares are numbered in the order in which steps make them.
pub(super) enum Step {
    Input(Vec<Secret>),
    Evaluate(Schedule, usize, Vec<usize>),
    Rearrange(Vec<usize>, Vec<usize>),
    Reveal(Vec<(usize, Reveal)>),
    /// A whole job, with one output. It is the only step of its program.
    Job(Schedule, Vec<Secret>, Reveal),
}

pub(super) struct Program {
    pub(super) members: Vec<PartyId>,
    /// The members who compute: the last few, or all.
    pub(super) servers: Vec<PartyId>,
    pub(super) steps: Vec<Step>,
    /// The clear values behind each numbered batch of shares.
    pub(super) values: Vec<Vec<Value>>,
    pub(super) expected: Vec<(Vec<Value>, Reveal)>,
    /// The features that the first `expected` outputs test.
    pub(super) names: &'static [&'static str],
    /// Draws everything that is public.
    pub(super) shape: ChaCha20Rng,
    /// Draws the inputs. If it is `None`, the inputs are zero.
    data: Option<ChaCha20Rng>,
}

impl Program {
    pub(super) fn new(parties: usize, servers: usize, shape: u64, data: Option<u64>) -> Self {
        let members = (1..)
            .filter(|index| *index != 2)
            .take(parties)
            .map(PartyId::new);
        Self {
            servers: members.clone().skip(parties - servers).collect(),
            members: members.collect(),
            steps: Vec::new(),
            values: Vec::new(),
            expected: Vec::new(),
            names: &[],
            shape: ChaCha20Rng::seed_from_u64(shape),
            data: data.map(|seed| ChaCha20Rng::seed_from_u64(!seed)),
        }
    }

    /// Enters an input for each owner and width, and returns their numbers.
    pub(super) fn input(&mut self, inputs: &[(Owner, usize)], batch: usize) -> Vec<usize> {
        let (secrets, values) = self.secrets(inputs, batch);
        self.steps.push(Step::Input(secrets));
        self.number(values)
    }

    pub(super) fn evaluate(&mut self, circuit: &Circuit, inputs: &[usize]) -> Vec<usize> {
        let values = Vec::from_iter(inputs.iter().map(|&input| self.values[input].clone()));
        let step = Step::Evaluate(Schedule::new(circuit), values[0].len(), inputs.to_vec());
        self.steps.push(step);
        self.number(in_the_clear(circuit, &values))
    }

    /// Takes `batch` values at random from `sources`.
    pub(super) fn rearrange(&mut self, sources: &[usize], batch: usize) -> usize {
        let all = Vec::from_iter(sources.iter().flat_map(|&source| &self.values[source]));
        let indices = Vec::from_iter((0..batch).map(|_| self.shape.random_range(0..all.len())));
        let picked = indices.iter().map(|&index| all[index].clone()).collect();
        self.steps.push(Step::Rearrange(sources.to_vec(), indices));
        self.number(vec![picked])[0]
    }

    pub(super) fn reveal(&mut self, outputs: Vec<(usize, Reveal)>) {
        for (output, reveal) in &outputs {
            self.expected
                .push((self.values[*output].clone(), reveal.clone()));
        }
        self.steps.push(Step::Reveal(outputs));
    }

    pub(super) fn job(&mut self, circuit: &Circuit, batch: usize) {
        let inputs = Vec::from_iter(
            circuit
                .input_widths()
                .iter()
                .map(|&width| (self.owner(), width)),
        );
        let (secrets, values) = self.secrets(&inputs, batch);
        let reveal = self.recipients();
        self.expected
            .push((in_the_clear(circuit, &values).remove(0), reveal.clone()));
        self.steps
            .push(Step::Job(Schedule::new(circuit), secrets, reveal));
    }

    pub(super) fn owner(&mut self) -> Owner {
        let position = self.shape.random_range(0..=self.members.len());
        self.members
            .get(position)
            .map_or(Owner::Shared, |&party| Owner::Party(party))
    }

    pub(super) fn recipients(&mut self) -> Reveal {
        let some = self.members.iter().rev().filter(|_| self.shape.random());
        let some = Reveal::Parties(some.copied().collect());
        let kinds = [Reveal::Everyone, Reveal::Shared, some.clone(), some];
        kinds
            .choose(&mut self.shape)
            .expect("there are kinds")
            .clone()
    }

    /// A circuit of random gates of every kind. Its outputs may be constants or inputs, and may
    /// repeat.
    pub(super) fn circuit(&mut self, inputs: &[usize], gates: usize, outputs: &[usize]) -> Circuit {
        let first: usize = inputs.iter().sum();
        let copies: usize = outputs.iter().sum();
        let list =
            |widths: &[usize]| String::from_iter(widths.iter().map(|width| format!(" {width}")));
        let mut text = format!("{} {}\n", gates + copies, first + gates + copies);
        text += &format!(
            "{}{}\n{}{}\n\n",
            inputs.len(),
            list(inputs),
            outputs.len(),
            list(outputs)
        );
        for wire in first..first + gates + copies {
            let [a, b] = [(); 2].map(|()| self.shape.random_range(0..wire.min(first + gates)));
            text += &match self.shape.random_range(0..16) {
                0 => format!("1 1 {} {wire} EQ\n", a % 2),
                1 | 2 => format!("1 1 {a} {wire} INV\n"),
                _ if wire >= first + gates => format!("1 1 {a} {wire} EQW\n"),
                3..9 => format!("2 1 {a} {b} {wire} AND\n"),
                _ => format!("2 1 {a} {b} {wire} XOR\n"),
            };
        }
        Circuit::parse(&text).expect("every wire is set before it is read")
    }

    /// A simulation of the members, and of the two parties that take no part.
    pub(super) fn simulation(&self, seed: u64) -> Simulation {
        Simulation::new(self.members.len() + 2)
            .schedule(seed)
            .randomness(seed)
    }

    pub(super) fn run(
        &self,
        simulation: Simulation,
        play: impl AsyncFn(&mut Choreo<Members>) -> Result<Faceted<Members, Learnt>>,
    ) -> (Result<Vec<Learnt>>, Record) {
        let (outcome, record) = simulation.run(async |ch| {
            let members = ch.group(Members, &self.members)?;
            ch.enclave_to_each(&members, async |ch| play(ch).await)
                .await
        });
        (outcome.map(|outcome| outcome.facets()), record)
    }

    pub(super) async fn play(
        &self,
        ch: &mut Choreo<Members>,
        protocol: &impl Protocol,
    ) -> Result<Faceted<Members, Learnt>> {
        if let [Step::Job(schedule, secrets, reveal)] = &self.steps[..] {
            return self
                .play_job(ch, Job::on(protocol, schedule), secrets, reveal)
                .await;
        }
        let engine = protocol.start(ch, None).await?;
        self.play_steps(ch, engine).await
    }

    pub(super) async fn play_served(
        &self,
        ch: &mut Choreo<Members>,
        protocol: &impl Protocol,
    ) -> Result<Faceted<Members, Learnt>> {
        if let [Step::Job(schedule, secrets, reveal)] = &self.steps[..] {
            return self
                .play_job(ch, Job::on(protocol, schedule), secrets, reveal)
                .await;
        }
        ch.select(&self.servers, async |ch, servers| {
            let engine = Served::start(ch, protocol, &servers, None).await?;
            self.play_steps(ch, engine).await
        })
        .await
    }

    async fn play_job(
        &self,
        ch: &mut Choreo<Members>,
        job: Job<impl Protocol>,
        secrets: &[Secret],
        reveal: &Reveal,
    ) -> Result<Faceted<Members, Learnt>> {
        let mut job = job
            .servers(self.servers.clone())
            .reveal(0, reveal.clone())?;
        for (input, secret) in secrets.iter().enumerate() {
            job = job.owner(input, secret.owner)?;
        }
        let outputs = job
            .run(ch, |at, input| secrets[input].terms[&at.id()].clone())
            .await?;
        Ok(outputs.map(|_, rows| vec![rows.into_iter().map(|mut row| row.pop()?).collect()]))
    }

    async fn play_steps(
        &self,
        ch: &mut Choreo<Members>,
        mut engine: impl Engine<Members>,
    ) -> Result<Faceted<Members, Learnt>> {
        let all = ch.census();
        let mut shares = Vec::new();
        let mut learnt = ch.parallel(&all, |_| Learnt::new());
        for step in &self.steps {
            let named =
                |numbers: &[usize]| Vec::from_iter(numbers.iter().map(|&number| &shares[number]));
            match step {
                Step::Input(secrets) => {
                    let inputs = secrets.iter().map(|secret| {
                        Input::with(ch, secret.owner, (secret.width, secret.batch), |at| {
                            let term = secret.terms.get(&at.id());
                            Ok(term
                                .map(|term| Bits::from_values(term, secret.width))
                                .transpose()?)
                        })
                    });
                    let inputs = inputs.collect::<Result<_>>()?;
                    shares.extend(engine.input(ch, inputs).await?);
                }
                Step::Evaluate(schedule, batch, inputs) => {
                    let outputs = engine
                        .evaluate(ch, schedule, *batch, &named(inputs))
                        .await?;
                    shares.extend(outputs);
                }
                Step::Rearrange(sources, indices) => {
                    shares.push(engine.rearrange(ch, &named(sources), indices)?);
                }
                Step::Reveal(outputs) => {
                    let outputs =
                        Vec::from_iter(outputs.iter().map(|(number, to)| (&shares[*number], to)));
                    let outputs = engine.reveal(ch, &outputs).await?;
                    ch.parallel_map(&all, outputs, |at, outputs| {
                        let values = outputs.into_iter().map(|bits| Some(bits?.to_values()));
                        at.get_mut(&mut learnt).extend(values);
                    });
                }
                Step::Job(..) => unreachable!("a job is a program of its own"),
            }
        }
        Ok(learnt)
    }

    fn secrets(
        &mut self,
        inputs: &[(Owner, usize)],
        batch: usize,
    ) -> (Vec<Secret>, Vec<Vec<Value>>) {
        let secret = |&(owner, width): &(Owner, usize)| {
            let mut bit = |_| self.data.as_mut().is_some_and(|data| data.random());
            let owners = if owner == Owner::Shared {
                &self.servers
            } else {
                &self.members
            };
            let owners = owners.iter().filter(|party| owner.includes(**party));
            let terms = BTreeMap::from_iter(owners.map(|&party| {
                (
                    party,
                    Vec::from_iter((0..batch).map(|_| Value::from_bits((0..width).map(&mut bit)))),
                )
            }));
            let sum = sum(terms.values());
            (
                Secret {
                    owner,
                    width,
                    batch,
                    terms,
                },
                sum,
            )
        };
        inputs.iter().map(secret).unzip()
    }

    fn number(&mut self, values: Vec<Vec<Value>>) -> Vec<usize> {
        let first = self.values.len();
        self.values.extend(values);
        (first..self.values.len()).collect()
    }
}

/// The XOR of batches of one shape.
pub(super) fn sum<'a>(terms: impl Iterator<Item = &'a Vec<Value>>) -> Vec<Value> {
    let add =
        |sum: Vec<Value>, term: Vec<Value>| sum.iter().zip(&term).map(|(a, b)| a ^ b).collect();
    terms.cloned().reduce(add).unwrap_or_default()
}

/// Evaluates `circuit` in the clear, and returns a batch of values for each output.
fn in_the_clear(circuit: &Circuit, inputs: &[Vec<Value>]) -> Vec<Vec<Value>> {
    let mut outputs = vec![Vec::new(); circuit.output_widths().len()];
    for instance in 0..inputs[0].len() {
        let values = Vec::from_iter(inputs.iter().map(|input| input[instance].clone()));
        let results = circuit
            .evaluate(&values)
            .expect("the circuit was made for these inputs");
        outputs
            .iter_mut()
            .zip(results)
            .for_each(|(output, value)| output.push(value));
    }
    outputs
}
