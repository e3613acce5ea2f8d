//! A selection as tasks, each with its circuit, for an engine of a known capacity.

use std::collections::BTreeSet;

use chor_circuits::{Builder, Goal, Schedule, Word};

use super::gates::{borrow, field_of, join, swap_where};
use super::network::{self, Layer};
use super::selection::Selection;
use super::stages::{self, Fused, Stage};
use super::task::{Comparisons, Load, Method, Multiplication, Network, Reading, Task, Work};
use crate::Error;
use crate::graph::{Capacity, FEW_ROWS, Field, Node, NodeId, Op, Pattern, Reorder};

/// A round is worth about as many gates as take this many bits of shares.
const ROUND_BITS: usize = 1 << 16;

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

impl Program {
    /// Builds every circuit of the `selection`. If the run `streams`, no stage gets ahead of the inputs.
    pub fn new(selection: &Selection, streams: bool) -> Result<Self, Error> {
        let compiler = Compiler {
            selection,
            capacity: selection.capacity,
        };
        let mut tasks = Vec::new();
        for level in stages::levels(selection).into_values() {
            for node in level.singles {
                tasks.push(compiler.single(node)?);
            }
            let mut stages = Vec::from_iter(level.stages);
            while let Some((rows, mut stage)) = stages.pop() {
                let mut fused = compiler.fuse(&stage, rows)?;
                if !streams && compiler.share_rounds(&mut stage, &fused, rows, &mut stages)? {
                    fused = compiler.fuse(&stage, rows)?;
                }
                tasks.push(compiler.stage(stage, fused, rows));
            }
        }
        let inputs = selection.inputs().map(|(_, node)| node.bits());
        let from_servers = tasks.iter().map(Task::input_bits);
        Ok(Self {
            input_bits: inputs.chain(from_servers).fold(0, u64::saturating_add),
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
        self.tasks.iter().filter_map(Task::load)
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
        for task in &self.tasks {
            if let Work::Reorder(Method::Quicksort(comparisons), _) = &task.work {
                hasher.update(&comparisons.shallow.digest());
                hasher.update(&(comparisons.few as u64).to_le_bytes());
                hasher.update(&(comparisons.spare as u64).to_le_bytes());
            }
        }
        hasher.finalize().into()
    }
}

struct Compiler<'a> {
    selection: &'a Selection,
    capacity: Capacity,
}

impl Compiler<'_> {
    /// The circuit of a `stage` of so many `rows`. It is shallow only if that saves enough rounds for its gates, which it
    /// does not where many carry chains lie side by side.
    fn fuse(&self, stage: &Stage, rows: usize) -> Result<Fused, Error> {
        let preferred = stage.fuse(self.selection, self.builder_for(rows))?;
        if rows <= FEW_ROWS || !self.capacity.prefers_shallow(rows) {
            return Ok(preferred);
        }
        let small = stage.fuse(self.selection, Builder::with_goal(Goal::Size))?;
        let cost = |fused: &Fused| self.capacity.schedule_cost(&fused.schedule, rows);
        Ok(if cost(&small) < cost(&preferred) {
            small
        } else {
            preferred
        })
    }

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
            let schedule = self.fuse(&other, rows)?.schedule;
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
            work: Work::Stage(fused.schedule),
        }
    }

    /// The task for a node that is in no stage.
    fn single(&self, id: NodeId) -> Result<Task, Error> {
        let node = &self.selection.nodes[&id];
        let task = match &node.op {
            Op::Reorder(how, sources) => self.reordering(node, *how, sources)?,
            Op::Lift(field) => self.lift(node, field)?,
            Op::Multiply {
                factors,
                inner,
                addend,
            } => self.multiplication(node, *factors, *inner, *addend)?,
            Op::Input(_) | Op::Row(..) | Op::Gather(..) => {
                unreachable!("a level lists no such node as single")
            }
        };
        Ok(Task {
            outputs: vec![id],
            ..task
        })
    }

    fn reordering(&self, node: &Node, how: Reorder, sources: &[NodeId]) -> Result<Task, Error> {
        let rows = sources
            .iter()
            .map(|source| self.selection.nodes[source].rows)
            .sum();
        let network = |layers: Vec<Layer>, key_bits: Option<usize>| {
            let schedule = self.exchange(rows / 2, node.width, key_bits)?;
            let chunk = self.capacity.rows_held(schedule.breadth());
            let shufflers = key_bits.is_none().then_some(self.capacity.quorum);
            Ok::<_, Error>((
                Method::Network(Network {
                    schedule,
                    layers,
                    shufflers,
                }),
                chunk,
            ))
        };
        let (method, chunk) = match how {
            Reorder::Shuffle if self.capacity.abilities.shuffles() => {
                (Method::Shuffle, self.capacity.rows_held(node.width))
            }
            Reorder::Shuffle => network(network::permuting(rows), None)?,
            Reorder::Merge { key_bits } => network(network::merging(rows), Some(key_bits))?,
            Reorder::Sort { key_bits, rank } => {
                network(network::selecting(rows, rank + node.rows), Some(key_bits))?
            }
            Reorder::Quicksort { key_bits, .. } => {
                let comparisons = self.comparisons(node.width, key_bits)?;
                let chunk = self
                    .capacity
                    .rows_compared(comparisons.small.breadth().max(comparisons.key.breadth()));
                (Method::Quicksort(comparisons), chunk)
            }
        };
        let first = match how {
            Reorder::Sort { rank, .. } | Reorder::Quicksort { rank, .. } => rank,
            Reorder::Shuffle | Reorder::Merge { .. } => 0,
        };
        Ok(Task {
            rows,
            chunk,
            inputs: vec![self.reading(sources, Pattern::range(0..rows))],
            outputs: Vec::new(),
            work: Work::Reorder(method, first..first + node.rows),
        })
    }

    /// The circuit that puts two rows in the order of their top `key_bits`, or without those as a third input says.
    fn exchange(
        &self,
        pairs: usize,
        width: usize,
        key_bits: Option<usize>,
    ) -> Result<Schedule, Error> {
        let mut builder = self.builder_for(pairs);
        let lower = builder.input(width);
        let upper = builder.input(width);
        let swap = match key_bits {
            None => builder.input(1).bit(0),
            Some(bits) => builder.less_than(&key_of(&upper, bits), &key_of(&lower, bits)),
        };
        let outputs = swap_where(&mut builder, swap, &lower, &upper);
        finish(builder, &outputs)
    }

    fn comparisons(&self, width: usize, key_bits: usize) -> Result<Comparisons, Error> {
        let less = |goal: Goal| {
            let mut builder = Builder::with_goal(goal);
            let left = builder.input(key_bits);
            let right = builder.input(key_bits);
            let is_less = match goal {
                Goal::Size => borrow(&mut builder, &left, &right),
                _ => builder.less_than(&left, &right),
            };
            finish(builder, &[is_less.into()])
        };
        let mut builder = Builder::new();
        let row = builder.input(width);
        let shallow = less(Goal::Depth)?;
        let most = self.capacity.rows_compared(shallow.breadth());
        let counts = (0..=most.ilog2()).map(|exponent| 1 << exponent);
        Ok(Comparisons {
            key: finish(builder, &[key_of(&row, key_bits)])?,
            small: less(Goal::Size)?,
            shallow,
            // A shallow comparison has fewer spare gates than a shallow adder, so it serves more rows.
            few: counts
                .filter(|count| self.capacity.prefers_shallow(count / 2))
                .max()
                .unwrap_or(0),
            spare: self.capacity.spare_comparisons(key_bits).min(most),
        })
    }

    fn lift(&self, node: &Node, field: &Field) -> Result<Task, Error> {
        let mut builder = self.builder_for(node.rows);
        let source = builder.input(self.selection.nodes[&field.node].width);
        let mut rest = field_of(&source, field).resize(node.width).unsigned();
        for _ in 1..self.capacity.quorum {
            let mask = builder.input(node.width);
            rest = builder.sub(&rest, &mask);
        }
        let schedule = finish(builder, &[rest])?;
        Ok(Task {
            rows: node.rows,
            chunk: self.capacity.rows_of(schedule.breadth()),
            inputs: vec![self.reading(&[field.node], Pattern::range(0..node.rows))],
            outputs: Vec::new(),
            work: Work::Lift(schedule),
        })
    }

    fn multiplication(
        &self,
        node: &Node,
        factors: [NodeId; 2],
        inner: Option<usize>,
        addend: u128,
    ) -> Result<Task, Error> {
        let bits = node.width / self.capacity.quorum;
        let mut builder = Builder::new();
        let terms = Vec::from_iter((0..self.capacity.quorum).map(|_| builder.input(bits)));
        let packing = finish(builder, &[join(terms)])?;
        let results_chunk = self.capacity.rows_of(packing.breadth());

        let lengths = factors.map(|factor| self.selection.nodes[&factor].rows);
        let rows = lengths[0].max(lengths[1]);
        let reading = |(factor, length): (&NodeId, usize)| {
            self.reading(
                &[*factor],
                Pattern::range(0..length).steps(0, 0, rows - length),
            )
        };
        Ok(Task {
            rows,
            chunk: if inner.is_some() { rows } else { results_chunk },
            inputs: factors.iter().zip(lengths).map(reading).collect(),
            outputs: Vec::new(),
            work: Work::Multiply(Multiplication {
                bits,
                inner,
                addend,
                results: node.rows,
                results_chunk,
                packing,
            }),
        })
    }

    /// A builder for a circuit that runs on `rows` rows side by side.
    fn builder_for(&self, rows: usize) -> Builder {
        Builder::with_goal(match self.capacity.prefers_shallow(rows) {
            true => Goal::Depth,
            false => Goal::Size,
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

/// The top `bits` of a `row`.
fn key_of(row: &Word, bits: usize) -> Word {
    row.shr(row.width() - bits).resize(bits)
}

fn finish(mut builder: Builder, outputs: &[Word]) -> Result<Schedule, Error> {
    outputs.iter().for_each(|output| builder.output(output));
    Ok(Schedule::new(&builder.finish()?))
}
