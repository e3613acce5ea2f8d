//! GMW: sharings of zero, triples from OT, Beaver's multiplication, and outputs.

use std::collections::{BTreeMap, VecDeque};

use chor_circuits::{Schedule, Value};
use chor_core::PartyId;
use chor_mpc::{
    gmw::{Job, Reveal, Setup},
    ot::Method,
};

use super::{
    Aes, bits, bytes,
    extension::{Extension, TILE},
    packed, xor,
};
use crate::{Alice, Bob, multiplier, replay::Replay};

/// Not a multiple of 64, so that the padding of rows and messages counts too.
const BATCH: usize = 70;
const WIDTH: usize = 6;

/// For each party, for each wire, a bit for each instance.
type Shared = Vec<Vec<Vec<bool>>>;

pub(super) struct Gmw {
    all: Vec<usize>,
    /// Under the sender and the receiver.
    pub(super) ots: BTreeMap<(usize, usize), Extension>,
    /// The key and the nonce of each pair, and the bits used of every stream.
    zeros: (BTreeMap<(usize, usize), [u128; 2]>, usize),
    /// Each party's shares of `a`, `b` and `c`.
    triples: Vec<VecDeque<[bool; 3]>>,
}

impl Gmw {
    pub(super) fn start(run: &mut Replay, parties: usize, k: usize, method: Method) -> Self {
        let mut ots = BTreeMap::new();
        let mut keys = BTreeMap::<_, [u128; 2]>::new();
        for i in 0..parties {
            for j in i + 1..parties {
                let forth = Extension::new(run, i, j, k, method == Method::Silent);
                ots.insert((j, i), forth.reverse(run));
                ots.insert((i, j), forth);
            }
            let next = (i + 1) % parties;
            let halves = run.draws(i, next, |tape| {
                let halves = Vec::from_iter((0..parties).map(|_| tape.blocks(2)));
                (halves.clone(), bytes(&halves[next]))
            });
            for j in (0..parties).filter(|j| *j != i) {
                run.sends(i, j, &bytes(&halves[j]));
                let key = keys.entry((i.min(j), i.max(j))).or_default();
                *key = [key[0] ^ halves[j][0], key[1] ^ halves[j][1]];
            }
        }
        Self {
            all: (0..parties).collect(),
            ots,
            zeros: (keys, 0),
            triples: vec![VecDeque::new(); parties],
        }
    }

    /// Each party's `len` bits of a new sharing of zero.
    pub(super) fn zeros(&mut self, len: usize) -> Vec<Vec<bool>> {
        let mut shares = vec![vec![false; len]; self.all.len()];
        for (&(i, j), &[key, nonce]) in &self.zeros.0 {
            let stream = bits(&Aes::new(key).stream(nonce, 0, (self.zeros.1 + len).div_ceil(128)));
            let stream = &stream[self.zeros.1..];
            shares[i] = xor(&shares[i], stream);
            shares[j] = xor(&shares[j], stream);
        }
        self.zeros.1 += len;
        shares
    }

    fn input(&mut self, owner: usize, values: &[Value]) -> Shared {
        let share = |(party, zeros): (usize, Vec<bool>)| {
            let bit =
                |wire, i: usize| zeros[wire * BATCH + i] ^ (party == owner && values[i].bit(wire));
            let row = |wire| Vec::from_iter((0..BATCH).map(|i| bit(wire, i)));
            let mut rows = Vec::from_iter((0..WIDTH).map(row));
            // The spare bits of the last word are masked too.
            rows[WIDTH - 1].extend(&zeros[WIDTH * BATCH..]);
            rows
        };
        self.zeros((WIDTH * BATCH).next_multiple_of(64))
            .into_iter()
            .enumerate()
            .map(share)
            .collect()
    }

