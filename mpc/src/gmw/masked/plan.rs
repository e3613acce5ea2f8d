//! The plan for sharing OTs among gates: which wires choose in OTs, which gates each OT serves, and
//! when the OTs are made. The plan is public, and follows from the circuit alone.

use std::{collections::BTreeSet, ops::Range};

use chor_circuits::Schedule;
use chor_core::{Choreo, Fault, Result};
use rand::RngExt;
use sha2::{Digest, Sha256};

use super::cover::{MAX_TERMS, Mask, cover};
use crate::{
    ot::{MAX_WIDTH, Method},
    primitives::Prg,
};

/// An OT serves only gates within one window of `WINDOW` AND gates. The window bounds how far ahead
/// masks are kept.
const WINDOW: usize = 8192;
/// The limit on gates × instances whose masks are kept at once.
const MAX_KEPT: usize = 1 << 27;
/// Two thresholds on instances × peers. From the first on, planning can pay off. From the second
/// on, its cost is negligible. Planning a gate takes about as long as a party's part in 25 OTs with
/// one peer.
const WORTH_PLANNING: [u64; 2] = [400, 16_000];
/// Between the two thresholds, a sample is planned first, and must save enough OTs. The sample is
/// `SAMPLE` gates from the middle of each window.
const SAMPLE: usize = 512;
/// Masks double the XOR gates and add corrections, so they must save at least one OT in
/// `LEAST_SAVING`.
const LEAST_SAVING: usize = 8;

/// The plan for one circuit. Gate `g` has the left operand `2g` and the right operand `2g + 1`.
pub(in crate::gmw) struct MaskPlan {
    /// The choosers, ordered by the first gate that each touches.
    pub(super) choosers: Vec<Chooser>,
    /// Each chooser's factors: the operands whose masks its mask is multiplied by. Each product
    /// goes to the factor's gate.
    pub(super) factors: Vec<u32>,
    /// The number of each layer's first gate, and then the number of gates.
    pub(super) starts: Vec<usize>,
}

/// A wire whose mask supplies the choice bit of an OT. A party makes one such OT with each peer for
/// each instance.
pub(super) struct Chooser {
    pub(super) operand: u32,
    pub(super) factors: Range<usize>,
    /// The range of gates that holds the chooser's operand and all its factors.
    gates: Range<usize>,
}

/// Layers to evaluate, while the products of some choosers are made.
pub(in crate::gmw) struct Turn {
    pub(in crate::gmw) layers: Range<usize>,
    pub(in crate::gmw) choosers: Range<usize>,
    /// The choosers need the masks of the gates in `0..reach`.
    pub(super) reach: usize,
}

impl MaskPlan {
    /// Whether it is worth making a plan for a total of `instances` among `parties`, to see what that saves.
    pub(in crate::gmw) fn may_pay(schedule: &Schedule, instances: usize, parties: usize) -> bool {
        let work = (instances as u64).saturating_mul(parties as u64 - 1);
        instances > 64
            && work >= WORTH_PLANNING[0]
            && (work >= WORTH_PLANNING[1] || is_promising(schedule))
    }

    /// The plan for a total of `instances` among `parties`, or `None` if a plan would not pay off.
    pub(in crate::gmw) fn new(
        schedule: &Schedule,
        instances: usize,
        parties: usize,
        method: Method,
    ) -> Option<Self> {
        if !Self::may_pay(schedule, instances, parties) {
            return None;
        }
        // Each term of a sum costs one bit of traffic, which is more than a silent OT costs.
        let max_terms = if method == Method::Silent {
            2
        } else {
            MAX_TERMS
        };
        let ends = schedule.layers().scan(0, |end, layer| {
            *end += layer.ands().len();
            Some(*end)
        });
        let mut plan = Self {
            choosers: Vec::new(),
            factors: Vec::new(),
            starts: [0].into_iter().chain(ends).collect(),
        };
        each_window(schedule, |first, operands| {
            plan.add(2 * first, cover(operands, max_terms))
        });

        // Silent OT is chosen to save traffic, so compare the traffic. It is counted in quarters of
        // a bit, and an OT costs three. Two parties' triples need no corrections, and reveal one
        // bit more than masks do.
        let masks = 7 * plan.choosers.len() + 4 * plan.factors.len();
        let triples = 7 * schedule.and_gates();
        let sends_more = method == Method::Silent && parties == 2 && masks > triples;
        (plan.suits(128) && !sends_more).then_some(plan)
    }

    /// Whether this plan is cheaper than triples for a call with `batch` instances.
    pub(in crate::gmw) fn suits(&self, batch: usize) -> bool {
        let gates = self.starts[self.starts.len() - 1];
        let padded = batch.next_multiple_of(128);
        let ots = self.choosers.len().saturating_mul(padded);
        let usual = gates.saturating_mul(batch);
        gates.clamp(128, WINDOW).saturating_mul(padded) <= MAX_KEPT
            && ots < usual - usual / LEAST_SAVING
    }

    /// How many factors each of these choosers has.
    pub(in crate::gmw) fn widths(&self, choosers: Range<usize>) -> impl Iterator<Item = usize> {
        self.choosers[choosers]
            .iter()
            .map(|chooser| chooser.factors.len())
    }

