//! Running a plan in the clear, with all parties' rows in one place.

mod steps;

use std::collections::HashMap;
use std::fmt;

use rand::SeedableRng;
use rand_chacha::ChaCha20Rng;
use zeroize::Zeroizing;

use self::steps::{evaluate, flags_of, multiply, pick, shuffle};
use crate::Error;
use crate::columns::Data;
use crate::graph::{Expectation, Plan};
use crate::packed::Packed;
use crate::program::{
    Entry, Exchange, History, Instruction, Memory, Parcel, Program, Register, Runner, Selection,
    switch_settings,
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
        let slice = plan.capacity().rows_of(selection.widest_exchange());
        let streams = selection.can_stream(slice);
        let program = Program::new(&selection, streams).map_err(T::convert)?;
        let mut runner = Runner::new(program, std::mem::take(&mut self.memory));
        for exchange in selection.exchanges(slice, streams) {
            match exchange {
                Exchange::Enter { entries, end, .. } => {
                    for entry in &entries {
                        self.enter(entry, io.read(entry)?, &mut runner);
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

    fn enter(&mut self, entry: &Entry, rows: Packed, runner: &mut Runner) {
        for lift in &entry.lifts {
            let mut numbers = Packed::zeros(lift.bits, entry.rows);
            (0..entry.rows)
                .for_each(|row| numbers.put_small(row, 0, lift.bits, rows.number(row, lift.field)));
            self.registers
                .insert(runner.accept(lift.node, entry.rows), numbers);
        }
        if entry.is_entered {
            self.registers
                .insert(runner.accept(entry.input, entry.rows), rows);
        }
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
            if let Some(outcomes) = self.follow(instructions)? {
                runner.hear(&outcomes);
            }
        }
        Ok(())
    }

    /// Returns the bits that the `instructions` open, if they open any.
    fn follow(&mut self, instructions: Vec<Instruction>) -> Result<Option<Vec<u64>>, Error> {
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
                Instruction::Shuffle { sources, outputs } => {
                    let shuffled = shuffle(&of(&sources), &mut fresh_rng()?);
                    self.registers.extend(outputs.into_iter().zip(shuffled));
                }
                Instruction::Open(register) => {
                    return Ok(self.registers.remove(&register).map(flags_of));
                }
                Instruction::Lift {
                    unmasked,
                    rows,
                    source,
                    output,
                } => {
                    let masks = Vec::from_iter(
                        unmasked.input_widths()[1..]
                            .iter()
                            .map(|&width| Packed::zeros(width, rows)),
                    );
                    let inputs =
                        Vec::from_iter([&self.registers[&source]].into_iter().chain(&masks));
                    let numbers = evaluate(&unmasked, rows, &inputs).remove(0);
                    self.registers.insert(output, numbers);
                }
                Instruction::Multiply {
                    bits,
                    factors,
                    inner,
                    addend,
                    outputs,
                } => {
                    let products = multiply(
                        factors.map(|factor| &self.registers[&factor]),
                        inner,
                        addend,
                        bits,
                    );
                    self.enter_terms(&products, outputs);
                }
                Instruction::Free(register) => drop(self.registers.remove(&register)),
            }
        }
        Ok(None)
    }

    /// Fills the `outputs` of an [`Instruction::Multiply`]. The first server's terms are the whole `products`.
    fn enter_terms(&mut self, products: &Packed, outputs: Vec<(usize, Vec<Register>)>) {
        let mut start = 0;
        for (rows, terms) in outputs {
            self.registers
                .insert(terms[0], products.part(start..start + rows));
            for &term in &terms[1..] {
                self.registers
                    .insert(term, Packed::zeros(products.width(), rows));
            }
            start += rows;
        }
    }

    fn draw(&mut self, rows: usize, outputs: Vec<(Register, usize)>) -> Result<(), Error> {
        let settings = switch_settings(rows, &mut fresh_rng()?);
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

fn fresh_rng() -> Result<ChaCha20Rng, Error> {
    let mut seed = Zeroizing::new([0; 32]);
    getrandom::fill(&mut *seed).map_err(|_| Error::NoRandomness)?;
    Ok(ChaCha20Rng::from_seed(*seed))
}
