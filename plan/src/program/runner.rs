//! Handing out a program's instructions as its inputs arrive.
//!
//! A task runs a chunk as soon as the rows that it reads exist, and rows are freed once all their readers
//! have passed them. Later tasks go first. So rows flow through to a sum or an output before more are made.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::compile::Program;
use super::exchanges::Parcel;
use super::instruction::{Batch, Instruction, Register, Script};
use super::passes::Passes;
use super::quicksort::Quicksort;
use super::reordering::{EngineShuffle, Reordering};
use super::store::{Reader, Stores};
use super::task::{Method, Multiplication, Reading, Task, Work};
use crate::graph::{NodeId, Pattern};

/// Which registers hold the results that a plan's runs have kept.
#[derive(Default)]
pub struct Memory {
    stores: Stores,
    script: Script,
}

/// A program while it runs.
pub struct Runner {
    program: Program,
    memory: Memory,
    /// How far each task has come.
    states: Vec<State>,
    /// The tasks that may be able to go on.
    candidates: BTreeSet<usize>,
    /// The task that has made the latest instructions.
    latest: usize,
    /// How many rows of the longest input have been entered.
    entered: usize,
    /// The AND gates of the whole program, and of the instructions that have been handed out.
    and_gates: u64,
    and_gates_done: u64,
}

#[derive(Default)]
struct State {
    /// The rows that the task has read.
    read: usize,
    /// The rows that it has given out in another order.
    written: usize,
    /// Its rows in between.
    reordering: Option<Box<dyn Reordering>>,
}

impl Runner {
    /// Starts `program` on the `memory` that the plan's last run left.
    pub fn new(program: Program, mut memory: Memory) -> Self {
        let Memory { stores, script } = &mut memory;
        stores.values_mut().for_each(|store| store.readers.clear());
        let mut add_reader = |node: NodeId, reader: Reader, first: usize| {
            stores
                .entry(node)
                .or_default()
                .readers
                .insert(reader, first);
        };
        for (number, task) in program.tasks.iter().enumerate() {
            for (node, rows) in rows_read(task, 0..task.rows) {
                add_reader(node, Reader::Task(number), rows.start);
            }
        }
        program
            .opened
            .iter()
            .for_each(|&node| add_reader(node, Reader::Opening, 0));
        program
            .kept
            .iter()
            .for_each(|&node| add_reader(node, Reader::Later, 0));
        stores
            .values_mut()
            .for_each(|store| store.free_unread(script));
        Self {
            states: program.tasks.iter().map(|_| State::default()).collect(),
            candidates: BTreeSet::new(),
            latest: 0,
            entered: 0,
            and_gates: program
                .loads()
                .map(|load| load.and_gates())
                .fold(0, u64::saturating_add),
            and_gates_done: 0,
            program,
            memory,
        }
    }

    /// The register for the next `rows` of an `input`, or of what its owners lift, which the caller fills.
    pub fn accept(&mut self, input: NodeId, rows: usize) -> Register {
        let Memory { stores, script } = &mut self.memory;
        let batch = script.new_batch(rows);
        stores.entry(input).or_default().push(batch, script);
        batch.register
    }

    /// Notes that all inputs are in up to row `end`.
    pub fn entered(&mut self, end: usize) {
        self.entered = end;
        self.candidates = (0..self.states.len()).collect();
    }

    /// The instructions for one more chunk of work, or none if all wait for more input or are done.
    pub fn next_instructions(&mut self) -> Option<Vec<Instruction>> {
        while self.memory.script.instructions.is_empty()
            && let Some(&number) = self.candidates.last()
        {
            self.latest = number;
            if !self.step(number) {
                self.candidates.remove(&number);
            }
        }
        let instructions = std::mem::take(&mut self.memory.script.instructions);
        for instruction in &instructions {
            if let Instruction::Evaluate { schedule, rows, .. }
            | Instruction::Lift {
                unmasked: schedule,
                rows,
                ..
            } = instruction
            {
                self.and_gates_done += schedule.and_gates() as u64 * *rows as u64;
            }
        }
        (!instructions.is_empty()).then_some(instructions)
    }

