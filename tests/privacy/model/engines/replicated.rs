//! Replicated sharing among three (Araki et al.), and its checks (Furukawa et al.).

use chor_circuits::Schedule;
use chor_mpc::Security;

use super::{
    Model, Revealed, Secret, To,
    parts::{Pairs, Stream, confirm, digest, joined, message, padded, revealed, split, walk},
};
use crate::{model::xor, replay::Replay};

/// The most gates that are checked together.
const CHUNK: usize = 1 << 21;
/// A public 1 is `x₀`.
const ONE: Share = 1;

/// Bit `i` is `xᵢ`, which parties `i` and `i − 1` hold.
type Share = u8;

pub(super) struct Replicated {
    pairs: Pairs,
    checked: bool,
    /// The `x`, `y` and `z` of the gates that are yet to be checked.
    unchecked: [Vec<Share>; 3],
}

impl Replicated {
    pub(super) fn start(run: &mut Replay, security: Security) -> Self {
        Self {
            pairs: Pairs::start(run, 3),
            checked: security == Security::Malicious,
            unchecked: Default::default(),
        }
    }

    /// Each party masks its term, and sends it to the party before.
    fn reshare(&mut self, run: &mut Replay, terms: &[Vec<bool>]) -> Vec<Share> {
        let masked = self.pairs.masked(terms);
        (0..3).for_each(|i| run.sends_next(i, (i + 2) % 3, &message(&masked[i])));
        from_parts(&masked)
    }

    fn multiply(&mut self, run: &mut Replay, x: &[Share], y: &[Share]) -> Vec<Share> {
        let next = |share: Share| share >> 1 | (share & 1) << 2;
        let terms = Vec::from_iter(
            x.iter()
                .zip(y)
                .map(|(&x, &y)| x & y ^ x & next(y) ^ next(x) & y),
        );
        self.reshare(run, &parts(&terms))
    }

    fn random(&mut self, len: usize) -> Vec<Share> {
        from_parts(&[0, 1, 2].map(|i| self.pairs.stream(i, (i + 2) % 3).bits(len)))
    }

    /// An owner draws two shares with their other holders, and announces the third.
    fn checked_input(&mut self, run: &mut Replay, inputs: &[Secret]) -> Vec<Vec<Share>> {
        let of =
            |owner| Vec::from_iter(inputs.iter().filter(|input| input.owner == owner).cloned());
        let mut thirds = Vec::new();
        let mut shares = Vec::new();
        for owner in 0..3 {
            let term = joined(&of(Some(owner)), owner);
            let own = self.pairs.stream(owner, (owner + 2) % 3).bits(term.len());
            let next = self.pairs.stream(owner, (owner + 1) % 3).bits(term.len());
            let third = xor(&term, &xor(&own, &next));
            thirds.push(message(&third));
            let mut parts = [own, next, third];
            parts.rotate_right(owner);
            shares.push(split(&of(Some(owner)), &from_parts(&parts)).into_iter());
        }
        run.exchanges(3, |from, _| thirds[from].clone());
        run.exchanges(3, |from, to| digest(&thirds[3 - from - to]));
        let shared = self.reshare(run, &[0, 1, 2].map(|party| joined(&of(None), party)));
        run.wait();
        shares.push(split(&of(None), &shared).into_iter());
        Vec::from_iter(
            inputs
                .iter()
                .map(|input| shares[input.owner.unwrap_or(3)].next().unwrap()),
        )
    }

    /// Checks the next `count` gates against rotated arrays of random triples.
    fn verify(&mut self, run: &mut Replay, count: usize) {
        let (p, arrays) = shape(count);
        let len = p.next_multiple_of(64);
        let padding = len - count;
        let a = self.random(padding + arrays * len);
        let b = self.random(padding + arrays * len);
        let seed = self.random(256);
        let c = self.multiply(run, &a, &b);
        let random = [a, b, c];
        let gates = [0, 1, 2].map(|part| {
            let mut array = Vec::from_iter(self.unchecked[part].drain(..count));
            array.extend(&random[part][..p - count]);
            padded(&array)
        });

        confirm(run, 3);
        let last = gates.each_ref().map(|array| padded(&[array[p - 1]]));
        let opened = [seed.clone(), last.concat()].concat();
        open(run, |_| opened.clone());
        let seed = message(&Vec::from_iter(seed.into_iter().map(value)));
        let mut coins = Stream::new(bytemuck::pod_read_unaligned(&seed));
        let turns = Vec::from_iter((0..arrays).map(|_| coins.below(p)));
        let [a, b, c] = random.map(|triples| {
            let rotated = triples[padding..].chunks(len).zip(&turns);
            let rotated =
                rotated.map(|(array, &turn)| padded(&[&array[turn..p], &array[..turn]].concat()));
            Vec::from_iter(rotated).concat()
        });

        let [x, y, z] = gates.map(|array| array.repeat(arrays));
        let differences =
            Vec::from_iter(x.iter().zip(&a).chain(y.iter().zip(&b)).map(|(x, a)| x ^ a));
        for i in 0..3 {
            run.sends_next(i, (i + 2) % 3, &message(&part(&differences, (i + 1) % 3)));
        }
        let opened = Vec::from_iter(differences.into_iter().map(value));
        let heard = digest(&message(&opened));
        run.exchanges(3, |_, _| heard.clone());
        run.wait();

        let (rho, sigma) = opened.split_at(z.len());
        let residue = |t: usize| {
            let rho = Share::from(rho[t]);
            let sigma = Share::from(sigma[t]);
            z[t] ^ c[t] ^ (sigma * a[t]) ^ (rho * b[t]) ^ (rho * sigma * ONE)
        };
        let residues = Vec::from_iter((0..z.len()).map(residue));
        // The residues are zero, so the sum of a party's two shares is the third.
        let digests = parts(&residues).map(|third| digest(&message(&third)));
        run.exchanges(3, |from, _| digests[(from + 2) % 3].clone());
    }
}

