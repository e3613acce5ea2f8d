//! The live wires of an evaluation, which advance through a schedule layer by layer.

use std::fmt;

use chor_circuits::{Layer, Schedule, Step};

use super::Slots;
use crate::{
    Error,
    primitives::{Bits, MAX_BITS, words},
};

/// One party's XOR share of the live wires of a batch. A party with several shares keeps one
/// `Wires` for each.
///
/// For each layer of the schedule **after layer 0**, in order, an engine takes the [`operands`](Self::operands),
/// multiplies them in its own way, and calls [`finish_layer`](Self::finish_layer). In the clear:
///
/// ```
/// use chor_circuits::{Circuit, Schedule, Value};
/// use chor_mpc::{engine::Wires, primitives::Bits};
///
/// let nand = Schedule::new(&Circuit::parse("2 4\n2 1 1\n1 1\n\n2 1 0 1 2 AND\n1 1 2 3 INV\n")?);
/// let x = Bits::from_values(&[0, 1].map(|bit| Value::from_u64(bit, 1)), 1)?;
/// let mut wires = Wires::new(&nand, 2, true, &[&x, &x])?;
/// for layer in nand.layers().skip(1) {
///     let [left, right] = wires.operands(layer);
///     wires.finish_layer(layer, &(&left & &right));
/// }
/// assert_eq!(wires.output(0).to_values(), [1, 0].map(|bit| Value::from_u64(bit, 1)));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Wires {
    schedule: Schedule,
    batch: usize,
    /// A row for each slot, padded to whole words.
    rows: Slots,
    /// Where each output starts among the output slots.
    starts: Vec<usize>,
    /// How many layers have been finished.
    depth: usize,
}

impl Wires {
    /// Takes a share of each input, and runs layer 0, which has no AND gates. `one` is this share's
    /// bit of a public 1. Set it in exactly one of the shares that add up to a wire.
    pub fn new(
        schedule: &Schedule,
        batch: usize,
        one: bool,
        inputs: &[&Bits],
    ) -> Result<Self, Error> {
        Self::check(
            schedule,
            batch,
            inputs.iter().map(|bits| (bits.width(), bits.batch())),
        )?;
        let start = |next: &mut usize, width: &usize| Some(std::mem::replace(next, *next + width));
        let mut wires = Self {
            schedule: schedule.clone(),
            batch,
            rows: Slots::new(schedule, words(batch)),
            starts: schedule.output_widths().iter().scan(0, start).collect(),
            depth: 0,
        };
        wires
            .rows
            .row_mut(Schedule::ONE as usize)
            .fill(if one { u64::MAX } else { 0 });
        let rows = inputs
            .iter()
            .flat_map(|input| (0..input.width()).map(move |wire| (input, wire)));
        for (&slot, (input, wire)) in schedule.input_slots().iter().zip(rows) {
            input.copy_row(wire, wires.rows.row_mut(slot as usize));
        }
        wires.rows.add(schedule.layer(0).xors());
        Ok(wires)
    }

    /// Makes the checks that [`new`](Self::new) makes. Inputs of the given widths and batch sizes
    /// must fit `schedule`. The schedule's live wires and its widest layer must stay within
    /// [`MAX_BITS`].
    pub fn check(
        schedule: &Schedule,
        batch: usize,
        inputs: impl ExactSizeIterator<Item = (usize, usize)>,
    ) -> Result<(), Error> {
        Error::check_len("inputs", schedule.input_widths().len(), inputs.len())?;
        for (shape, &width) in inputs.zip(schedule.input_widths()) {
            Error::check_len("bits in an input", width, shape.0)?;
            Error::check_len("values in an input", batch, shape.1)?;
        }
        Error::check_range("the batch size", batch, 1..=MAX_BITS / schedule.breadth())
    }

    /// The left and the right operands of `layer`'s AND gates, with a wire for each gate.
    pub fn operands(&self, layer: Layer<'_>) -> [Bits; 2] {
        [Step::left, Step::right].map(|side| {
            Bits::from_rows(
                layer.ands().iter().map(|and| self.rows.row(side(*and))),
                self.batch,
            )
        })
    }

    /// Stores the `products` of `layer`'s AND gates, and runs its XOR gates.
    ///
    /// # Panics
    /// If `layer` is not the next layer, or `products` differs in shape from the operands.
    pub fn finish_layer(&mut self, layer: Layer<'_>, products: &Bits) {
        self.depth += 1;
        let next = self.schedule.layer(self.depth);
        let size = |layer: &Layer<'_>| (layer.ands().len(), layer.xors().len());
        assert!(
            size(&layer) == size(&next),
            "layers come in order, from layer 1"
        );
        assert_eq!(
            (products.width(), products.batch()),
            (layer.ands().len(), self.batch)
        );
        for (gate, and) in layer.ands().iter().enumerate() {
            products.copy_row(gate, self.rows.row_mut(and.output()));
        }
        self.rows.add(layer.xors());
    }

    /// This share of an output. Call it after the last layer.
    ///
    /// # Panics
    /// If there is no such output, or a layer is still to be finished.
    pub fn output(&self, output: usize) -> Bits {
        assert!(self.depth == self.schedule.and_depth(), "a layer is left");
        let slots = &self.schedule.output_slots()[self.starts[output]..];
        let slots = &slots[..self.schedule.output_widths()[output]];
        Bits::from_rows(
            slots.iter().map(|&slot| self.rows.row(slot as usize)),
            self.batch,
        )
    }
}

impl fmt::Debug for Wires {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Wires({} instances)", self.batch)
    }
}