    /// Takes the bits that an [`Instruction::Open`] has opened, packed in words.
    pub fn hear(&mut self, outcomes: &[u64]) {
        if let Some(reordering) = &mut self.states[self.latest].reordering {
            reordering.hear(outcomes);
        }
    }

    /// The share of the work that the instructions so far have done, as a number out of `steps`.
    pub fn progress(&self, steps: u64) -> u64 {
        steps.min(self.and_gates_done / self.and_gates.div_ceil(steps).max(1))
    }

    /// A copy of some `rows` of a `node` that is opened or checked. The register is filled by the next
    /// instructions, and is the caller's to drop.
    pub fn copy(&mut self, node: NodeId, rows: Range<usize>) -> Register {
        let reading = Reading {
            sources: vec![(node, rows.end)],
            pattern: Pattern::range(rows.clone()),
        };
        let Memory { stores, script } = &mut self.memory;
        reading
            .read(0..rows.len(), stores, true, script)
            .batch
            .register
    }

    /// A [`copy`](Self::copy) of each of the `parcels` of one slice. No earlier row is opened after them.
    pub fn copy_parcels(&mut self, parcels: &[Parcel]) -> Vec<Register> {
        let copies = parcels
            .iter()
            .map(|parcel| self.copy(parcel.node, parcel.rows.clone()));
        let copies = copies.collect();
        for parcel in parcels {
            let store = self.memory.stores.entry(parcel.node).or_default();
            store.advance(
                Reader::Opening,
                Some(parcel.rows.end),
                &mut self.memory.script,
            );
        }
        copies
    }

    /// The last instructions, which free all that is not kept, and the memory for the plan's next run.
    pub fn finish(mut self) -> (Vec<Instruction>, Memory) {
        let Memory { stores, script } = &mut self.memory;
        stores.retain(|_, store| {
            store.advance(Reader::Opening, None, script);
            !store.readers.is_empty()
        });
        (std::mem::take(&mut script.instructions), self.memory)
    }

    /// Has a task do one chunk of work. Says whether it could.
    fn step(&mut self, number: usize) -> bool {
        let task = &self.program.tasks[number];
        let state = &mut self.states[number];
        if state.read < task.rows {
            return self.read(number);
        }
        let (Work::Reorder(_, ranks), Some(reordering)) = (&task.work, &mut state.reordering)
        else {
            return false;
        };
        let script = &mut self.memory.script;
        if !reordering.step(script) {
            let start = ranks.start + state.written;
            let batch = reordering.take(start..ranks.end.min(start + task.chunk), script);
            state.written += batch.rows;
            if state.written == ranks.len() {
                reordering.finish(script);
                state.reordering = None;
            }
            self.memory
                .stores
                .entry(task.outputs[0])
                .or_default()
                .push(batch, script);
            self.wake_readers(number);
        }
        true
    }

    /// Has a task read its next chunk, if all those rows exist. It also computes on them, unless it reorders.
    fn read(&mut self, number: usize) -> bool {
        let task = &self.program.tasks[number];
        let state = &mut self.states[number];
        let Memory { stores, script } = &mut self.memory;
        let last = match task.is_row_wise() && self.program.streamed_rows == Some(task.rows) {
            true => self.entered,
            false => task.rows,
        };
        let places = state.read..last.min(state.read + task.chunk);
        let exist = |(node, rows): (&NodeId, &Range<usize>)| rows.end <= stores[node].rows;
        if places.is_empty() || !rows_read(task, places.clone()).iter().all(exist) {
            return false;
        }
        state.read = places.end;

        if let Work::Reorder(method, ranks) = &task.work {
            let rows = task.inputs[0].read(places.clone(), stores, true, script);
            let start = || start_reordering(task, method, ranks.clone());
            state
                .reordering
                .get_or_insert_with(start)
                .push(rows.batch, script);
        } else {
            compute(task, places.clone(), stores, script);
        }

        let left = rows_read(task, places.end..task.rows);
        for node in sources(task) {
            let first = left.get(&node).map(|rows| rows.start);
            stores
                .entry(node)
                .or_default()
                .advance(Reader::Task(number), first, script);
        }
        self.wake_readers(number);
        true
    }

