//! The checks that an engine gives correct answers. They see the engine only through its results
//! and its messages.

use std::collections::HashSet;

use chor_circuits::{Builder, Circuit, Schedule, Value};
use chor_core::testing::{Message, Record, Simulation};
use chor_core::{Error, PartyId};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::failure::Failure;
use super::program;
use super::program::{Learnt, Program, Step};
use crate::engine::{Owner, Reveal};

const WIDTHS: [usize; 7] = [1, 2, 7, 63, 64, 65, 130];
const BATCHES: [usize; 7] = [1, 3, 63, 64, 65, 128, 450];

type Runner<'a> = &'a dyn Fn(&Program, Simulation) -> (chor_core::Result<Vec<Learnt>>, Record);
type Check<'a> = (&'static str, fn(&Suite<'a>) -> Result<(), String>);

pub(super) struct Suite<'a> {
    runner: Runner<'a>,
    /// The number of parties, including the `servers`.
    pub(super) parties: usize,
    pub(super) servers: usize,
    pub(super) seed: u64,
}

/// Refuses numbers of parties that no engine could serve.
pub(super) fn arguments(parties: usize, servers: usize) -> Result<(), Failure> {
    crate::Error::check_parties("parties", 2, servers)
        .and(crate::Error::check_range(
            "the number of servers",
            servers,
            0..=parties,
        ))
        .map_err(|error| Failure {
            check: "arguments",
            detail: error.to_string(),
        })
}

pub(super) fn all(
    runner: Runner<'_>,
    parties: usize,
    servers: usize,
    seed: u64,
) -> Result<(), Failure> {
    arguments(parties, servers)?;
    let checks: [Check<'_>; 9] = [
        ("answers", Suite::answers),
        ("jobs", Suite::jobs),
        ("misuse", Suite::misuse),
        ("short messages", Suite::short_messages),
        ("sizes", Suite::sizes),
        ("hidden inputs", Suite::hidden_inputs),
        ("private outputs", Suite::private_outputs),
        ("fresh masks", Suite::fresh_masks),
        ("openings", Suite::openings),
    ];
    let suite = Suite {
        runner,
        parties,
        servers,
        seed,
    };
    checks
        .into_iter()
        .try_for_each(|(check, run)| run(&suite).map_err(|detail| Failure { check, detail }))
}

impl Suite<'_> {
    fn answers(&self) -> Result<(), String> {
        let mut program = self.program();
        basics(&mut program);
        BATCHES.iter().for_each(|&batch| mix(&mut program, batch));
        // Edge cases: no inputs, no outputs, and a circuit without AND gates.
        program.input(&[], 1);
        program.reveal(Vec::new());
        let wiring = program.circuit(&[5], 0, &[9]);
        let input = program.input(&[(Owner::Shared, 5)], 2);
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

        // Cut short the first message from each line of the engine's source, and the last message
        // from each of the last four lines to send.
        let filled = record
            .messages()
            .iter()
            .enumerate()
            .filter(|(_, m)| !m.payload().is_empty());
        let mut forward = HashSet::new();
        let mut backward = HashSet::new();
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

    pub(super) fn program(&self) -> Program {
        Program::new(self.parties, self.servers, self.seed, Some(self.seed))
    }

    /// Runs a program that should succeed, and checks its results.
    pub(super) fn run(
        &self,
        program: &Program,
        seed: u64,
    ) -> Result<(Vec<Learnt>, Record), String> {
        let (learnt, record) = (self.runner)(program, program.simulation(seed));
        let learnt = learnt.map_err(|error| error.to_string())?;
        compare(program, &learnt)?;
        Ok((learnt, record))
    }
}

/// The features that a program's first outputs test, if the program starts with [`basics`].
const BASICS: [&str; 4] = [
    "revealing an input",
    "a NOT gate",
    "one layer of AND gates",
    "rearranging inputs",
];

/// Adds one output for each of [`BASICS`], so that the first wrong output shows which method is at
/// fault.
fn basics(program: &mut Program) {
    let inputs = program.input(
        &[(Owner::Party(program.members[0]), 1), (Owner::Shared, 1)],
        64,
    );
    let not = Circuit::parse("1 2\n1 1\n1 1\n\n1 1 0 1 INV\n").expect("it is a circuit");
    let outputs = [
        inputs[0],
        program.evaluate(&not, &inputs[..1])[0],
        program.evaluate(&and(1), &inputs)[0],
        program.rearrange(&inputs, 64),
    ];
    program.reveal(outputs.map(|output| (output, Reveal::Everyone)).into());
    program.names = &BASICS;
}

/// Adds two circuits in turn, and reveals outputs after each. The second circuit runs on rearranged
/// outputs of the first.
pub(super) fn mix(program: &mut Program, batch: usize) {
    let mut widths = |count| Vec::from_iter(WIDTHS.sample(&mut program.shape, count).copied());
    let inputs = widths(3);
    let outputs = widths(2);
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

/// Checks that each party got the outputs that it should, and no others.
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
        if let Some(name) = program.names.get(output).filter(|_| !right) {
            return Err(format!("the result of {name} is wrong"));
        }
        if !right {
            let batch = values.len();
            let width = values[0].width();
            return Err(format!(
                "output {output}, {batch} values of {width} bits for {reveal:?}, is wrong"
            ));
        }
    }
    Ok(())
}

pub(super) fn and(width: usize) -> Circuit {
    let mut builder = Builder::new();
    let x = builder.input(width);
    let y = builder.input(width);
    let product = builder.bitand(&x, &y);
    builder.output(&product);
    builder.finish().expect("the operands have one width")
}
