//! The checks for common leaks. They see an engine only through its messages.

use std::collections::{BTreeMap, HashSet};

use chor_circuits::{Builder, Value};
use chor_core::{
    PartyId,
    testing::{Message, Record},
};

use super::{
    checks::{Suite, and, mix},
    program::Program,
};
use crate::{
    engine::{Owner, Reveal},
    primitives::Bits,
};

/// A match of `MATCH_LEN` bytes does not happen by chance.
const MATCH_LEN: usize = 16;
/// A message shorter than `LONG` bytes, such as a count or a hash, may repeat.
const LONG: usize = 256;
/// How many bytes of each message the check of openings reads.
const OPENED: usize = 4096;

impl Suite<'_> {
    pub(super) fn sizes(&self) -> Result<(), String> {
        let sizes = |data: Option<u64>, seed: u64| {
            let mut program = Program::new(self.parties, self.servers, self.seed, data);
            [3, 450].iter().for_each(|&batch| mix(&mut program, batch));
            let record = self.run(&program, seed)?.1;
            let size = |m: &Message| (m.site(), m.from(), m.to(), m.payload().len());
            let mut sizes = Vec::from_iter(record.messages().iter().map(size));
            sizes.sort_unstable();
            Ok::<_, String>(sizes)
        };
        let zeros = sizes(None, self.seed)?;
        let random = sizes(Some(self.seed), !self.seed)?;
        match zeros.iter().zip(&random).find(|(a, b)| a != b) {
            Some(((site, ..), _)) => Err(format!("those of the messages from {site} vary")),
            None if zeros.len() != random.len() => Err("the number of messages varies".to_owned()),
            None => Ok(()),
        }
    }

    pub(super) fn hidden_inputs(&self) -> Result<(), String> {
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

        // Search for each value in both byte orders, and for each wire's row of bits.
        let mut fragments: HashSet<Vec<u8>> = HashSet::new();
        for values in inputs.iter().map(|&input| &program.values[input]) {
            let bits = Bits::from_values(values, 128).map_err(|error| error.to_string())?;
            let rows = bytemuck::cast_slice(bits.words()).chunks(MATCH_LEN);
            fragments.extend(
                rows.map(<[u8]>::to_vec)
                    .chain(values.iter().map(Value::to_be_bytes)),
            );
            fragments.extend(
                values
                    .iter()
                    .map(|value| bytemuck::cast_slice(value.words()).to_vec()),
            );
        }
        let shows = |m: &&Message| {
            m.payload()
                .windows(MATCH_LEN)
                .any(|part| fragments.contains(part))
        };
        let found = record.messages().iter().find(shows);
        found.map_or(Ok(()), |m| {
            Err(format!(
                "a message from {} holds one in the clear",
                m.site()
            ))
        })
    }

    pub(super) fn private_outputs(&self) -> Result<(), String> {
        let width = 64;
        let batch = 128;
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
        let clients = &members[..self.parties - self.servers];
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

    pub(super) fn fresh_masks(&self) -> Result<(), String> {
        // With inputs of zero, each message is its mask.
        let mut program = Program::new(self.parties, self.servers, self.seed, None);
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

    /// Looks for a value that is opened without a mask, or under another value's mask. When all
    /// inputs are zero, such an opening has repeated bytes.
    pub(super) fn openings(&self) -> Result<(), String> {
        let mut builder = Builder::new();
        let [x, y, z] = [(); 3].map(|()| builder.input(32));
        let product = builder.bitand(&x, &y);
        let product = builder.bitand(&product, &z);
        builder.output(&product);
        let circuit = builder.finish().expect("the operands have one width");
        let distinct_fragments = |data: Option<u64>| {
            let mut program = Program::new(self.parties, self.servers, self.seed, data);
            let inputs = program.input(&[(Owner::Shared, 32); 3], 128);
            program.evaluate(&circuit, &inputs);
            let sums = sums(&self.run(&program, self.seed)?.1, &program.servers);
            let fragments = sums.iter().flat_map(|sum| sum.windows(MATCH_LEN));
            Ok::<_, String>(HashSet::<&[u8]>::from_iter(fragments).len())
        };
        match distinct_fragments(None)? + LONG / 2 < distinct_fragments(Some(self.seed))? {
            true => {
                Err("the XOR of the parties' messages in one step depends on the inputs".to_owned())
            }
            false => Ok(()),
        }
    }
}

/// For each step in which all other `servers` send to the first server: the XOR of their messages
/// and the first server's message.
fn sums(record: &Record, servers: &[PartyId]) -> Vec<Vec<u8>> {
    let mut counts = BTreeMap::new();
    let mut steps = BTreeMap::<_, Vec<&[u8]>>::new();
    for message in record.messages() {
        let reader = servers[usize::from(message.from() == servers[0])];
        if servers.contains(&message.from()) && message.to() == reader {
            let count = counts.entry((message.site(), message.from())).or_insert(0);
            *count += 1;
            steps
                .entry((message.site(), *count))
                .or_default()
                .push(message.payload());
        }
    }
    let sum = |payloads: Vec<&[u8]>| {
        let len = payloads
            .iter()
            .map(|payload| payload.len())
            .fold(OPENED, usize::min);
        let byte = |i: usize| payloads.iter().fold(0, |sum, payload| sum ^ payload[i]);
        (0..len).map(byte).collect()
    };
    let whole = steps
        .into_values()
        .filter(|payloads| payloads.len() == servers.len());
    whole.map(sum).collect()
}
