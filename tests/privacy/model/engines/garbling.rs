//! Wang, Ranellucci and Katz's authenticated garbling. Party 0 evaluates, and all others garble.

use std::{array, ops::BitXor};

use chor_circuits::Schedule;
use chor_mpc::Security;
use rand::RngExt;

use super::{
    Model, Revealed, Secret, To,
    authenticated::Authenticated,
    keyed::{MOST, Share},
    parts::{
        Hash, Stream, batch_of, digest, in_groups, message, others, product, times, walk,
        with_length,
    },
};
use crate::{
    model::{bytes, sum},
    replay::Replay,
};

/// The AND gates whose tables travel together.
const SEGMENT: usize = 1 << 15;
/// The most input labels in one message.
const LABELS: usize = 1 << 16;

#[derive(Clone, Copy, Default)]
struct Wire {
    mask: Share,
    /// The value plus the mask.
    masked: bool,
    /// Each garbler's label for a masked value of 0.
    labels: [u128; MOST],
}

impl BitXor for Wire {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self {
            mask: self.mask ^ other.mask,
            masked: self.masked ^ other.masked,
            labels: array::from_fn(|party| self.labels[party] ^ other.labels[party]),
        }
    }
}

/// The two operands and the output of an AND gate.
type Gate = [Wire; 3];

/// What one garbler keeps for one group of instances.
struct Garbler {
    party: usize,
    labels: Stream,
    hash: Hash,
    /// The first that is unused.
    tweak: usize,
}

pub(super) struct Garbling {
    shares: Authenticated,
    groups: usize,
}

impl Garbling {
    pub(super) fn start(run: &mut Replay, parties: usize, security: Security) -> Self {
        Self {
            shares: Authenticated::start(run, parties, security),
            groups: 0,
        }
    }

    fn evaluate_group(
        &mut self,
        run: &mut Replay,
        schedule: &Schedule,
        inputs: &[Share],
    ) -> Vec<Share> {
        let (mut garblers, wires) = self.enter(run, inputs);
        let batch = batch_of(schedule, inputs);
        let labels =
            array::from_fn(|party| self.shares.mesh.deltas.get(party).copied().unwrap_or(0));
        let one = Wire {
            mask: Share::default(),
            masked: true,
            labels,
        };

        let mut gates_left = schedule.and_gates() * batch;
        let mut masks = Vec::new();
        let mut segment = Vec::new();
        let outputs = walk(schedule, &wires, one, |left, right| {
            let mut outputs = Vec::new();
            for (x, y) in left.iter().zip(right) {
                if segment.is_empty() {
                    masks = self
                        .shares
                        .random(run, gates_left.min(SEGMENT / batch * batch));
                    gates_left -= masks.len();
                }
                let value = (x.masked ^ x.mask.value()) & (y.masked ^ y.mask.value());
                let z = fresh_wire(&mut garblers, masks[segment.len()], value);
                outputs.push(z);
                segment.push([*x, *y, z]);
                if segment.len() == masks.len() {
                    self.garble(run, &mut garblers, &std::mem::take(&mut segment));
                }
            }
            outputs
        });

        // The evaluator proves the masked outputs to each garbler with that garbler's labels.
        let masked = message(&Vec::from_iter(outputs.iter().map(|wire| wire.masked)));
        for garbler in &garblers {
            let proof = digest(&self.active_labels(&outputs, garbler.party));
            run.sends_next(0, garbler.party, &[proof, with_length(&masked)].concat());
        }
        let one = self.shares.one();
        Vec::from_iter(
            outputs
                .iter()
                .map(|wire| wire.mask ^ one.times(wire.masked)),
        )
    }

