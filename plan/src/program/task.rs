//! One piece of a program's work, and what the runner needs to know of it.

use std::ops::Range;

use chor_circuits::Schedule;

use super::network::Layer;
use crate::graph::{NodeId, Pattern};

/// Work that reads its rows a chunk at a time.
pub(super) struct Task {
    pub(super) rows: usize,
    pub(super) chunk: usize,
    pub(super) inputs: Vec<Reading>,
    pub(super) outputs: Vec<NodeId>,
    pub(super) work: Work,
}

/// Where one of a task's inputs comes from.
pub(super) struct Reading {
    /// Stored nodes that lie end to end, each with the index after its last row.
    pub(super) sources: Vec<(NodeId, usize)>,
    /// The index for each of the task's rows.
    pub(super) pattern: Pattern,
}

pub(super) enum Work {
    /// This circuit on each row.
    Stage(Schedule),
    /// Each row into a ring, by the circuit that subtracts the masks.
    Lift(Schedule),
    Multiply(Multiplication),
    /// All rows are read first, and then those of these ranks come out in another order.
    Reorder(Method, Range<usize>),
}

pub(super) struct Multiplication {
    pub(super) bits: usize,
    /// For matrices, the length of a row of the first. The task's one chunk then stands for both factors, whole.
    pub(super) inner: Option<usize>,
    pub(super) addend: u128,
    pub(super) results: usize,
    /// How many results are entered at a time.
    pub(super) results_chunk: usize,
    /// The circuit that puts the servers' terms side by side.
    pub(super) packing: Schedule,
}

/// How rows are put in another order.
#[derive(Clone)]
pub(super) enum Method {
    Network(Network),
    /// The engine's own shuffle.
    Shuffle,
    Quicksort(Comparisons),
}

#[derive(Clone)]
pub(super) struct Network {
    /// The circuit for a pair of rows.
    pub(super) schedule: Schedule,
    pub(super) layers: Vec<Layer>,
    /// For a shuffle, how many servers set the switches, in one pass through the layers each.
    pub(super) shufflers: Option<usize>,
}

/// The circuits of a quicksort.
#[derive(Clone)]
pub(super) struct Comparisons {
    /// From a row, its key.
    pub(super) key: Schedule,
    /// Whether one key is less than another, with the fewest gates.
    pub(super) small: Schedule,
    /// The same with the fewest layers.
    pub(super) shallow: Schedule,
    /// Up to this many comparisons side by side take the shallow circuit.
    pub(super) few: usize,
    /// So many comparisons cost no more than the rounds of a batch of them.
    pub(super) spare: usize,
}

/// One circuit of a program, and how much of it there is.
pub struct Load {
    /// The circuit.
    pub schedule: Schedule,
    /// How many instances of it run in all. For a quicksort it is about the fewest that can do.
    pub instances: usize,
    /// The most that run side by side.
    pub chunk: usize,
}

impl Task {
    /// The task's circuit, if it has one with gates to speak of.
    pub(super) fn load(&self) -> Option<Load> {
        let (schedule, instances) = match &self.work {
            Work::Stage(schedule) | Work::Lift(schedule) => (schedule, self.rows),
            Work::Multiply(_) | Work::Reorder(Method::Shuffle, _) => return None,
            Work::Reorder(Method::Network(network), _) => {
                let pairs = network.layers.iter().map(|layer| layer.pairs(self.rows));
                (
                    &network.schedule,
                    pairs.sum::<usize>() * network.shufflers.unwrap_or(1),
                )
            }
            Work::Reorder(Method::Quicksort(comparisons), ranks) => {
                let sorting = ranks.len() * (ranks.len().ilog2() as usize).saturating_sub(3);
                (&comparisons.small, self.rows - 1 + sorting)
            }
        };
        Some(Load {
            schedule: schedule.clone(),
            instances,
            chunk: self.chunk,
        })
    }

    /// Whether each row of its result comes from the same row of its inputs.
    pub(super) fn is_row_wise(&self) -> bool {
        match &self.work {
            Work::Stage(_) | Work::Lift(_) => true,
            Work::Multiply(product) => product.inner.is_none(),
            Work::Reorder(..) => false,
        }
    }

    /// How many bits the servers enter for it.
    pub(super) fn input_bits(&self) -> u64 {
        let (rows, width) = match &self.work {
            Work::Lift(schedule) => (self.rows, schedule.input_widths()[1..].iter().sum()),
            Work::Multiply(product) => (product.results, product.packing.input_slots().len()),
            Work::Reorder(Method::Network(network), _) if network.shufflers.is_some() => {
                (self.load().map_or(0, |load| load.instances), 1)
            }
            Work::Stage(_) | Work::Reorder(..) => (0, 0),
        };
        (rows as u64).saturating_mul(width as u64)
    }
}

impl Comparisons {
    /// The circuit for `count` comparisons side by side.
    pub(super) fn circuit_for(&self, count: usize) -> &Schedule {
        if count <= self.few {
            &self.shallow
        } else {
            &self.small
        }
    }
}

impl Load {
    /// The AND gates of all instances.
    pub fn and_gates(&self) -> u64 {
        (self.schedule.and_gates() as u64).saturating_mul(self.instances as u64)
    }
}
