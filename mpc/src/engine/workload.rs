//! How a large batch is cut into slices, so that memory does not grow with it.

use chor_circuits::Schedule;

/// The most instances that are evaluated side by side.
const MAX_SLICE: usize = 4096;
/// A slice's live wires and its widest layer keep to this many bits, where they can.
const SLICE_BITS: usize = 1 << 25;
/// And to this many bits of memory, where a wire takes more than one.
const SLICE_MEMORY: usize = 1 << 27;

/// A batch of one circuit, which will be evaluated a slice at a time.
#[derive(Clone, Debug)]
pub struct Workload {
    schedule: Schedule,
    batch: usize,
    slice: usize,
}

impl Workload {
    /// `batch` instances of `schedule`.
    pub fn new(schedule: &Schedule, batch: usize) -> Self {
        let fitting = (SLICE_BITS / schedule.breadth()).clamp(1, MAX_SLICE);
        Self {
            schedule: schedule.clone(),
            batch,
            slice: 1 << fitting.ilog2(),
        }
    }

    /// With slices small enough for an engine that stores this many `bits` for each wire.
    #[must_use]
    pub(crate) fn storing(self, bits: usize) -> Self {
        Self {
            slice: self.slice.min(Self::fitting(&self.schedule, bits)),
            ..self
        }
    }

    /// How many instances of `schedule` such an engine should evaluate side by side: a power of two.
    pub(crate) fn fitting(schedule: &Schedule, bits: usize) -> usize {
        1 << (SLICE_MEMORY / schedule.breadth() / bits.max(1))
            .max(1)
            .ilog2()
    }

    /// The circuit.
    pub fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    /// The instances in all.
    pub fn batch(&self) -> usize {
        self.batch
    }

    /// The AND gates in all.
    pub fn and_gates(&self) -> u64 {
        (self.schedule.and_gates() as u64).saturating_mul(self.batch as u64)
    }

    /// The bits of all inputs.
    pub(crate) fn input_bits(&self) -> u64 {
        (self.schedule.input_slots().len() as u64).saturating_mul(self.batch as u64)
    }

    /// The instances in each slice but the last, which has the rest. It is at most 4,096.
    pub fn slice(&self) -> usize {
        self.slice
    }

    /// The instances in each slice.
    pub fn slices(&self) -> impl Iterator<Item = usize> + use<> {
        let Self { batch, slice, .. } = *self;
        (0..batch)
            .step_by(slice)
            .map(move |done| slice.min(batch - done))
    }
}