    fn make_triples(&mut self, run: &mut Replay, count: usize) {
        let len = count.next_multiple_of(TILE);
        // For each ordered pair: the sender's factor and term, and the receiver's.
        let mut products = BTreeMap::new();
        for (&pair, extension) in &mut self.ots {
            let mut product = [(); 4].map(|()| Vec::new());
            for (i, ot) in extension.ots(run, len).into_iter().enumerate() {
                let [m0, m1] = ot
                    .messages
                    .map(|message| message >> (i % 128 / 8 * 8) & 1 == 1);
                let parts = [m0 ^ m1, m0, ot.choice, if ot.choice { m1 } else { m0 }];
                (0..4).for_each(|part| product[part].push(parts[part]));
            }
            products.insert(pair, product);
        }
        let parties = self.all.len();
        let own = |i: usize, j: usize| [&products[&(i, j)][0][..], &products[&(j, i)][2]].concat();
        let factors = Vec::from_iter((0..parties).map(|i| {
            let next = (i + 1) % parties;
            if parties == 2 {
                return own(i, next);
            }
            run.draws(i, next, |tape| {
                let factors = bits(&tape.blocks(2 * len / 128));
                (factors.clone(), packed(&xor(&factors, &own(i, next))))
            })
        }));
        for i in 0..parties {
            let (a, b) = factors[i].split_at(len);
            let mut c = Vec::from_iter((0..len).map(|t| a[t] & b[t]));
            for j in (0..parties).filter(|j| *j != i) {
                let theirs = xor(&factors[j], &own(j, i));
                let sent = &products[&(i, j)];
                if parties > 2 {
                    run.sends(j, i, &packed(&theirs));
                }
                for (t, c) in c.iter_mut().enumerate() {
                    *c ^= sent[1][t] ^ products[&(j, i)][3][t];
                    *c ^= theirs[t] & b[t] ^ sent[0][t] & theirs[len + t];
                }
            }
            self.triples[i].extend((0..len).map(|t| [a[t], b[t], c[t]]));
        }
    }

    fn evaluate(&mut self, run: &mut Replay, schedule: &Schedule, inputs: [&Shared; 2]) -> Shared {
        let lacking = demand(schedule).saturating_sub(self.triples[0].len());
        if lacking > 0 {
            self.make_triples(run, lacking);
        }
        let mut wires = vec![vec![vec![false; BATCH]; schedule.slots()]; self.all.len()];
        wires[0][Schedule::ONE as usize].fill(true);
        for (party, wires) in wires.iter_mut().enumerate() {
            let rows = inputs.iter().flat_map(|input| &input[party]);
            for (&slot, row) in schedule.input_slots().iter().zip(rows) {
                wires[slot as usize] = row[..BATCH].to_vec();
            }
        }
        for layer in schedule.layers() {
            let len = (layer.ands().len() * BATCH).next_multiple_of(64);
            let taken = self
                .triples
                .iter_mut()
                .map(|t| Vec::from_iter(t.drain(..len)));
            let triples = Vec::from_iter(taken);
            let mut opened = vec![false; 2 * len];
            for (party, wires) in wires.iter().enumerate().filter(|_| len > 0) {
                let masked = Vec::from_iter((0..2 * len).map(|at| {
                    let side = at / len;
                    let t = at % len;
                    let gate = layer.ands().get(t / BATCH);
                    let operand =
                        gate.is_some_and(|g| wires[[g.left(), g.right()][side]][t % BATCH]);
                    operand ^ triples[party][t][side]
                }));
                run.announces(party, &self.all, &packed(&masked));
                opened = xor(&opened, &masked);
            }
            for (party, wires) in wires.iter_mut().enumerate() {
                for t in 0..layer.ands().len() * BATCH {
                    let [a, b, c] = triples[party][t];
                    let d = opened[t];
                    let e = opened[len + t];
                    let product = c ^ d & b ^ e & a ^ d & e & (party == 0);
                    wires[layer.ands()[t / BATCH].output()][t % BATCH] = product;
                }
                for gate in layer.xors() {
                    wires[gate.output()] = xor(&wires[gate.left()], &wires[gate.right()]);
                }
            }
        }
        let slots = schedule.output_slots();
        let outputs =
            |wires: Vec<Vec<bool>>| slots.iter().map(|&s| wires[s as usize].clone()).collect();
        wires.into_iter().map(outputs).collect()
    }

