//! Labels as the live wires of a schedule, and the cutting of a schedule into streamed segments.

use chor_circuits::{Schedule, Step};

use crate::{
    Secrets,
    engine::{Slots, Workload},
};

/// The fewest instances to garble side by side, memory permitting. With fewer, walking the gates
/// would dominate the time.
const GROUP: usize = 32;

/// AND gates that do not depend on each other, and the XOR gates that follow them.
pub(super) type Piece<'a> = (&'a [Step], &'a [Step]);

/// Pieces whose tables are sent in one message.
pub(super) struct Segment<'a> {
    pub(super) pieces: Vec<Piece<'a>>,
    pub(super) and_gates: usize,
}

/// A 128-bit label for each live wire and instance.
pub(super) struct Labels {
    slots: Slots,
    batch: usize,
}

/// How many instances to garble side by side, where a segment has `gates` AND gates and a wire
/// takes `bits` of memory.
pub(super) fn group(schedule: &Schedule, gates: usize, bits: usize) -> usize {
    (gates / schedule.and_gates().max(1))
        .max(GROUP)
        .min(Workload::fitting(schedule, bits))
}

/// Cuts `schedule` into segments of up to `limit` AND gates.
pub(super) fn segments(schedule: &Schedule, limit: usize) -> impl Iterator<Item = Segment<'_>> {
    let mut layers = schedule
        .layers()
        .map(|layer| (layer.ands(), layer.xors()))
        .peekable();
    std::iter::from_fn(move || {
        let mut segment = Segment {
            pieces: Vec::new(),
            and_gates: 0,
        };
        while let Some((ands, _)) = layers.peek_mut()
            && segment.and_gates < limit.max(1)
        {
            let piece = match ands.split_off(..limit.max(1) - segment.and_gates) {
                Some(first) if !ands.is_empty() => (first, &[][..]),
                Some(whole) => (whole, layers.next()?.1),
                None => layers.next()?,
            };
            segment.and_gates += piece.0.len();
            segment.pieces.push(piece);
        }
        (!segment.pieces.is_empty()).then_some(segment)
    })
}

impl Labels {
    /// `one` is the label of the constant 1, and `inputs` holds the input wires one after another.
    pub(super) fn new(schedule: &Schedule, batch: usize, one: u128, inputs: &[u128]) -> Self {
        let mut labels = Self {
            slots: Slots::new(schedule, 2 * batch),
            batch,
        };
        labels.row_mut(Schedule::ONE as usize).fill(one);
        for (&slot, row) in schedule.input_slots().iter().zip(inputs.chunks(batch)) {
            labels.row_mut(slot as usize).copy_from_slice(row);
        }
        labels
    }

    /// Writes the labels in `slots` to `out`, one wire after another.
    pub(super) fn read(&self, slots: impl Iterator<Item = usize>, out: &mut [u128]) {
        for (slot, out) in slots.zip(out.chunks_mut(self.batch)) {
            out.copy_from_slice(bytemuck::cast_slice(self.slots.row(slot)));
        }
    }

    /// Writes the labels of the operands of `ands` to `left` and `right`.
    pub(super) fn operands(&self, ands: &[Step], left: &mut [u128], right: &mut [u128]) {
        self.read(ands.iter().map(|and| and.left()), left);
        self.read(ands.iter().map(|and| and.right()), right);
    }

    /// Stores the `outputs` of a piece's AND gates, and runs its XOR gates.
    pub(super) fn finish(&mut self, (ands, xors): Piece<'_>, outputs: &[u128]) {
        for (and, row) in ands.iter().zip(outputs.chunks(self.batch)) {
            self.row_mut(and.output()).copy_from_slice(row);
        }
        self.slots.add(xors);
    }

    pub(super) fn outputs(&self, schedule: &Schedule) -> Secrets<u128> {
        let mut out = Secrets::zeroed(schedule.output_slots().len() * self.batch);
        self.read(
            schedule.output_slots().iter().map(|&slot| slot as usize),
            &mut out,
        );
        out
    }

    fn row_mut(&mut self, slot: usize) -> &mut [u128] {
        bytemuck::cast_slice_mut(self.slots.row_mut(slot))
    }
}