    /// Opens and checks the masked inputs. Only then does each garbler send one label for each.
    fn enter(&mut self, run: &mut Replay, inputs: &[Share]) -> (Vec<Garbler>, Vec<Wire>) {
        self.groups += 1;
        let masks = self.shares.random(run, inputs.len());
        let masked = Vec::from_iter(
            inputs
                .iter()
                .zip(&masks)
                .map(|(input, mask)| *input ^ *mask),
        );
        self.shares.open(run, &[(masked, self.shares.everyone())]);
        self.shares.check(run);
        let mut garblers = Vec::from_iter((1..self.shares.parties()).map(|party| {
            Garbler {
                party,
                labels: Stream::new(run.next_tape(party).random()),
                hash: Hash::new(
                    self.shares
                        .mesh
                        .session
                        .salt("garbling", [party, self.groups]),
                ),
                tweak: 0,
            }
        }));
        let wires = inputs.iter().zip(masks);
        let wires = Vec::from_iter(
            wires.map(|(input, mask)| fresh_wire(&mut garblers, mask, input.value())),
        );
        for garbler in &garblers {
            for part in wires.chunks(LABELS) {
                run.sends_next(garbler.party, 0, &self.active_labels(part, garbler.party));
            }
        }
        (garblers, wires)
    }

    fn garble(&mut self, run: &mut Replay, garblers: &mut [Garbler], segment: &[Gate]) {
        let triples = self.shares.take_triples(run, segment.len());
        let [x, y] = [0, 1].map(|side| Vec::from_iter(segment.iter().map(|gate| gate[side].mask)));
        let products = self.shares.multiply(run, &x, &y, &triples);
        self.shares.check(run);

        let mesh = &self.shares.mesh;
        let one = self.shares.one();
        let mut tables = vec![Vec::new(); garblers.len()];
        for ([x, y, z], masks_product) in segment.iter().zip(products) {
            for [u, v] in [[false, false], [false, true], [true, false], [true, true]] {
                let r =
                    masks_product ^ y.mask.times(u) ^ x.mask.times(v) ^ one.times(u & v) ^ z.mask;
                for (garbler, table) in garblers.iter_mut().zip(&mut tables) {
                    let i = garbler.party;
                    let delta = mesh.deltas[i];
                    let key = product(x.labels[i] ^ times(u, delta), 2)
                        ^ product(y.labels[i] ^ times(v, delta), 4);
                    let macs = others(mesh.parties(), i).map(|j| mesh.mac(&r, i, j));
                    let label = z.labels[i] ^ times(r.bits[i], delta) ^ sum(r.keys[i]);
                    for entry in macs.chain([label]) {
                        table.push(entry ^ garbler.hash.at(garbler.tweak, key));
                        garbler.tweak += 1;
                    }
                }
            }
        }
        for (garbler, table) in garblers.iter().zip(tables) {
            run.sends_next(garbler.party, 0, &bytes(&table));
        }
    }

    /// The labels of one `garbler` that the evaluator holds.
    fn active_labels(&self, wires: &[Wire], garbler: usize) -> Vec<u8> {
        let delta = self.shares.mesh.deltas[garbler];
        bytes(&Vec::from_iter(
            wires
                .iter()
                .map(|wire| wire.labels[garbler] ^ times(wire.masked, delta)),
        ))
    }
}

/// A wire with a new label from each garbler.
fn fresh_wire(garblers: &mut [Garbler], mask: Share, value: bool) -> Wire {
    let mut labels = [0; MOST];
    for garbler in garblers {
        labels[garbler.party] = garbler.labels.blocks(1)[0];
    }
    Wire {
        mask,
        masked: value ^ mask.value(),
        labels,
    }
}

impl Model for Garbling {
    type Share = Share;

    fn input(&mut self, run: &mut Replay, inputs: &[Secret]) -> Vec<Vec<Share>> {
        self.shares.input(run, inputs)
    }

    fn evaluate(&mut self, run: &mut Replay, schedule: &Schedule, inputs: &[Share]) -> Vec<Share> {
        self.shares
            .triples
            .expect(schedule.and_gates() * batch_of(schedule, inputs));
        in_groups(schedule, inputs, SEGMENT, |inputs| {
            self.evaluate_group(run, schedule, inputs)
        })
    }

    fn reveal(&mut self, run: &mut Replay, outputs: &[(Vec<Share>, To)]) -> Vec<Revealed> {
        self.shares.reveal(run, outputs)
    }
}