impl Model for Replicated {
    type Share = Share;

    fn input(&mut self, run: &mut Replay, inputs: &[Secret]) -> Vec<Vec<Share>> {
        if self.checked {
            return self.checked_input(run, inputs);
        }
        // An owner draws a share with the next party, and sends the rest to the one before.
        let mut sent = [vec![], vec![], vec![]];
        let share = |input: &Secret| {
            let mut parts = [(); 3].map(|()| vec![false; padded(&input.terms[0]).len()]);
            for owner in (0..3).filter(|party| input.is_given_by(*party)) {
                let next = (owner + 1) % 3;
                let drawn = self.pairs.stream(owner, next).bits(input.len());
                let rest = xor(&padded(&input.terms[owner]), &drawn);
                parts[next] = xor(&parts[next], &drawn);
                parts[owner] = xor(&parts[owner], &rest);
                sent[owner].extend(rest);
            }
            from_parts(&parts)[..input.len()].to_vec()
        };
        let shares = inputs.iter().map(share).collect();
        (0..3).for_each(|owner| run.sends_next(owner, (owner + 2) % 3, &message(&sent[owner])));
        shares
    }

    fn evaluate(&mut self, run: &mut Replay, schedule: &Schedule, inputs: &[Share]) -> Vec<Share> {
        walk(schedule, inputs, ONE, |x, y| {
            let z = self.multiply(run, x, y);
            if self.checked {
                self.unchecked
                    .iter_mut()
                    .zip([x, y, &z])
                    .for_each(|(list, new)| list.extend(padded(new)));
            }
            while self.unchecked[0].len() >= CHUNK {
                self.verify(run, CHUNK);
            }
            z
        })
    }

    fn reveal(&mut self, run: &mut Replay, outputs: &[(Vec<Share>, To)]) -> Vec<Revealed> {
        let terms = Vec::from_iter(
            outputs
                .iter()
                .map(|(shares, to)| (parts(&padded(shares)).to_vec(), to)),
        );
        if !self.checked {
            return self.pairs.reveal(run, &terms);
        }
        if !self.unchecked[0].is_empty() {
            self.verify(run, self.unchecked[0].len());
        }
        confirm(run, 3);
        open(run, |party| {
            let learnt = outputs.iter().filter(|(_, to)| to.includes(party));
            learnt.flat_map(|(shares, _)| padded(shares)).collect()
        });
        let output = |(terms, to): &(Vec<Vec<bool>>, &To)| match to {
            To::Shared => revealed(&self.pairs.masked(terms), to),
            To::Parties(_) => revealed(terms, to),
        };
        terms.iter().map(output).collect()
    }
}

/// The share that a party lacks comes from the next party, and its hash from the one before.
fn open(run: &mut Replay, shares_for: impl Fn(usize) -> Vec<Share>) {
    for to in 0..3 {
        let lacking = message(&part(&shares_for(to), (to + 2) % 3));
        run.sends_next((to + 1) % 3, to, &lacking);
        run.sends_next((to + 2) % 3, to, &digest(&lacking));
    }
}

/// The prime length `p` and the number `g` of random arrays that cost least, where a cheater's chance
/// `p⁻ᵍ` is at most 2⁻⁴⁰, and one triple is left to open.
fn shape(gates: usize) -> (usize, usize) {
    let is_prime = |p: &usize| (2..=p.isqrt()).all(|divisor| !p.is_multiple_of(divisor));
    let shapes = (2..=4_u32).map(|g| {
        let mut lengths = (gates + 1..).filter(|p| (*p as u128).pow(g) >= 1 << 40);
        (lengths.find(is_prime).unwrap(), g as usize)
    });
    shapes.min_by_key(|(p, g)| (3 * g + 1) * p).unwrap()
}

fn value(share: Share) -> bool {
    share.count_ones() % 2 == 1
}

fn part(shares: &[Share], i: usize) -> Vec<bool> {
    shares.iter().map(|share| share >> i & 1 == 1).collect()
}

fn parts(shares: &[Share]) -> [Vec<bool>; 3] {
    [0, 1, 2].map(|i| part(shares, i))
}

fn from_parts(parts: &[Vec<bool>]) -> Vec<Share> {
    let [first, second, third] = [0, 1, 2].map(|i| &parts[i][..]);
    let share = |t: usize| first[t] as u8 | (second[t] as u8) << 1 | (third[t] as u8) << 2;
    (0..first.len()).map(share).collect()
}
