//! A selection as tasks, each with its circuit, for an engine of a known capacity.

use std::collections::BTreeSet;

use chor_circuits::{Schedule, Word};

use super::gates::swap_where;
use super::network::{self, Layer};
use super::selection::Selection;
use super::stages::{self, Fused, Stage};
use crate::Error;
use crate::graph::{NodeId, Op, Pattern, Reorder};

/// The most rows that are evaluated side by side.
const MAX_CHUNK: usize = 1 << 16;
/// The bits that the live wires of a stage may take at a party.
const STAGE_BITS: usize = 1 << 27;
/// A network has many layers of little work each, so it may take more, and then needs fewer rounds.
const NETWORK_BITS: usize = 1 << 29;
/// A round is worth about as many gates as take this many bits of shares.
const ROUND_BITS: usize = 1 << 16;
/// An engine stores at least this many bits for a wire, with its overhead.
const LEAST_WIRE_BITS: usize = 8;

/// What the compiler must know of the engine.
#[derive(Clone, Copy)]
pub struct Capacity {
    /// About how many bits a party stores for a wire.
    pub wire_bits: usize,
    /// How many servers permute the rows in a shuffle: one more than may collude.
    pub shufflers: usize,
}

/// The tasks of one run, each after those whose results it reads.
pub struct Program {
    pub(super) tasks: Vec<Task>,
    /// The nodes whose results are opened or checked.
    pub(super) opened: BTreeSet<NodeId>,
    pub(super) kept: BTreeSet<NodeId>,
    /// If the outputs are opened as the inputs come in, the number of their rows.
    pub(super) streamed_rows: Option<usize>,
    input_bits: u64,
}

/// Work that goes through its rows a chunk at a time.
pub(super) struct Task {
    pub(super) rows: usize,
    pub(super) chunk: usize,
    pub(super) inputs: Vec<Reading>,
    pub(super) outputs: Vec<NodeId>,
    /// The circuit for a row, or in a network for a pair of rows.
    pub(super) schedule: Schedule,
    pub(super) network: Option<Network>,
}

/// Where one of a task's inputs comes from.
pub(super) struct Reading {
    /// Stored nodes that lie end to end, each with the index after its last row.
    pub(super) sources: Vec<(NodeId, usize)>,
    /// The index for each of the task's rows.
    pub(super) pattern: Pattern,
}

pub(super) struct Network {
    pub(super) layers: Vec<Layer>,
    /// For a shuffle, how many servers set the switches, in one pass through the layers each.
    pub(super) shufflers: Option<usize>,
}

/// One circuit of a program, and how much of it there is.
pub struct Load {
    /// The circuit.
    pub schedule: Schedule,
    /// How many instances of it run in all.
    pub instances: usize,
    /// The most that run side by side.
    pub chunk: usize,
}

impl Capacity {
    /// How many rows of `bits` wires each should be entered or evaluated at a time.
    pub fn rows_of(self, bits: usize) -> usize {
        self.fitting(STAGE_BITS, bits)
    }

    /// As [`rows_of`](Self::rows_of), with more room, for rows that are all held at once in any case.
    pub fn rows_held(self, bits: usize) -> usize {
        self.fitting(NETWORK_BITS, bits)
    }

    fn fitting(self, memory_bits: usize, wires: usize) -> usize {
        let rows = memory_bits / wires.max(1) / self.stored_bits();
        1 << rows.clamp(1, MAX_CHUNK).ilog2()
    }

    fn stored_bits(self) -> usize {
        self.wire_bits.max(LEAST_WIRE_BITS)
    }
}

impl Program {
    /// Builds every circuit of the `selection`. If the run `streams`, no stage gets ahead of the inputs.
    pub fn new(selection: &Selection, capacity: Capacity, streams: bool) -> Result<Self, Error> {
        let compiler = Compiler {
            selection,
            capacity,
        };
        let mut tasks = Vec::new();
        for level in stages::levels(selection).into_values() {
            for node in level.reorders {
                tasks.push(compiler.reordering(node)?);
            }
            let mut stages = Vec::from_iter(level.stages);
            while let Some((rows, mut stage)) = stages.pop() {
                let mut fused = stage.fuse(selection, rows)?;
                if !streams && compiler.share_rounds(&mut stage, &fused, rows, &mut stages)? {
                    fused = stage.fuse(selection, rows)?;
                }
                tasks.push(compiler.stage(stage, fused, rows));
            }
        }
        let inputs = selection.inputs().map(|(_, node)| node.bits());
        let switches = tasks
            .iter()
            .filter(|task| task.is_shuffle())
            .map(|task| task.instances() as u64);
        Ok(Self {
            input_bits: inputs.chain(switches).fold(0, u64::saturating_add),
            opened: selection
                .effects
                .values()
                .map(|effect| effect.node)
                .collect(),
            kept: selection.kept.clone(),
            streamed_rows: streams.then(|| selection.longest_input()),
            tasks,
        })
    }

    /// All the circuits that will run.
    pub fn loads(&self) -> impl Iterator<Item = Load> {
        self.tasks.iter().map(|task| Load {
            schedule: task.schedule.clone(),
            instances: task.instances(),
            chunk: task.chunk,
        })
    }

