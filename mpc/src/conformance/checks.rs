//! The checks themselves. They see an engine only through its results and its messages.

use std::collections::HashSet;

use chor_circuits::{Builder, Circuit, Schedule, Value};
use chor_core::{
    Error, PartyId,
    testing::{Message, Record, Simulation},
};
use rand::{RngExt, seq::IndexedRandom};

use super::{
    Failure,
    program::{self, Learnt, Program, Step},
};
use crate::{
    engine::{Owner, Reveal},
    primitives::Bits,
};

const WIDTHS: [usize; 7] = [1, 2, 7, 63, 64, 65, 130];
const BATCHES: [usize; 7] = [1, 3, 63, 64, 65, 128, 450];
/// So many bytes do not match by chance.
const STRETCH: usize = 16;
/// Shorter messages may repeat, as a count or a hash does.
const LONG: usize = 256;

type Runner<'a> = &'a dyn Fn(&Program, Simulation) -> (chor_core::Result<Vec<Learnt>>, Record);
type Check<'a> = (&'static str, fn(&Suite<'a>) -> Result<(), String>);

struct Suite<'a> {
    runner: Runner<'a>,
    /// All of them, and the servers.
    parties: (usize, usize),
    seed: u64,
}

pub(super) fn all(runner: Runner<'_>, parties: (usize, usize), seed: u64) -> Result<(), Failure> {
    crate::Error::check_parties("parties", 2, parties.1).map_err(|error| Failure {
        check: "answers",
        detail: error.to_string(),
    })?;
    let checks: [Check<'_>; 8] = [
        ("answers", Suite::answers),
        ("jobs", Suite::jobs),
        ("misuse", Suite::misuse),
        ("short messages", Suite::short_messages),
        ("sizes", Suite::sizes),
        ("hidden inputs", Suite::hidden_inputs),
        ("private outputs", Suite::private_outputs),
        ("fresh masks", Suite::fresh_masks),
    ];
    let suite = Suite {
        runner,
        parties,
        seed,
    };
    checks
        .into_iter()
        .try_for_each(|(check, run)| run(&suite).map_err(|detail| Failure { check, detail }))
}