    /// Makes a candidate of each task that reads the outputs of this one.
    fn wake_readers(&mut self, number: usize) {
        let outputs = self.program.tasks[number].outputs.iter();
        for store in outputs.filter_map(|node| self.memory.stores.get(node)) {
            for reader in store.readers.keys() {
                if let Reader::Task(number) = reader {
                    self.candidates.insert(*number);
                }
            }
        }
    }
}

fn start_reordering(task: &Task, method: &Method, ranks: Range<usize>) -> Box<dyn Reordering> {
    match method.clone() {
        Method::Network(network) => Box::new(Passes::new(network, task.chunk)),
        Method::Shuffle => Box::new(EngineShuffle::default()),
        Method::Quicksort(comparisons) => {
            Box::new(Quicksort::new(comparisons, task.chunk, task.rows, ranks))
        }
    }
}

/// Has a `task` that does not reorder compute on the rows at `places`, and stores its results.
fn compute(task: &Task, places: Range<usize>, stores: &mut Stores, script: &mut Script) {
    let rows = places.len();
    let mut copies = Vec::new();
    let read = |input: &Reading| {
        if let Work::Multiply(Multiplication { inner: Some(_), .. }) = task.work {
            return stores
                .entry(input.sources[0].0)
                .or_default()
                .joined(script)
                .register;
        }
        let rows = input.read(places.clone(), stores, false, script);
        copies.extend(rows.is_copy.then_some(rows.batch));
        rows.batch.register
    };
    let inputs = Vec::from_iter(task.inputs.iter().map(read));
    let outputs = match &task.work {
        Work::Stage(schedule) => script.evaluate(schedule, rows, inputs),
        Work::Lift(schedule) => {
            let batch = script.new_batch(rows);
            script.instructions.push(Instruction::Lift {
                unmasked: schedule.clone(),
                rows,
                source: inputs[0],
                output: batch.register,
            });
            vec![batch]
        }
        Work::Multiply(product) => multiply(product, [inputs[0], inputs[1]], rows, script),
        Work::Reorder(..) => unreachable!("such a task computes only when it has all its rows"),
    };
    // A stage has a batch for each of its nodes, and a product may have several for its one.
    for (&node, batch) in task.outputs.iter().cycle().zip(outputs) {
        stores.entry(node).or_default().push(batch, script);
    }
    script.free_all(&copies);
}

/// The chunks of the `product` of two `factors`, which have so many `rows` unless they are matrices.
fn multiply(
    product: &Multiplication,
    factors: [Register; 2],
    rows: usize,
    script: &mut Script,
) -> Vec<Batch> {
    let results = if product.inner.is_some() {
        product.results
    } else {
        rows
    };
    let servers = product.packing.input_widths().len();
    let chunk = |start: usize| {
        let rows = product.results_chunk.min(results - start);
        (
            rows,
            Vec::from_iter((0..servers).map(|_| script.new_batch(rows).register)),
        )
    };
    let outputs = Vec::from_iter((0..results).step_by(product.results_chunk).map(chunk));
    script.instructions.push(Instruction::Multiply {
        bits: product.bits,
        factors,
        inner: product.inner,
        addend: product.addend,
        outputs: outputs.clone(),
    });
    let pack = |(rows, terms): (usize, Vec<Register>)| {
        let packed = script.evaluate(&product.packing, rows, terms.clone());
        terms.into_iter().for_each(|term| script.free(term));
        packed[0]
    };
    outputs.into_iter().map(pack).collect()
}

/// The nodes that `task` reads. One may come twice.
fn sources(task: &Task) -> impl Iterator<Item = NodeId> {
    let sources = task.inputs.iter().flat_map(|input| &input.sources);
    sources.map(|(node, _)| *node)
}

/// For each node, a range that holds the rows which `task` reads at `places`.
fn rows_read(task: &Task, places: Range<usize>) -> BTreeMap<NodeId, Range<usize>> {
    let mut ranges = BTreeMap::new();
    for input in &task.inputs {
        input.note_rows(places.clone(), &mut ranges);
    }
    ranges
}
