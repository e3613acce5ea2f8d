//! A server's registers, and the engine's step for each of a plan's instructions.

use std::collections::HashMap;

use chor_core::{Choreo, Result};
use chor_plan::internal::{Instruction, Memory, Register, switch_settings};

use super::numbers::{Numbers, OwnNumbers, Products};
use crate::engine::{Engine, Input, Owner, Reveal};
use crate::primitives::Bits;

/// A ring of up to this many bits has narrow words.
const NARROW: usize = u64::BITS as usize;

/// What the servers `S` hold from one step of a plan to the next. `T` is the engine's type of shares.
pub(super) struct Machine<S, T> {
    registers: HashMap<Register, T>,
    narrow: Numbers<S, u64>,
    wide: Numbers<S, u128>,
    /// Between two runs, which registers have the results that were kept.
    pub(super) memory: Memory,
    /// The AND gates so far.
    pub(super) and_gates: u64,
}

impl<S, T> Machine<S, T> {
    pub(super) fn new() -> Self {
        Self {
            registers: HashMap::new(),
            narrow: Numbers::new(),
            wide: Numbers::new(),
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

    /// Fills `register` with a server's `own` numbers.
    pub(super) async fn lift_own(
        &mut self,
        ch: &mut Choreo<S>,
        engine: &mut impl Engine<S>,
        own: &OwnNumbers<'_, S>,
        register: Register,
    ) -> Result<()> {
        match own.bits <= NARROW {
            true => Box::pin(self.narrow.lift_own(ch, engine, own, register)).await,
            false => Box::pin(self.wide.lift_own(ch, engine, own, register)).await,
        }
    }

    /// Has the servers' `engine` follow the `instructions`. Returns the bits that they open, if they open any.
    pub(super) async fn follow(
        &mut self,
        ch: &mut Choreo<S>,
        engine: &mut impl Engine<S, Shares = T>,
        instructions: Vec<Instruction>,
    ) -> Result<Option<Bits>> {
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
                } if self.narrow.has(sources[0]) => {
                    self.narrow.pick(ch, &sources, &indices, output)?
                }
                Instruction::Pick {
                    sources,
                    indices,
                    output,
                } if self.wide.has(sources[0]) => self.wide.pick(ch, &sources, &indices, output)?,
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
                Instruction::Shuffle { sources, outputs } => {
                    let shuffled = Box::pin(engine.shuffle(ch, &self.shares(&sources))).await?;
                    self.registers.extend(outputs.into_iter().zip(shuffled));
                }
                Instruction::Open(register) => {
                    return Box::pin(open(ch, engine, &self.take(&[register])[0])).await;
                }
                Instruction::Lift {
                    unmasked,
                    rows,
                    source,
                    output,
                } => {
                    self.and_gates += unmasked.and_gates() as u64 * rows as u64;
                    let source = &self.registers[&source];
                    match unmasked.output_widths()[0] <= NARROW {
                        true => {
                            Box::pin(
                                self.narrow
                                    .lift(ch, engine, &unmasked, rows, source, output),
                            )
                            .await?
                        }
                        false => {
                            Box::pin(self.wide.lift(ch, engine, &unmasked, rows, source, output))
                                .await?
                        }
                    }
                }
                Instruction::Multiply {
                    bits,
                    factors,
                    inner,
                    addend,
                    outputs,
                } => {
                    let wanted = Products {
                        bits,
                        factors,
                        inner,
                        addend,
                        outputs: &outputs,
                    };
                    let terms = match bits <= NARROW {
                        true => Box::pin(self.narrow.multiply(ch, engine, &wanted)).await?,
                        false => Box::pin(self.wide.multiply(ch, engine, &wanted)).await?,
                    };
                    let terms = Box::pin(engine.input(ch, terms)).await?;
                    let registers = outputs.into_iter().flat_map(|(_, registers)| registers);
                    self.registers.extend(registers.zip(terms));
                }
                Instruction::Free(register) => {
                    self.registers.remove(&register);
                    self.narrow.free(register);
                    self.wide.free(register);
                }
            }
        }
        Ok(None)
    }

    fn shares(&self, registers: &[Register]) -> Vec<&T> {
        registers
            .iter()
            .map(|register| &self.registers[register])
            .collect()
    }
}

/// Reveals `outcomes` to all servers, with the checks of any output.
async fn open<S, E: Engine<S>>(
    ch: &mut Choreo<S>,
    engine: &mut E,
    outcomes: &E::Shares,
) -> Result<Option<Bits>> {
    let learnt = engine.reveal(ch, &[(outcomes, &Reveal::Everyone)]).await?;
    // Every server writes the same bits here, so they are a plain value of the census.
    let mut opened = None;
    ch.parallel_map(ch.census(), learnt, |_, mut own| {
        opened = own.pop().flatten()
    });
    Ok(opened)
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
