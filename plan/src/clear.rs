//! Running a plan in the clear, with all parties' rows in one place.

use std::collections::HashMap;
use std::fmt;

use chor_circuits::{Schedule, transpose};
use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;
use zeroize::Zeroizing;

use crate::Error;
use crate::columns::Data;
use crate::graph::{Expectation, Plan};
use crate::packed::Packed;
use crate::program::{
    Capacity, Entry, Exchange, History, Instruction, Memory, Parcel, Program, Register, Runner,
    Selection, switch_settings,
};

/// Rows are whole words here, so slices are kept short enough for the cache.
const CAPACITY: Capacity = Capacity {
    wire_bits: 64,
    shufflers: 1,
};

/// Runs a plan **in the clear**, to try it on test data. It follows the same instructions as the parties
/// would, and so gives the same results. One [`Data`] has the rows of all owners, and gets every output.
pub struct Clear {
    plan: Plan,
    data: Data,
    machine: ClearMachine,
}

/// The registers of a plan that runs in the clear, and what its runs have done so far.
#[derive(Default)]
pub struct ClearMachine {
    history: History,
    memory: Memory,
    registers: HashMap<Register, Packed>,
    has_failed: bool,
}

/// Where the rows of a run in the clear come from, and where they go.
pub trait ClearIo {
    /// What can go wrong with that.
    type Error;

    /// An error of the plan, as one of those.
    fn convert(error: Error) -> Self::Error;

    /// The next rows for `entry`.
    fn read(&mut self, entry: &Entry) -> Result<Packed, Self::Error>;

    /// Takes the parcels of one slice.
    fn write(&mut self, parcels: Vec<(&Parcel, Packed)>) -> Result<(), Self::Error>;
}

impl Clear {
    /// An evaluator with a new plan.
    pub fn new() -> Self {
        let plan = Plan::new();
        Self {
            data: Data::new(&plan),
            machine: ClearMachine::default(),
            plan,
        }
    }

    /// The plan, to add inputs and constants to.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The rows that go into the plan, and those that have come out.
    pub fn data(&mut self) -> &mut Data {
        &mut self.data
    }

    /// Computes all that has been revealed since the last run. After an error, no further run works.
    pub fn run(&mut self) -> Result<(), Error> {
        self.machine.run(&self.plan, &mut self.data)
    }
}

impl Default for Clear {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Clear {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Clear({:?})", self.plan)
    }
}

impl ClearIo for Data {
    type Error = Error;

    fn convert(error: Error) -> Error {
        error
    }

    fn read(&mut self, entry: &Entry) -> Result<Packed, Error> {
        self.next_rows(entry)
    }

    fn write(&mut self, parcels: Vec<(&Parcel, Packed)>) -> Result<(), Error> {
        self.learn(parcels);
        Ok(())
    }
}

impl ClearMachine {
    /// Runs the part of `plan` that is new.
    pub fn run<T: ClearIo>(&mut self, plan: &Plan, io: &mut T) -> Result<(), T::Error> {
        plan.check().map_err(T::convert)?;
        if std::mem::replace(&mut self.has_failed, true) {
            return Err(T::convert(Error::Interrupted));
        }
        let selection = Selection::new(plan, &mut self.history).map_err(T::convert)?;
        let slice = CAPACITY.rows_of(selection.widest_exchange());
        let streams = selection.can_stream(slice);
        let program = Program::new(&selection, CAPACITY, streams).map_err(T::convert)?;
        let mut runner = Runner::new(program, std::mem::take(&mut self.memory));
        for exchange in selection.exchanges(slice, streams) {
            match exchange {
                Exchange::Enter { entries, end, .. } => {
                    for entry in &entries {
                        self.registers
                            .insert(runner.accept(entry.input, entry.rows), io.read(entry)?);
                    }
                    runner.entered(end);
                    self.work(&mut runner).map_err(T::convert)?;
                }
                Exchange::Check => self.check(&selection, &mut runner).map_err(T::convert)?,
                Exchange::Open(parcels) => {
                    let copies = runner.copy_parcels(&parcels);
                    self.work(&mut runner).map_err(T::convert)?;
                    let rows = copies.iter().filter_map(|copy| self.registers.remove(copy));
                    io.write(parcels.iter().zip(rows).collect())?;
                }
            }
        }
        let (instructions, memory) = runner.finish();
        self.follow(instructions).map_err(T::convert)?;
        self.memory = memory;
        self.has_failed = false;
        Ok(())
    }

