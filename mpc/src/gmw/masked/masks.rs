//! One party's shares of the masks. Masks are computed some layers ahead of the values.

use std::collections::VecDeque;

use chor_circuits::Schedule;
use chor_core::{PartyRng, rand::RngExt};

use super::plan::{MaskPlan, Turn};
use crate::{
    Error, Secrets,
    engine::Wires,
    primitives::{Bits, Prg, words},
};

pub(super) struct Masks {
    schedule: Schedule,
    batch: usize,
    wires: Wires,
    fresh: Prg,
    /// The layers that have masks but are not yet evaluated. `first` is the number of the first of
    /// them.
    ahead: VecDeque<Prepared>,
    first: usize,
}

/// A party's shares for the AND gates of one layer.
pub(super) struct Prepared {
    /// λ_x and λ_y.
    operands: [Bits; 2],
    /// λ_z, to which the terms of λ_x·λ_y are added.
    rest: Bits,
}

impl Masks {
    /// Draws masks for the inputs. Also returns the party's `shares` of the inputs, masked and end
    /// to end.
    pub(super) fn new(
        schedule: &Schedule,
        batch: usize,
        shares: &[&Bits],
        rng: &mut PartyRng,
    ) -> Result<(Self, Bits), Error> {
        let mut fresh = Prg::new(rng.random());
        let masks = Vec::from_iter(
            shares
                .iter()
                .map(|share| draw(&mut fresh, share.width(), batch)),
        );
        let masked = Vec::from_iter(shares.iter().zip(&masks).map(|(share, mask)| *share ^ mask));
        let wires = masked
            .iter()
            .flat_map(|input| (0..input.width()).map(move |wire| (input, wire)));
        let masks = Self {
            schedule: schedule.clone(),
            batch,
            wires: Wires::new(schedule, batch, false, &Vec::from_iter(&masks))?,
            fresh,
            ahead: VecDeque::new(),
            first: 1,
        };
        Ok((
            masks,
            Bits::from_wires(Vec::from_iter(wires).into_iter(), batch),
        ))
    }

    /// The masks of the turn's choosers and of their factors, as
    /// [`Mesh::multiply`](crate::ot::Mesh::multiply) takes them.
    pub(super) fn factors(&mut self, plan: &MaskPlan, turn: &Turn) -> [Secrets<u128>; 2] {
        while plan.starts[self.first + self.ahead.len()] < turn.reach {
            self.advance();
        }
        let choosers = &plan.choosers[turn.choosers.clone()];
        let columns = self.batch.div_ceil(128);
        let lens = [choosers.len(), plan.widths(turn.choosers.clone()).sum()];
        let [mut choices, mut factors] = lens.map(|len| Secrets::zeroed(len * columns));
        let mut rest = &mut factors[..];
        let mut row = Secrets::zeroed(columns);
        for (chooser, choices) in choosers.iter().zip(choices.chunks_mut(columns)) {
            self.copy_mask(plan, chooser.operand, choices);
            let width = chooser.factors.len();
            let own = rest.split_off_mut(..width * columns).unwrap_or_default();
            for (place, &factor) in plan.factors[chooser.factors.clone()].iter().enumerate() {
                self.copy_mask(plan, factor, &mut row);
                own[place..]
                    .iter_mut()
                    .step_by(width)
                    .zip(&row[..])
                    .for_each(|(to, from)| *to = *from);
            }
        }
        [choices, factors]
    }

    /// Adds each of `products` to its gate. They are laid out as the [`factors`](Self::factors)
    /// were.
    pub(super) fn add_products(&mut self, plan: &MaskPlan, turn: &Turn, mut products: &[u128]) {
        let mut row = Secrets::zeroed(self.batch.div_ceil(128));
        for chooser in &plan.choosers[turn.choosers.clone()] {
            let width = chooser.factors.len();
            let own = products.split_off(..width * row.len()).unwrap_or_default();
            for (place, &factor) in plan.factors[chooser.factors.clone()].iter().enumerate() {
                row.iter_mut()
                    .zip(own[place..].iter().step_by(width))
                    .for_each(|(to, from)| *to = *from);
                let (layer, gate) = self.find(plan, factor);
                self.ahead[layer]
                    .rest
                    .add_row(gate, bytemuck::cast_slice(&row));
            }
        }
    }

    /// Removes and returns the next `count` layers. Their products must be complete.
    pub(super) fn take(&mut self, count: usize) -> std::vec::IntoIter<Prepared> {
        self.first += count;
        Vec::from_iter(self.ahead.drain(..count)).into_iter()
    }

    /// The share of an output's mask, after the last layer.
    pub(super) fn output(&self, output: usize) -> Bits {
        self.wires.output(output)
    }

    fn advance(&mut self) {
        let layer = self.schedule.layer(self.first + self.ahead.len());
        let operands = self.wires.operands(layer);
        let rest = draw(&mut self.fresh, layer.ands().len(), self.batch);
        self.wires.finish_layer(layer, &rest);
        self.ahead.push_back(Prepared { operands, rest });
    }

    fn copy_mask(&self, plan: &MaskPlan, operand: u32, row: &mut [u128]) {
        let (layer, gate) = self.find(plan, operand);
        let row = bytemuck::cast_slice_mut(row);
        self.ahead[layer].operands[operand as usize % 2]
            .copy_row(gate, &mut row[..words(self.batch)]);
    }

    /// The index of `operand`'s layer in `ahead`, and the index of its gate within that layer.
    fn find(&self, plan: &MaskPlan, operand: u32) -> (usize, usize) {
        let gate = operand as usize / 2;
        let starts = &plan.starts[self.first..][..self.ahead.len()];
        let layer = starts.partition_point(|&start| start <= gate) - 1;
        (layer, gate - starts[layer])
    }
}

impl Prepared {
    /// The party's share of m_z, given m_x and m_y. The `first` party adds the term m_x·m_y.
    pub(super) fn share(mut self, [x, y]: [Bits; 2], first: bool) -> Bits {
        let [a, b] = self.operands.each_ref().map(Bits::words);
        let one = if first { u64::MAX } else { 0 };
        let terms = x.words().iter().zip(y.words()).zip(a.iter().zip(b));
        for (share, ((x, y), (a, b))) in self.rest.words_mut().iter_mut().zip(terms) {
            *share ^= x & b ^ y & (a ^ x & one);
        }
        self.rest
    }
}

fn draw(fresh: &mut Prg, width: usize, batch: usize) -> Bits {
    let mut mask = Bits::zeros(width, batch);
    fresh.mask(mask.words_mut());
    mask
}