impl Suite<'_> {
    fn answers(&self) -> Result<(), String> {
        let mut program = self.program();
        BATCHES.iter().for_each(|&batch| mix(&mut program, batch));
        // Nothing in, nothing out, and a circuit without AND gates.
        program.input(&[], 1);
        program.reveal(Vec::new());
        let (wiring, input) = (
            program.circuit(&[5], 0, &[9]),
            program.input(&[(Owner::Shared, 5)], 2),
        );
        let output = program.evaluate(&wiring, &input)[0];
        program.reveal(vec![
            (output, Reveal::Everyone),
            (output, Reveal::Parties(Vec::new())),
        ]);
        self.run(&program, self.seed).map(drop)
    }

    fn jobs(&self) -> Result<(), String> {
        let mut program = self.program();
        let circuit = program.circuit(&[2, 3], 12, &[7]);
        program.job(&circuit, 4096 + 67);
        self.run(&program, self.seed).map(drop)
    }

    fn misuse(&self) -> Result<(), String> {
        let and = Schedule::new(&and(8));
        let outsider = Reveal::Parties(vec![PartyId::new(0)]);
        for (what, step) in [
            ("too few inputs", Step::Evaluate(and.clone(), 3, vec![0])),
            (
                "an input of the wrong width",
                Step::Evaluate(and.clone(), 3, vec![0, 1]),
            ),
            ("the wrong batch size", Step::Evaluate(and, 4, vec![0, 0])),
            ("an index past the end", Step::Rearrange(vec![0], vec![3])),
            (
                "sources of two widths",
                Step::Rearrange(vec![0, 1], vec![0]),
            ),
            ("no sources", Step::Rearrange(Vec::new(), vec![0])),
            (
                "a recipient outside the census",
                Step::Reveal(vec![(0, outsider)]),
            ),
        ] {
            let mut program = self.program();
            program.input(&[(Owner::Shared, 8), (Owner::Shared, 9)], 3);
            program.steps.push(step);
            match (self.runner)(&program, program.simulation(self.seed)).0 {
                Ok(_) => return Err(format!("it accepted {what}")),
                Err(stall @ Error::Stalled(_)) => return Err(format!("given {what}, {stall}")),
                Err(_) => {}
            }
        }
        Ok(())
    }

    fn short_messages(&self) -> Result<(), String> {
        let mut program = self.program();
        let inputs = program.input(
            &[(Owner::Party(program.members[0]), 8), (Owner::Shared, 8)],
            64,
        );
        let output = program.evaluate(&and(8), &inputs)[0];
        program.reveal(vec![(output, Reveal::Everyone)]);
        let record = self.run(&program, self.seed)?.1;

        // The first and the last message from each line of the engine's source.
        let filled = record
            .messages()
            .iter()
            .enumerate()
            .filter(|(_, m)| !m.payload().is_empty());
        let (mut forward, mut backward) = (HashSet::new(), HashSet::new());
        let firsts = filled
            .clone()
            .filter(|(_, message)| forward.insert(message.site()));
        let lasts = filled
            .rev()
            .filter(|(_, message)| backward.insert(message.site()));
        for (victim, message) in firsts.chain(lasts.take(4)) {
            let mut numbers = 0..;
            let cut = move |message: &mut Message| {
                if numbers.next() == Some(victim) {
                    message.replace(&message.payload()[..message.payload().len() - 1].to_vec());
                }
            };
            let verdict =
                match (self.runner)(&program, program.simulation(self.seed).intercept(cut)).0 {
                    Ok(learnt) => compare(&program, &learnt),
                    Err(stall @ Error::Stalled(_)) => Err(stall.to_string()),
                    Err(_) => Ok(()),
                };
            verdict
                .map_err(|wrong| format!("with one from {} cut short, {wrong}", message.site()))?;
        }
        Ok(())
    }

    fn sizes(&self) -> Result<(), String> {
        let sizes = |data: Option<u64>, seed: u64| {
            let mut program = Program::new(self.parties, self.seed, data);
            [3, 450].iter().for_each(|&batch| mix(&mut program, batch));
            let record = self.run(&program, seed)?.1;
            let size = |m: &Message| (m.site(), m.from(), m.to(), m.payload().len());
            let mut sizes = Vec::from_iter(record.messages().iter().map(size));
            sizes.sort_unstable();
            Ok::<_, String>(sizes)
        };
        let (zeros, random) = (sizes(None, self.seed)?, sizes(Some(self.seed), !self.seed)?);
        match zeros.iter().zip(&random).find(|(a, b)| a != b) {
            Some(((site, ..), _)) => Err(format!("those of the messages from {site} vary")),
            None if zeros.len() != random.len() => Err("the number of messages varies".to_owned()),
            None => Ok(()),
        }
    }

    fn hidden_inputs(&self) -> Result<(), String> {
        let mut program = self.program();
        let owners = Vec::from_iter(
            program
                .members
                .iter()
                .map(|&party| (Owner::Party(party), 128)),
        );
        let inputs = program.input(&owners, 128);
        program.evaluate(&and(128), &inputs[..2]);
        let record = self.run(&program, self.seed)?.1;

        // Value by value, in either order of bytes, and wire by wire.
        let mut stretches: HashSet<Vec<u8>> = HashSet::new();
        for values in inputs.iter().map(|&input| &program.values[input]) {
            let bits = Bits::from_values(values, 128).map_err(|error| error.to_string())?;
            let rows = bytemuck::cast_slice(bits.words()).chunks(STRETCH);
            stretches.extend(
                rows.map(<[u8]>::to_vec)
                    .chain(values.iter().map(Value::to_be_bytes)),
            );
            stretches.extend(
                values
                    .iter()
                    .map(|value| bytemuck::cast_slice(value.words()).to_vec()),
            );
        }
        let shows = |m: &&Message| {
            m.payload()
                .windows(STRETCH)
                .any(|part| stretches.contains(part))
        };
        let found = record.messages().iter().find(shows);
        found.map_or(Ok(()), |m| {
            Err(format!(
                "a message from {} holds one in the clear",
                m.site()
            ))
        })
    }

    fn private_outputs(&self) -> Result<(), String> {
        let (width, batch) = (64, 128);
        let received = |recipients: Vec<PartyId>| {
            let mut program = self.program();
            let input = program.input(&[(Owner::Shared, width)], batch)[0];
            program.reveal(vec![(input, Reveal::Parties(recipients))]);
            self.run(&program, self.seed).map(|(_, record)| record)
        };
        let bytes = |record: &Record, party| {
            record
                .seen_by(party)
                .map(|m| m.payload().len())
                .sum::<usize>()
        };
        let members = self.program().members;
        let to_all = received(members.clone())?;
        // A server may be sent a client's output under a mask.
        let clients = &members[..self.parties.0 - self.parties.1];
        for &party in if clients.is_empty() {
            &members
        } else {
            clients
        } {
            let to_others = received(
                members
                    .iter()
                    .copied()
                    .filter(|other| *other != party)
                    .collect(),
            )?;
            if bytes(&to_others, party) + width * batch / 8 > bytes(&to_all, party) {
                return Err(format!(
                    "party {party} is sent about as much when only the others learn one"
                ));
            }
        }
        Ok(())
    }

    fn fresh_masks(&self) -> Result<(), String> {
        // With inputs of zero, each message is its mask.
        let mut program = Program::new(self.parties, self.seed, None);
        let owners = [(Owner::Party(program.members[0]), 32), (Owner::Shared, 32)];
        program.input(&owners, 128);
        let inputs = program.input(&owners, 128);
        program.evaluate(&and(32), &inputs);
        let output = program.evaluate(&and(32), &inputs)[0];
        program.reveal(vec![(output, Reveal::Shared), (output, Reveal::Shared)]);
        let (learnt, record) = self.run(&program, self.seed)?;

        let mut seen = HashSet::new();
        let mut long = record
            .messages()
            .iter()
            .filter(|m| m.payload().len() >= LONG);
        if let Some(repeat) = long.find(|m| !seen.insert((m.from(), m.to(), m.payload()))) {
            return Err(format!(
                "a message from {} is the same as an earlier one",
                repeat.site()
            ));
        }
        match learnt
            .iter()
            .any(|shares| shares[0].is_some() && shares[0] == shares[1])
        {
            true => Err("a party gets the same share of a shared output twice".to_owned()),
            false => Ok(()),
        }
    }

    fn program(&self) -> Program {
        Program::new(self.parties, self.seed, Some(self.seed))
    }

    /// Runs a program that should succeed, and checks its results.
    fn run(&self, program: &Program, seed: u64) -> Result<(Vec<Learnt>, Record), String> {
        let (learnt, record) = (self.runner)(program, program.simulation(seed));
        let learnt = learnt.map_err(|error| error.to_string())?;
        compare(program, &learnt)?;
        Ok((learnt, record))
    }
}

