//! What the engines' models have in common: streams, hashes, and the walk over a circuit.

use std::{collections::BTreeMap, ops::BitXor};

use chor_circuits::Schedule;

use super::{Revealed, Secret, To};
use crate::{
    model::{Aes, bits, bytes, packed, xor},
    replay::Replay,
};

/// AES in counter mode.
pub(super) struct Stream {
    cipher: Aes,
    nonce: u128,
    /// How many 64-bit words have been drawn.
    used: usize,
}

impl Stream {
    pub(super) fn new(seed: [u128; 2]) -> Self {
        Self {
            cipher: Aes::new(seed[0]),
            nonce: seed[1],
            used: 0,
        }
    }

    pub(super) fn words(&mut self, count: usize) -> Vec<u64> {
        let blocks = self.cipher.stream(self.nonce, self.used / 2, count / 2 + 1);
        let words = bytemuck::cast_slice(&blocks)[self.used % 2..][..count].to_vec();
        self.used += count;
        words
    }

    pub(super) fn blocks(&mut self, count: usize) -> Vec<u128> {
        bytemuck::pod_collect_to_vec(&self.words(2 * count))
    }

    /// `len` bits, and the rest of their last word.
    pub(super) fn bits(&mut self, len: usize) -> Vec<bool> {
        bits(&self.words(len.div_ceil(64)))
    }

    /// A number below `bound`. The real code rejects a word once in 2⁴⁰ draws, which no test meets.
    pub(super) fn below(&mut self, bound: usize) -> usize {
        (self.words(1)[0] % bound as u64) as usize
    }
}

/// A stream for each two parties, to whose seed both contribute.
pub(super) struct Pairs {
    parties: usize,
    streams: BTreeMap<(usize, usize), Stream>,
}

impl Pairs {
    pub(super) fn start(run: &mut Replay, parties: usize) -> Self {
        let mut seeds = BTreeMap::<_, [u128; 2]>::new();
        for i in 0..parties {
            let next = (i + 1) % parties;
            let halves = run.draws(i, next, |tape| {
                let halves = Vec::from_iter((0..parties).map(|_| tape.blocks(2)));
                (halves.clone(), bytes(&halves[next]))
            });
            for j in others(parties, i) {
                run.sends(i, j, &bytes(&halves[j]));
                let seed = seeds.entry((i.min(j), i.max(j))).or_default();
                *seed = [seed[0] ^ halves[j][0], seed[1] ^ halves[j][1]];
            }
        }
        let streams = seeds
            .into_iter()
            .map(|(pair, seed)| (pair, Stream::new(seed)));
        Self {
            parties,
            streams: streams.collect(),
        }
    }

    pub(super) fn stream(&mut self, i: usize, j: usize) -> &mut Stream {
        self.streams.get_mut(&(i.min(j), i.max(j))).unwrap()
    }

    /// Each party's share of `count` words of zeros.
    pub(super) fn zero_words(&mut self, count: usize) -> Vec<Vec<u64>> {
        let mut shares = vec![vec![0; count]; self.parties];
        for (&(i, j), stream) in &mut self.streams {
            for (place, word) in stream.words(count).into_iter().enumerate() {
                shares[i][place] ^= word;
                shares[j][place] ^= word;
            }
        }
        shares
    }

    pub(super) fn zero_blocks(&mut self, count: usize) -> Vec<Vec<u128>> {
        let shares = self.zero_words(2 * count);
        Vec::from_iter(
            shares
                .iter()
                .map(|words| bytemuck::pod_collect_to_vec(words)),
        )
    }

    /// Each party's term, padded to whole words, plus its share of zero.
    pub(super) fn masked(&mut self, terms: &[Vec<bool>]) -> Vec<Vec<bool>> {
        let zeros = self.zero_words(terms[0].len().div_ceil(64));
        let both = terms.iter().zip(zeros);
        Vec::from_iter(both.map(|(term, zeros)| xor(&padded(term), &bits(&zeros))))
    }

    /// Reveals sums among semi-honest parties. An output has a term for each party.
    pub(super) fn reveal(
        &mut self,
        run: &mut Replay,
        outputs: &[(Vec<Vec<bool>>, &To)],
    ) -> Vec<Revealed> {
        let masked = Vec::from_iter(outputs.iter().map(|(terms, to)| (self.masked(terms), *to)));
        for recipient in 0..self.parties {
            let learnt = Vec::from_iter(masked.iter().filter(|(_, to)| to.includes(recipient)));
            for from in others(self.parties, recipient).filter(|_| !learnt.is_empty()) {
                let shares = learnt.iter().flat_map(|(terms, _)| message(&terms[from]));
                run.sends_next(from, recipient, &Vec::from_iter(shares));
            }
        }
        Vec::from_iter(masked.iter().map(|(terms, to)| revealed(terms, to)))
    }
}

/// What each party gets of the sum of these `terms`.
pub(super) fn revealed(terms: &[Vec<bool>], to: &To) -> Revealed {
    let total = total(terms);
    let gets = |party: usize| match to {
        To::Shared => Some(terms[party].clone()),
        To::Parties(_) => to.includes(party).then(|| total.clone()),
    };
    (0..terms.len()).map(gets).collect()
}

pub(super) fn total(terms: &[Vec<bool>]) -> Vec<bool> {
    terms[1..]
        .iter()
        .fold(terms[0].clone(), |sum, term| xor(&sum, term))
}

pub(super) fn others(parties: usize, party: usize) -> impl Iterator<Item = usize> {
    (0..parties).filter(move |other| *other != party)
}

/// With zeros up to a multiple of 64.
pub(super) fn padded<T: Copy + Default>(items: &[T]) -> Vec<T> {
    let mut items = items.to_vec();
    items.resize(items.len().next_multiple_of(64), T::default());
    items
}

