//! A server's registers, and the engine's step for each of a plan's instructions.

use std::collections::HashMap;

use chor_core::{Choreo, Result};
use chor_plan::internal::{Instruction, Memory, Register, switch_settings};

use crate::engine::{Engine, Input, Owner};
use crate::primitives::Bits;

/// What the servers hold from one step of a plan to the next. `T` is the engine's type of shares.
pub(super) struct Machine<T> {
    registers: HashMap<Register, T>,
    /// Between two runs, which registers have the results that were kept.
    pub(super) memory: Memory,
    /// The AND gates so far.
    pub(super) and_gates: u64,
}

impl<T> Machine<T> {
    pub(super) fn new() -> Self {
        Self {
            registers: HashMap::new(),
            memory: Memory::default(),
            and_gates: 0,
        }
    }

    pub(super) fn put(&mut self, register: Register, shares: T) {
        self.registers.insert(register, shares);
    }

    /// Takes the shares out of `registers`.
    pub(super) fn take(&mut self, registers: &[Register]) -> Vec<T> {
        let take = |register| {
            self.registers
                .remove(register)
                .expect("the runner has filled it")
        };
        registers.iter().map(take).collect()
    }

    /// Has the servers' `engine` follow the `instructions`.
    pub(super) async fn follow<S>(
        &mut self,
        ch: &mut Choreo<S>,
        engine: &mut impl Engine<S, Shares = T>,
        instructions: Vec<Instruction>,
    ) -> Result<()> {
        for instruction in instructions {
            match instruction {
                Instruction::Evaluate {
                    schedule,
                    rows,
                    inputs,
                    outputs,
                } => {
                    self.and_gates += schedule.and_gates() as u64 * rows as u64;
                    let inputs = self.shares(&inputs);
                    let results = Box::pin(engine.evaluate(ch, &schedule, rows, &inputs)).await?;
                    self.registers.extend(outputs.into_iter().zip(results));
                }
                Instruction::Pick {
                    sources,
                    indices,
                    output,
                } => {
                    let picked = engine.rearrange(ch, &self.shares(&sources), &indices)?;
                    self.put(output, picked);
                }
                Instruction::Draw {
                    shuffler,
                    rows,
                    outputs,
                } => {
                    let (registers, counts): (Vec<_>, Vec<_>) = outputs.into_iter().unzip();
                    let settings = draw(ch, shuffler, rows, &counts)?;
                    let settings = Box::pin(engine.input(ch, settings)).await?;
                    self.registers.extend(registers.into_iter().zip(settings));
                }
                Instruction::Free(register) => drop(self.registers.remove(&register)),
            }
        }
        Ok(())
    }

    fn shares(&self, registers: &[Register]) -> Vec<&T> {
        registers
            .iter()
            .map(|register| &self.registers[register])
            .collect()
    }
}

/// The switches for a permutation of `rows` that the server in place `shuffler` draws, cut into inputs of
/// these `counts`. Any settings give some permutation, so a cheater gains nothing by choosing its own.
fn draw<S>(
    ch: &mut Choreo<S>,
    shuffler: usize,
    rows: usize,
    counts: &[usize],
) -> Result<Vec<Input<S>>> {
    let servers = ch.census();
    let owner = servers
        .ids()
        .nth(shuffler)
        .expect("no more servers shuffle than there are");
    let settings = ch.parallel(&servers, |at| {
        (at.id() == owner).then(|| switch_settings(rows, &mut at.rng()))
    });
    let mut end = 0;
    let input = |&count: &usize| {
        end += count;
        Input::with(ch, Owner::Party(owner), (1, count), |at| {
            let own = at.get(&settings).as_ref();
            Ok(own.map(|settings| Bits::from_flags(&settings[end - count..end])))
        })
    };
    counts.iter().map(input).collect()
}