/// Adds two circuits in turn, the second on rearranged outputs of the first, and reveals after each.
fn mix(program: &mut Program, batch: usize) {
    let mut widths = |count| Vec::from_iter(WIDTHS.sample(&mut program.shape, count).copied());
    let (inputs, outputs) = (widths(3), widths(2));
    let gates = program.shape.random_range(20..200);
    let first = program.circuit(&inputs, gates, &[outputs[0], outputs[0], outputs[1]]);
    let owners = Vec::from_iter(inputs.iter().map(|&width| (program.owner(), width)));
    let entered = program.input(&owners, batch);
    let results = program.evaluate(&first, &entered);
    let revealed =
        [results[0], results[2], entered[1]].map(|output| (output, program.recipients()));
    program.reveal(revealed.into());

    let next = program.shape.random_range(1..100);
    let moved = [&results[..2], &entered[..1]].map(|sources| program.rearrange(sources, next));
    let second = program.circuit(&[outputs[0], inputs[0]], gates, &[outputs[1]]);
    let result = program.evaluate(&second, &moved)[0];
    let recipients = program.recipients();
    program.reveal(vec![(result, Reveal::Everyone), (moved[0], recipients)]);
}

/// Whether each party has what it should, and nothing more.
fn compare(program: &Program, learnt: &[Learnt]) -> Result<(), String> {
    if learnt
        .iter()
        .any(|outputs| outputs.len() != program.expected.len())
    {
        return Err("a party has the wrong number of outputs".to_owned());
    }
    for (output, (values, reveal)) in program.expected.iter().enumerate() {
        let got = Vec::from_iter(learnt.iter().map(|outputs| outputs[output].as_ref()));
        let fits = |share: &Vec<Value>| {
            share
                .iter()
                .map(Value::width)
                .eq(values.iter().map(Value::width))
        };
        let right = match reveal {
            Reveal::Shared => {
                let (clients, servers) = got.split_at(got.len() - program.servers.len());
                clients.iter().all(Option::is_none)
                    && servers.iter().all(|share| share.is_some_and(fits))
                    && program::sum(got.into_iter().flatten()) == *values
            }
            _ => (program.members.iter().zip(got))
                .all(|(&party, got)| got == reveal.includes(party).then_some(values)),
        };
        if !right {
            let (batch, width) = (values.len(), values[0].width());
            return Err(format!(
                "output {output}, {batch} values of {width} bits for {reveal:?}, is wrong"
            ));
        }
    }
    Ok(())
}

fn and(width: usize) -> Circuit {
    let mut builder = Builder::new();
    let (x, y) = (builder.input(width), builder.input(width));
    let product = builder.bitand(&x, &y);
    builder.output(&product);
    builder.finish().expect("the operands have one width")
}