/// Bits as they are sent, in whole words.
pub(super) fn message(bits: &[bool]) -> Vec<u8> {
    packed(&padded(bits))
}

/// A party's terms of all `inputs`, end to end in whole words.
pub(super) fn joined(inputs: &[Secret], party: usize) -> Vec<bool> {
    Vec::from_iter(inputs.iter().flat_map(|input| padded(&input.terms[party])))
}

/// Undoes [`joined`].
pub(super) fn split<T: Copy>(inputs: &[Secret], mut shares: &[T]) -> Vec<Vec<T>> {
    let cut = |input: &Secret| {
        let part = shares
            .split_off(..input.len().next_multiple_of(64))
            .unwrap();
        part[..input.len()].to_vec()
    };
    inputs.iter().map(cut).collect()
}

/// Bytes after their length, as a field of a struct crosses.
pub(super) fn with_length(value: &[u8]) -> Vec<u8> {
    let mut field = Vec::new();
    let mut rest = value.len();
    while rest >= 128 {
        field.push(rest as u8 | 128);
        rest >>= 7;
    }
    field.push(rest as u8);
    [&field, value].concat()
}

pub(super) fn digest(bytes: &[u8]) -> Vec<u8> {
    blake3::hash(bytes).as_bytes().to_vec()
}

/// Each party tells each other that it has come this far.
#[track_caller]
pub(super) fn confirm(run: &mut Replay, parties: usize) {
    run.wait();
    run.exchanges(parties, |_, _| Vec::new());
    run.wait();
}

/// `π(π(x) ⊕ tweak) ⊕ π(x)`, where eight tweaks share a key.
pub(super) struct Hash {
    salt: u128,
    /// The latest cipher for even tweaks and for odd ones, each with its number.
    ciphers: [Option<(usize, Aes)>; 2],
}

impl Hash {
    pub(super) fn new(salt: u128) -> Self {
        Self {
            salt,
            ciphers: [None, None],
        }
    }

    pub(super) fn at(&mut self, tweak: usize, x: u128) -> u128 {
        let number = tweak / 16 * 2 + tweak % 2;
        let latest = &mut self.ciphers[tweak % 2];
        latest.take_if(|(known, _)| *known != number);
        let (_, pi) = latest.get_or_insert_with(|| (number, Aes::new(self.salt ^ number as u128)));
        let inner = pi.at(x);
        pi.at(inner ^ tweak as u128) ^ inner
    }
}

/// `block` if the `bit` is set, and otherwise zero.
pub(super) fn times(bit: bool, block: u128) -> u128 {
    if bit { block } else { 0 }
}

/// The product in GF(2¹²⁸).
pub(super) fn product(mut a: u128, mut b: u128) -> u128 {
    let mut sum = 0;
    while b != 0 {
        if b & 1 == 1 {
            sum ^= a;
        }
        a = if a >> 127 == 1 { a << 1 ^ 0x87 } else { a << 1 };
        b >>= 1;
    }
    sum
}

pub(super) fn dot(a: &[u128], b: &[u128]) -> u128 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).fold(0, |sum, (a, b)| sum ^ product(*a, *b))
}

pub(super) fn batch_of<T>(schedule: &Schedule, inputs: &[T]) -> usize {
    inputs.len() / schedule.input_slots().len()
}

/// Evaluates `schedule`, where `multiply` takes the operands of one layer's AND gates, gate by gate.
pub(super) fn walk<T: Copy + Default + BitXor<Output = T>>(
    schedule: &Schedule,
    inputs: &[T],
    one: T,
    mut multiply: impl FnMut(&[T], &[T]) -> Vec<T>,
) -> Vec<T> {
    let batch = batch_of(schedule, inputs);
    let mut wires = vec![vec![T::default(); batch]; schedule.slots()];
    wires[Schedule::ONE as usize].fill(one);
    for (&slot, row) in schedule.input_slots().iter().zip(inputs.chunks(batch)) {
        wires[slot as usize] = row.to_vec();
    }
    for layer in schedule.layers() {
        if !layer.ands().is_empty() {
            let left =
                Vec::from_iter(layer.ands().iter().map(|and| &wires[and.left()][..])).concat();
            let right =
                Vec::from_iter(layer.ands().iter().map(|and| &wires[and.right()][..])).concat();
            for (and, row) in layer
                .ands()
                .iter()
                .zip(multiply(&left, &right).chunks(batch))
            {
                wires[and.output()] = row.to_vec();
            }
        }
        for gate in layer.xors() {
            let operands = wires[gate.left()].iter().zip(&wires[gate.right()]);
            wires[gate.output()] = operands.map(|(a, b)| *a ^ *b).collect();
        }
    }
    Vec::from_iter(
        schedule
            .output_slots()
            .iter()
            .map(|&slot| &wires[slot as usize][..]),
    )
    .concat()
}

/// Garbling takes instances in groups, each of about one segment of `segment_gates`, but at least 32.
pub(super) fn in_groups<T: Copy>(
    schedule: &Schedule,
    inputs: &[T],
    segment_gates: usize,
    mut evaluate: impl FnMut(&[T]) -> Vec<T>,
) -> Vec<T> {
    let batch = batch_of(schedule, inputs);
    let group = (segment_gates / schedule.and_gates()).max(32);
    let mut outputs = vec![Vec::new(); schedule.output_slots().len()];
    for start in (0..batch).step_by(group) {
        let instances = start..batch.min(start + group);
        let rows = Vec::from_iter(inputs.chunks(batch).map(|row| &row[instances.clone()]));
        for (output, row) in outputs
            .iter_mut()
            .zip(evaluate(&rows.concat()).chunks(instances.len()))
        {
            output.extend(row);
        }
    }
    outputs.concat()
}