    /// All the bits that will be entered.
    pub fn input_bits(&self) -> u64 {
        self.input_bits
    }

    /// A hash of the circuits, which the servers compare. Two builds might make them differently.
    pub fn digest(&self) -> [u8; 32] {
        let mut hasher = blake3::Hasher::new();
        for load in self.loads() {
            hasher.update(&load.schedule.digest());
            hasher.update(&(load.instances as u64).to_le_bytes());
            hasher.update(&(load.chunk as u64).to_le_bytes());
        }
        hasher.finalize().into()
    }
}

impl Load {
    /// The AND gates of all instances.
    pub fn and_gates(&self) -> u64 {
        (self.schedule.and_gates() as u64).saturating_mul(self.instances as u64)
    }
}

impl Task {
    fn is_shuffle(&self) -> bool {
        self.network
            .as_ref()
            .is_some_and(|network| network.shufflers.is_some())
    }

    fn instances(&self) -> usize {
        let Some(network) = &self.network else {
            return self.rows;
        };
        let pairs: usize = network
            .layers
            .iter()
            .map(|layer| layer.pairs(self.rows))
            .sum();
        pairs * network.shufflers.unwrap_or(1)
    }
}

struct Compiler<'a> {
    selection: &'a Selection,
    capacity: Capacity,
}

impl Compiler<'_> {
    /// Moves `shorter` stages into `stage` where the gates on their padding cost less than their own rounds
    /// would. `fused` is the circuit of `stage`, which has `rows`. Says whether any was moved.
    fn share_rounds(
        &self,
        stage: &mut Stage,
        fused: &Fused,
        rows: usize,
        shorter: &mut Vec<(usize, Stage)>,
    ) -> Result<bool, Error> {
        let count = shorter.len();
        let depth = fused.schedule.and_depth();
        if depth == 0 || rows > self.capacity.rows_of(fused.schedule.breadth()) {
            return Ok(false);
        }
        let gates_for_a_round = ROUND_BITS / self.capacity.stored_bits();
        for (own_rows, other) in std::mem::take(shorter) {
            let schedule = other.fuse(self.selection, rows)?.schedule;
            let wasted = schedule.and_gates().saturating_mul(rows - own_rows);
            let saved = schedule.and_depth().min(depth) * gates_for_a_round;
            match wasted < saved {
                true => stage.absorb(other),
                false => shorter.push((own_rows, other)),
            }
        }
        Ok(shorter.len() < count)
    }

    fn stage(&self, stage: Stage, fused: Fused, rows: usize) -> Task {
        let reading = |id: &NodeId| {
            let node = &self.selection.nodes[id];
            let mut reading = match &node.op {
                Op::Gather(pattern, sources) if !self.selection.earlier.contains(id) => {
                    self.reading(sources, pattern.clone())
                }
                _ => self.reading(&[*id], Pattern::range(0..node.rows)),
            };
            // The results on the padding are never read.
            reading.pattern = reading.pattern.steps(0, 0, rows - node.rows);
            reading
        };
        Task {
            rows,
            chunk: self.capacity.rows_of(fused.schedule.breadth()),
            inputs: fused.inputs.iter().map(reading).collect(),
            outputs: stage.outputs,
            schedule: fused.schedule,
            network: None,
        }
    }

    fn reordering(&self, id: NodeId) -> Result<Task, Error> {
        let node = &self.selection.nodes[&id];
        let Op::Reorder(how, sources) = &node.op else {
            unreachable!("a level lists only reorders as such");
        };
        let mut builder = stages::builder_for(node.rows / 2);
        let lower = builder.input(node.width);
        let upper = builder.input(node.width);
        let swap = match *how {
            Reorder::Shuffle => builder.input(1).bit(0),
            Reorder::Sort { key_bits } | Reorder::Merge { key_bits } => {
                let key = |row: &Word| row.shr(node.width - key_bits).resize(key_bits);
                builder.less_than(&key(&upper), &key(&lower))
            }
        };
        for word in swap_where(&mut builder, swap, &lower, &upper) {
            builder.output(&word);
        }
        let schedule = Schedule::new(&builder.finish()?);
        let network = Network {
            layers: match how {
                Reorder::Shuffle => network::permuting(node.rows),
                Reorder::Sort { .. } => network::sorting(node.rows),
                Reorder::Merge { .. } => network::merging(node.rows),
            },
            shufflers: matches!(how, Reorder::Shuffle).then_some(self.capacity.shufflers),
        };
        Ok(Task {
            rows: node.rows,
            chunk: self.capacity.rows_held(schedule.breadth()),
            inputs: vec![self.reading(sources, Pattern::range(0..node.rows))],
            outputs: vec![id],
            schedule,
            network: Some(network),
        })
    }

    fn reading(&self, sources: &[NodeId], pattern: Pattern) -> Reading {
        let mut end = 0;
        let with_end = |&source: &NodeId| {
            end += self.selection.nodes[&source].rows;
            (source, end)
        };
        Reading {
            sources: sources.iter().map(with_end).collect(),
            pattern,
        }
    }
}