    /// Each party's share as it leaves, packed.
    fn leaving(&mut self, shared: &Shared) -> Vec<Vec<bool>> {
        let len = (WIDTH * BATCH).next_multiple_of(64);
        let share = |(rows, zeros): (&Vec<Vec<bool>>, Vec<bool>)| {
            xor(&[rows.concat(), vec![false; 64]].concat(), &zeros)
        };
        shared.iter().zip(self.zeros(len)).map(share).collect()
    }

    fn reveal(&mut self, run: &mut Replay, shared: &Shared, recipients: &[usize]) {
        for (party, share) in self.leaving(shared).iter().enumerate() {
            run.announces(party, recipients, &packed(share));
        }
    }
}

fn demand(schedule: &Schedule) -> usize {
    let layers = schedule.layers().map(|layer| layer.ands().len() * BATCH);
    layers.map(|bits| bits.next_multiple_of(64)).sum()
}

fn values(input: usize) -> Vec<Value> {
    Vec::from_iter((0..BATCH).map(|i| Value::from_u64((i * (5 + 2 * input)) as u64, WIDTH)))
}

#[test]
fn an_evaluator_follows_its_model_through_several_circuits() {
    let schedule = multiplier(WIDTH);
    for (parties, method) in [(3, Method::SoftSpoken), (2, Method::Silent)] {
        let (shares, mut run) = Replay::of(parties, async |ch| {
            let alice = ch.role(Alice, 0)?;
            let bob = ch.role(Bob, 1)?;
            let mut gmw = Setup::default().ot(method).start(ch).await?;
            let x = ch.locally(alice, |_| values(0));
            let y = ch.locally(bob, |_| values(1));
            let x = gmw.input(ch, alice, &x, WIDTH, BATCH)?;
            let mut z = gmw.input(ch, bob, &y, WIDTH, BATCH)?;
            gmw.prepare(ch, &schedule, BATCH).await?;
            for _ in 0..4 {
                z = gmw.evaluate(ch, &schedule, &[&x, &z]).await?.remove(0);
            }
            gmw.reveal_to(ch, &z, bob).await?;
            gmw.reveal(ch, &x).await?;
            Ok(gmw.shares(ch, &z))
        });
        let mut gmw = Gmw::start(&mut run, parties, 4, method);
        let x = gmw.input(0, &values(0));
        let mut z = gmw.input(1, &values(1));
        for _ in 0..4 {
            z = gmw.evaluate(&mut run, &schedule, [&x, &z]);
        }
        gmw.reveal(&mut run, &z, &[1]);
        gmw.reveal(&mut run, &x, &gmw.all.clone());
        for (values, expected) in shares.facets().iter().zip(gmw.leaving(&z)) {
            let rows = (0..WIDTH * BATCH).map(|at| values[at % BATCH].bit(at / BATCH));
            assert_eq!(Vec::from_iter(rows), expected[..WIDTH * BATCH]);
        }
        run.finish();
    }
}

#[test]
fn a_job_follows_its_model() {
    let schedule = multiplier(WIDTH);
    let recipients = [1, 3];
    let reveal = Reveal::Parties(recipients.map(PartyId::new).into());
    let job = Job::new(&schedule).reveal(0, reveal).unwrap();
    let (_, mut run) = Replay::of(4, async |ch| job.run(ch, |_, input| values(input)).await);
    run.public("agreement.rs");
    let mut gmw = Gmw::start(&mut run, 4, 2, Method::SoftSpoken);
    let x = gmw.input(0, &values(0));
    let y = gmw.input(1, &values(1));
    let z = gmw.evaluate(&mut run, &schedule, [&x, &y]);
    gmw.reveal(&mut run, &z, &recipients);
    run.finish();
}
