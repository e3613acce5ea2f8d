//! How a large batch is cut into slices, so that memory does not grow with it.

use chor_circuits::Schedule;
use chor_plan::internal::{Load, Program};

/// The most instances that are evaluated side by side.
const MAX_SLICE: usize = 4096;
/// A slice's live wires and its widest layer keep to this many bits, where they can.
const SLICE_BITS: usize = 1 << 25;
/// They also keep to this many bits of memory, for engines that store several bits for a wire.
const SLICE_MEMORY: usize = 1 << 27;

/// A batch of one circuit, which will be evaluated a slice at a time.
///
/// The workload of a [plan](crate::columns) has many such [`parts`](Self::parts). Its circuit, batch and slices
/// are then those of the part with the most gates, and [`and_gates`](Self::and_gates) counts all parts.
#[derive(Clone, Debug)]
pub struct Workload {
    schedule: Schedule,
    batch: usize,
    slice: usize,
    plan: Option<PlanLoad>,
}

#[derive(Clone, Debug)]
struct PlanLoad {
    parts: Vec<Workload>,
    input_bits: u64,
}

impl Workload {
    /// `batch` instances of `schedule`.
    pub fn new(schedule: &Schedule, batch: usize) -> Self {
        let fitting = (SLICE_BITS / schedule.breadth()).clamp(1, MAX_SLICE);
        Self {
            schedule: schedule.clone(),
            batch,
            slice: 1 << fitting.ilog2(),
            plan: None,
        }
    }

    /// All that a plan's `program` will do, unless it has no AND gates.
    pub(crate) fn of_program(program: &Program) -> Option<Self> {
        let part = |load: Load| Self {
            schedule: load.schedule,
            batch: load.instances,
            slice: load.chunk,
            plan: None,
        };
        let parts = Vec::from_iter(
            program
                .loads()
                .map(part)
                .filter(|part| part.and_gates() > 0),
        );
        let largest = parts.iter().max_by_key(|part| part.and_gates())?.clone();
        let input_bits = program.input_bits();
        Some(Self {
            plan: Some(PlanLoad { parts, input_bits }),
            ..largest
        })
    }

    /// The batches of one circuit each that make up this workload.
    pub fn parts(&self) -> &[Self] {
        self.plan
            .as_ref()
            .map_or(std::slice::from_ref(self), |plan| &plan.parts)
    }

    /// Whether this is the workload of a plan, and not of a job.
    pub(crate) fn is_of_a_plan(&self) -> bool {
        self.plan.is_some()
    }

    /// The same workload, with slices small enough for an engine that stores this many `bits` for each wire.
    #[must_use]
    pub(crate) fn storing(self, bits: usize) -> Self {
        Self {
            slice: self.slice.min(Self::fitting(&self.schedule, bits)),
            ..self
        }
    }

    /// How many instances of `schedule` to evaluate side by side, at `bits` for each wire. It is a power of two.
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
        self.total(Schedule::and_gates)
    }

    /// The bits that the parties enter.
    pub(crate) fn input_bits(&self) -> u64 {
        self.plan
            .as_ref()
            .map_or_else(|| self.circuit_input_bits(), |plan| plan.input_bits)
    }

    /// The bits of all the circuits' inputs.
    pub(crate) fn circuit_input_bits(&self) -> u64 {
        self.total(|schedule| schedule.input_slots().len())
    }

    /// The sum, over all instances of all parts, of what `count` says of their circuits.
    fn total(&self, count: fn(&Schedule) -> usize) -> u64 {
        let of_part =
            |part: &Self| (count(&part.schedule) as u64).saturating_mul(part.batch as u64);
        self.parts()
            .iter()
            .map(of_part)
            .fold(0, u64::saturating_add)
    }

    /// The instances in each slice but the last, which has the rest. It is at most 4,096, or in a plan 65,536.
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