    fn check(&mut self, selection: &Selection, runner: &mut Runner) -> Result<(), Error> {
        for (node, expectation) in selection.checks() {
            let copy = runner.copy(node, 0..1);
            self.work(runner)?;
            if self
                .registers
                .remove(&copy)
                .is_none_or(|verdict| verdict.row(0)[0] != 0)
            {
                let (Expectation::Rule(rule) | Expectation::Honesty(rule)) = expectation;
                return Err(Error::Broken { rule });
            }
        }
        Ok(())
    }

    fn work(&mut self, runner: &mut Runner) -> Result<(), Error> {
        while let Some(instructions) = runner.next_instructions() {
            self.follow(instructions)?;
        }
        Ok(())
    }

    fn follow(&mut self, instructions: Vec<Instruction>) -> Result<(), Error> {
        for instruction in instructions {
            let of = |registers: &[Register]| {
                Vec::from_iter(registers.iter().map(|register| &self.registers[register]))
            };
            match instruction {
                Instruction::Evaluate {
                    schedule,
                    rows,
                    inputs,
                    outputs,
                } => {
                    let results = evaluate(&schedule, rows, &of(&inputs));
                    self.registers.extend(outputs.into_iter().zip(results));
                }
                Instruction::Pick {
                    sources,
                    indices,
                    output,
                } => {
                    let picked = pick(&of(&sources), &indices);
                    self.registers.insert(output, picked);
                }
                Instruction::Draw { rows, outputs, .. } => self.draw(rows, outputs)?,
                Instruction::Free(register) => drop(self.registers.remove(&register)),
            }
        }
        Ok(())
    }

    fn draw(&mut self, rows: usize, outputs: Vec<(Register, usize)>) -> Result<(), Error> {
        let mut seed = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *seed).map_err(|_| Error::NoRandomness)?;
        let settings = switch_settings(rows, &mut ChaCha20Rng::from_seed(*seed));
        let mut settings = settings.iter();
        for (register, count) in outputs {
            let mut batch = Packed::zeros(1, count);
            for (row, setting) in settings.by_ref().take(count).enumerate() {
                batch.row_mut(row)[0] = u64::from(*setting);
            }
            self.registers.insert(register, batch);
        }
        Ok(())
    }
}

/// The rows of `sources`, end to end, at `indices`.
fn pick(sources: &[&Packed], indices: &[usize]) -> Packed {
    let mut end = 0;
    let ends = Vec::from_iter(sources.iter().map(|source| {
        end += source.rows();
        end
    }));
    let mut picked = Packed::zeros(sources[0].width(), indices.len());
    for (row, &index) in indices.iter().enumerate() {
        let place = ends.partition_point(|end| *end <= index);
        let source = sources[place];
        let words = source.row(index + source.rows() - ends[place]);
        picked
            .row_mut(row)
            .iter_mut()
            .zip(words)
            .for_each(|(to, word)| *to = *word);
    }
    picked
}

/// The outputs of `schedule` on `rows` rows. A word holds one wire of 64 rows.
fn evaluate(schedule: &Schedule, rows: usize, inputs: &[&Packed]) -> Vec<Packed> {
    let mut outputs = Vec::from_iter(
        schedule
            .output_widths()
            .iter()
            .map(|&width| Packed::zeros(width, rows)),
    );
    let mut slots = Zeroizing::new(vec![0; schedule.slots()]);
    let mut square = Zeroizing::new([0; 64]);
    slots[Schedule::ONE as usize] = u64::MAX;
    for lanes in (0..rows)
        .step_by(64)
        .map(|start| start..rows.min(start + 64))
    {
        let mut input_slots = schedule.input_slots().iter();
        for input in inputs {
            for word in 0..input.width().div_ceil(64) {
                square
                    .iter_mut()
                    .zip(lanes.clone())
                    .for_each(|(line, row)| *line = input.row(row)[word]);
                transpose(&mut *square);
                let wires = square.iter().take(input.width() - 64 * word);
                wires
                    .zip(input_slots.by_ref())
                    .for_each(|(wire, &slot)| slots[slot as usize] = *wire);
            }
        }
        for layer in schedule.layers() {
            for step in layer.ands() {
                slots[step.output()] = slots[step.left()] & slots[step.right()];
            }
            for step in layer.xors() {
                slots[step.output()] = slots[step.left()] ^ slots[step.right()];
            }
        }
        let mut output_slots = schedule.output_slots().iter();
        for output in &mut outputs {
            for word in 0..output.width().div_ceil(64) {
                square.fill(0);
                let wires = square.iter_mut().take(output.width() - 64 * word);
                wires
                    .zip(output_slots.by_ref())
                    .for_each(|(wire, &slot)| *wire = slots[slot as usize]);
                transpose(&mut *square);
                square
                    .iter()
                    .zip(lanes.clone())
                    .for_each(|(line, row)| output.row_mut(row)[word] = *line);
            }
        }
    }
    outputs
}