    /// The turns that evaluate `batch` instances, with about `chunk` OTs in each.
    pub(in crate::gmw) fn turns(&self, batch: usize, chunk: usize) -> Vec<Turn> {
        let room = chunk / batch.next_multiple_of(128);
        let mut turns = Vec::new();
        let mut layer = 1;
        let mut next = 0;
        while layer < self.starts.len() - 1 {
            // A layer is ready once no remaining chooser touches it.
            let pending = self
                .choosers
                .get(next)
                .map_or(usize::MAX, |chooser| chooser.gates.start);
            let ready = self.starts.partition_point(|&end| end <= pending) - 1;
            let mut factors = 0;
            let fitting = self
                .widths(next..self.choosers.len())
                .take(room.max(1))
                .take_while(|width| {
                    let before = factors;
                    factors += width;
                    before <= 8 * room
                });
            let choosers = next..next + fitting.count();
            let reach = self.choosers[choosers.clone()]
                .iter()
                .map(|chooser| chooser.gates.end)
                .max();
            next = choosers.end;
            turns.push(Turn {
                layers: layer..ready,
                choosers,
                reach: reach.unwrap_or(0),
            });
            layer = ready;
        }
        turns
    }

    /// Confirms that all parties have the same plan. With different plans, the results would be
    /// wrong.
    pub(in crate::gmw) async fn confirm<C>(&self, ch: &mut Choreo<C>) -> Result<()> {
        let all = ch.census();
        let ours = self.digest();
        let digests = ch.parallel(&all, |_| ours);
        let digests = ch.gather(&all, &digests, &all).await?;
        match ch
            .naked(digests)
            .iter()
            .find(|(_, digest)| **digest != ours)
        {
            Some((party, _)) => {
                Err(ch.blame(party, Fault::Disagreed, "has another plan for the OTs"))
            }
            None => Ok(()),
        }
    }

    fn digest(&self) -> [u8; 32] {
        let mut hash = Sha256::new_with_prefix(b"chor-mpc plan");
        for chooser in &self.choosers {
            hash.update(bytemuck::bytes_of(&[
                chooser.operand,
                chooser.factors.len() as u32,
            ]));
        }
        hash.chain_update(bytemuck::cast_slice(&self.factors))
            .finalize()
            .into()
    }

    /// Adds a window's `products`. Their operands are numbered relative to `offset`.
    fn add(&mut self, offset: usize, mut products: Vec<(usize, usize)>) {
        products.sort_unstable();
        let before = self.choosers.len();
        for products in products
            .chunk_by(|a, b| a.0 == b.0)
            .flat_map(|same| same.chunks(MAX_WIDTH))
        {
            let [(chosen, first), (_, last)] = [products[0], products[products.len() - 1]];
            self.choosers.push(Chooser {
                operand: (offset + chosen) as u32,
                factors: self.factors.len()..self.factors.len() + products.len(),
                gates: (offset + chosen.min(first)) / 2..(offset + chosen.max(last)) / 2 + 1,
            });
            self.factors
                .extend(products.iter().map(|(_, factor)| (offset + factor) as u32));
        }
        self.choosers[before..].sort_by_key(|chooser| chooser.gates.start);
    }
}

fn is_promising(schedule: &Schedule) -> bool {
    let mut promising = false;
    each_window(schedule, |_, operands| {
        if !promising {
            let gates = (operands.len() / 2).min(SAMPLE);
            let sample = &operands[(operands.len() / 2 - gates) / 2 * 2..][..2 * gates];
            let chosen = BTreeSet::from_iter(
                cover(sample, MAX_TERMS)
                    .into_iter()
                    .map(|(chosen, _)| chosen),
            );
            promising = chosen.len() < gates - gates / LEAST_SAVING;
        }
    });
    promising
}

/// Calls `visit` with the number of each window's first gate, and the masks of its operands.
fn each_window(schedule: &Schedule, mut visit: impl FnMut(usize, &[Mask])) {
    // Two different masks have the same fingerprint with chance 2⁻¹²⁸. The seed depends on the
    // circuit, so that nobody can craft a circuit whose fingerprints collide.
    let mut prg = Prg::repeatable(bytemuck::cast(schedule.digest()));
    let mut count = 0;
    let mut fresh = || {
        count += 1;
        Mask {
            fingerprint: prg.random(),
            latest: count,
        }
    };
    let mut slots = vec![Mask::default(); schedule.slots()];
    schedule
        .input_slots()
        .iter()
        .for_each(|&slot| slots[slot as usize] = fresh());
    let mut operands = Vec::new();
    let mut first = 0;
    for layer in schedule.layers() {
        for and in layer.ands() {
            operands.extend([slots[and.left()], slots[and.right()]]);
            slots[and.output()] = fresh();
            if operands.len() == 2 * WINDOW {
                visit(first, &operands);
                operands.clear();
                first += WINDOW;
            }
        }
        for xor in layer.xors() {
            let left = slots[xor.left()];
            let right = slots[xor.right()];
            slots[xor.output()] = Mask {
                fingerprint: left.fingerprint ^ right.fingerprint,
                latest: left.latest.max(right.latest),
            };
        }
    }
    visit(first, &operands);
}
