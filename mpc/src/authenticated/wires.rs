//! Authenticated shares as the live wires of a schedule.

use chor_circuits::{Schedule, Step};

use super::tags::{One, Tags};
use crate::engine::Slots;

/// The live wires. A wire's row holds its planes in turn, each with one word for each instance.
pub(crate) struct TagWires {
    slots: Slots,
    planes: usize,
    batch: usize,
}

impl TagWires {
    /// `inputs` holds the input wires one after another. If `one` is `None`, the wire of the
    /// constant 1 is all zeros.
    pub(crate) fn new(schedule: &Schedule, batch: usize, one: Option<&One>, inputs: &Tags) -> Self {
        let planes = inputs.planes();
        let mut wires = Self {
            slots: Slots::new(schedule, planes * batch),
            planes,
            batch,
        };
        for (plane, word) in one.into_iter().flat_map(One::planes) {
            wires.slots.row_mut(Schedule::ONE as usize)[plane * batch..][..batch].fill(*word);
        }
        wires.write(
            schedule.input_slots().iter().map(|&slot| slot as usize),
            inputs,
            0,
        );
        wires
    }

    /// The shares in `slots`, one wire after another.
    pub(crate) fn read(&self, slots: impl ExactSizeIterator<Item = usize>) -> Tags {
        let mut tags = Tags::zeroed(self.planes, slots.len() * self.batch);
        self.read_into(slots, &mut tags, 0);
        tags
    }

    /// Copies the shares in `slots` into `tags`, one wire after another, starting at index `place`.
    pub(crate) fn read_into(
        &self,
        slots: impl Iterator<Item = usize>,
        tags: &mut Tags,
        place: usize,
    ) {
        for (start, slot) in (place..).step_by(self.batch).zip(slots) {
            for (plane, words) in self.slots.row(slot).chunks(self.batch).enumerate() {
                tags.plane_mut(plane)[start..][..self.batch].copy_from_slice(words);
            }
        }
    }

    /// Stores the outputs of `ands`, which start at index `place` of `tags`, and then runs `xors`.
    pub(crate) fn finish(&mut self, ands: &[Step], xors: &[Step], tags: &Tags, place: usize) {
        self.write(ands.iter().map(|and| and.output()), tags, place);
        self.slots.add(xors);
    }

    pub(crate) fn outputs(&self, schedule: &Schedule) -> Tags {
        self.read(schedule.output_slots().iter().map(|&slot| slot as usize))
    }

    fn write(&mut self, slots: impl Iterator<Item = usize>, tags: &Tags, place: usize) {
        for (start, slot) in (place..).step_by(self.batch).zip(slots) {
            for (plane, words) in self.slots.row_mut(slot).chunks_mut(self.batch).enumerate() {
                words.copy_from_slice(&tags.plane(plane)[start..][..self.batch]);
            }
        }
    }
}
