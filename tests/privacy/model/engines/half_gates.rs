//! Zahur, Rosulek and Evans's half-gates. Party 0 garbles.

use std::ops::BitXor;

use chor_circuits::Schedule;
use rand::RngExt;

use super::{
    Model, Revealed, Secret, To,
    keyed::Mesh,
    parts::{Hash, Pairs, batch_of, in_groups, joined, message, split, times, walk},
    session::Session,
};
use crate::{model::bytes, replay::Replay};

/// The AND gates in one message.
const SEGMENT: usize = 1 << 13;

#[derive(Clone, Copy, Default)]
pub(super) struct Wire {
    /// The label for 0.
    label: u128,
    value: bool,
}

impl BitXor for Wire {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self {
            label: self.label ^ other.label,
            value: self.value ^ other.value,
        }
    }
}

pub(super) struct HalfGates {
    mesh: Mesh,
    pairs: Pairs,
    hash: Hash,
    /// The first that is unused.
    tweak: usize,
}

impl HalfGates {
    pub(super) fn start(run: &mut Replay) -> Self {
        let session = Session::start(run, 2);
        let pairs = Pairs::start(run, 2);
        let deltas = Vec::from_iter((0..2).map(|party| run.next_tape(party).random::<u128>() | 1));
        let hash = Hash::new(session.salt("half-gates", [0, 1]));
        Self {
            mesh: Mesh::start(run, session, deltas, false),
            pairs,
            hash,
            tweak: 0,
        }
    }

    /// Garbles gates side by side, and adds first all `T_G` and then all `T_E` to the `tables`.
    fn garble(&mut self, left: &[Wire], right: &[Wire], tables: &mut Vec<u128>) -> Vec<Wire> {
        let delta = self.mesh.deltas[0];
        let stride = left.len().next_multiple_of(128);
        let mut evaluator_halves = Vec::new();
        let mut outputs = Vec::new();
        for (gate, (a, b)) in left.iter().zip(right).enumerate() {
            let [a0, a1] =
                [0, delta].map(|offset| self.hash.at(self.tweak + gate, a.label ^ offset));
            let [b0, b1] =
                [0, delta].map(|offset| self.hash.at(self.tweak + stride + gate, b.label ^ offset));
            let t_g = a0 ^ a1 ^ times(b.label & 1 == 1, delta);
            let t_e = b0 ^ b1 ^ a.label;
            tables.push(t_g);
            evaluator_halves.push(t_e);
            let label =
                a0 ^ times(a.label & 1 == 1, t_g) ^ b0 ^ times(b.label & 1 == 1, t_e ^ a.label);
            outputs.push(Wire {
                label,
                value: a.value & b.value,
            });
        }
        tables.extend(evaluator_halves);
        self.tweak += 2 * stride;
        outputs
    }
}

impl Model for HalfGates {
    type Share = Wire;

    fn input(&mut self, run: &mut Replay, inputs: &[Secret]) -> Vec<Vec<Wire>> {
        let terms = [0, 1].map(|party| joined(inputs, party));
        let ots = self.mesh.extend(run, terms[0].len());
        let flips = Vec::from_iter(
            terms[1]
                .iter()
                .zip(&ots)
                .map(|(term, ot)| term ^ ot.bits[1]),
        );
        run.sends_next(1, 0, &message(&flips));
        run.sends_next(0, 1, &[]);
        let wire = |t: usize| Wire {
            label: ots[t].keys[0][1] ^ times(flips[t] ^ terms[0][t], self.mesh.deltas[0]),
            value: terms[0][t] ^ terms[1][t],
        };
        split(inputs, &Vec::from_iter((0..ots.len()).map(wire)))
    }

    fn evaluate(&mut self, run: &mut Replay, schedule: &Schedule, inputs: &[Wire]) -> Vec<Wire> {
        let one = Wire {
            label: self.mesh.deltas[0],
            value: true,
        };
        in_groups(schedule, inputs, SEGMENT, |inputs| {
            let batch = batch_of(schedule, inputs);
            let segment = SEGMENT / batch * batch;
            let mut tables = Vec::new();
            let outputs = walk(schedule, inputs, one, |left, right| {
                let mut outputs = Vec::new();
                while outputs.len() < left.len() {
                    let room = segment - tables.len() / 2 % segment;
                    let gates = outputs.len()..left.len().min(outputs.len() + room);
                    outputs.extend(self.garble(&left[gates.clone()], &right[gates], &mut tables));
                }
                outputs
            });
            tables
                .chunks(2 * segment)
                .for_each(|tables| run.sends_next(0, 1, &bytes(tables)));
            outputs
        })
    }

    fn reveal(&mut self, run: &mut Replay, outputs: &[(Vec<Wire>, To)]) -> Vec<Revealed> {
        // The lowest bits of the two parties' labels are shares of the value.
        let terms = |wires: &[Wire]| {
            let term = |evaluates: bool| {
                wires
                    .iter()
                    .map(|wire| (wire.label & 1 == 1) ^ (evaluates & wire.value))
                    .collect()
            };
            vec![term(false), term(true)]
        };
        let outputs = Vec::from_iter(outputs.iter().map(|(wires, to)| (terms(wires), to)));
        self.pairs.reveal(run, &outputs)
    }
}
