//! What a runner asks of an engine.

use chor_circuits::Schedule;

/// Names a batch of shared values. Each register is written once.
pub type Register = usize;

/// One step of an engine, on registers.
pub enum Instruction {
    /// Evaluates `rows` instances of a circuit.
    Evaluate {
        /// The circuit.
        schedule: Schedule,
        /// The number of values in each input and output.
        rows: usize,
        /// A register for each of the circuit's inputs.
        inputs: Vec<Register>,
        /// A new register for each of its outputs.
        outputs: Vec<Register>,
    },
    /// Copies values from public places.
    Pick {
        /// The registers whose values lie end to end.
        sources: Vec<Register>,
        /// The places among those values.
        indices: Vec<usize>,
        /// The new register.
        output: Register,
    },
    /// One server draws a uniform permutation, and enters its [`switch_settings`](super::switch_settings).
    Draw {
        /// The server's place among the servers.
        shuffler: usize,
        /// How many rows are permuted.
        rows: usize,
        /// The new registers, which take the settings in turn. Each has its number of them.
        outputs: Vec<(Register, usize)>,
    },
    /// The engine puts values in a uniform, secret order.
    Shuffle {
        /// The registers whose values lie end to end.
        sources: Vec<Register>,
        /// A new register for each, with as many values.
        outputs: Vec<Register>,
    },
    /// All servers learn the outcomes of a quicksort's comparisons, and [tell the runner](super::Runner::hear). It comes
    /// last among the instructions, and drops its register.
    Open(Register),
    /// Takes numbers into a ring. Each server of the quorum but the first draws a mask, which is its additive share.
    /// The first learns what is left, which is its own.
    Lift {
        /// From the source and the masks, the number less the masks, in the bits of the ring.
        unmasked: Schedule,
        /// The number of values.
        rows: usize,
        /// The register that has the numbers' bits.
        source: Register,
        /// The new register, which only picks and products may read.
        output: Register,
    },
    /// Multiplies numbers in a ring. Each server of the quorum then enters the bits of its additive share.
    Multiply {
        /// The bits of the ring.
        bits: usize,
        /// The registers of the factors.
        factors: [Register; 2],
        /// For matrices, the length of a row of the first. Otherwise the factors go value by value.
        inner: Option<usize>,
        /// A public number that the first server adds to each of its shares.
        addend: u128,
        /// The results, cut into chunks. Each has its number of values, and a new register for each server of the quorum.
        outputs: Vec<(usize, Vec<Register>)>,
    },
    /// Drops a register that is not needed again.
    Free(Register),
}

/// A register, and the number of values in it.
#[derive(Clone, Copy)]
pub(super) struct Batch {
    pub(super) register: Register,
    pub(super) rows: usize,
}

/// The instructions that have not been handed out yet.
#[derive(Default)]
pub(super) struct Script {
    pub(super) instructions: Vec<Instruction>,
    next_register: Register,
}

impl Script {
    pub(super) fn new_batch(&mut self, rows: usize) -> Batch {
        let register = self.next_register;
        self.next_register += 1;
        Batch { register, rows }
    }

    pub(super) fn evaluate(
        &mut self,
        schedule: &Schedule,
        rows: usize,
        inputs: Vec<Register>,
    ) -> Vec<Batch> {
        let batches = Vec::from_iter(
            schedule
                .output_widths()
                .iter()
                .map(|_| self.new_batch(rows)),
        );
        self.instructions.push(Instruction::Evaluate {
            schedule: schedule.clone(),
            rows,
            inputs,
            outputs: batches.iter().map(|batch| batch.register).collect(),
        });
        batches
    }

    pub(super) fn pick(&mut self, sources: Vec<Register>, indices: Vec<usize>) -> Batch {
        let batch = self.new_batch(indices.len());
        self.instructions.push(Instruction::Pick {
            sources,
            indices,
            output: batch.register,
        });
        batch
    }

    /// A copy of the rows of `sources`, end to end, at `indices`. The last is repeated to make `count` rows.
    pub(super) fn pick_rows(&mut self, sources: &[Batch], indices: &[u32], count: usize) -> Batch {
        let mut padded = Vec::with_capacity(count);
        padded.extend(indices.iter().map(|&index| index as usize));
        padded.resize(count, padded[indices.len() - 1]);
        self.pick(
            sources.iter().map(|source| source.register).collect(),
            padded,
        )
    }

    pub(super) fn free_all(&mut self, batches: &[Batch]) {
        batches.iter().for_each(|batch| self.free(batch.register));
    }

    pub(super) fn free(&mut self, register: Register) {
        self.instructions.push(Instruction::Free(register));
    }
}
