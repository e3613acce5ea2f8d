//! A column of secret integers, and how it enters a plan and leaves it.

use std::sync::Arc;

use num_bigint::BigInt;

use super::bounds::{Bounds, bits_of};
use crate::Error;
use crate::graph::{
    Audience, Effect, Expectation, Field, Handle, Node, NodeId, Op, Operand, OwnedRows, Pattern,
    Plan, Purpose, RowCircuit, RowOp,
};

/// A secret integer in each of a public number of rows. No operation on them wraps.
#[derive(Clone)]
pub struct Integers {
    plan: Plan,
    rows: usize,
    bounds: Arc<Bounds>,
    /// The node that has the bits. There is none for a constant, for no rows, or after a mistake.
    handle: Option<Arc<Handle>>,
    /// Where the bits start in that node's rows.
    offset: usize,
}

impl Integers {
    /// A public `value` in each of the `rows`.
    pub fn constant(plan: &Plan, value: impl Into<BigInt>, rows: usize) -> Self {
        Self {
            plan: plan.clone(),
            rows,
            bounds: Arc::new(Bounds::exactly(value)),
            handle: None,
            offset: 0,
        }
    }

    /// The rows of `width` bits that the `owners` enter, end to end.
    pub fn input(plan: &Plan, owners: Vec<OwnedRows>, width: usize) -> Self {
        let rows = owners.iter().map(|part| part.rows);
        let rows = rows.fold(0, usize::saturating_add);
        Self::step(
            plan,
            Op::Input(owners),
            rows,
            Bounds::of_width(width, false),
        )
    }

    /// The result of a new step. If the `bounds` leave one value, that takes the step's place.
    pub(super) fn step(plan: &Plan, op: Op, rows: usize, bounds: Bounds) -> Self {
        let width = bounds.width();
        let handle = match bounds.constant() {
            Some(_) => None,
            None => plan.add(Node { op, rows, width }),
        };
        // After a mistake the plan never runs. Small results keep the steps that follow cheap.
        let has_failed = handle.is_none() && plan.check().is_err();
        if has_failed {
            return Self::constant(plan, 0, 0);
        }
        Self {
            plan: plan.clone(),
            rows,
            bounds: Arc::new(bounds),
            handle,
            offset: 0,
        }
    }

    /// `op` on each row of the `operands`. An operand with one row serves every row of the others.
    pub(super) fn row_wise(op: RowOp, operands: &[&Self], bounds: Bounds) -> Self {
        let rows = Self::common_rows(operands);
        let operands_in_rows = operands.iter().map(|each| each.repeated(rows).operand());
        let op = Op::Row(op, operands_in_rows.collect());
        Self::step(&operands[0].plan, op, rows, bounds)
    }

    /// The number of rows in a row-wise step on `operands`, of which there is at least one.
    pub(crate) fn common_rows(operands: &[&Self]) -> usize {
        let plan = &operands[0].plan;
        let mut first = 1;
        for operand in operands {
            operand.check_plan(plan);
            let second = operand.rows;
            if first == 1 {
                first = second;
            } else if second != 1 && second != first {
                plan.fail(Error::Lengths { first, second });
            }
        }
        first
    }

    /// Notes a mistake in both plans if this is not of `plan`.
    pub(crate) fn check_plan(&self, plan: &Plan) {
        if !self.plan.is(plan) {
            plan.fail(Error::ForeignPlan);
            self.plan.fail(Error::ForeignPlan);
        }
    }

    /// The plan that these integers are in.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    pub(crate) fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    /// The bits that the bounds need.
    pub fn width(&self) -> usize {
        self.bounds.width()
    }

    /// A public `value` in as many rows as these integers have.
    pub fn filled(&self, value: impl Into<BigInt>) -> Self {
        Self::constant(&self.plan, value, self.rows)
    }

    /// Whether every row is known to be `value`.
    pub fn is_always(&self, value: i32) -> bool {
        self.bounds.constant() == Some(&value.into())
    }

    /// Whether the `other` is known to have the same values.
    pub(crate) fn is(&self, other: &Self) -> bool {
        let place = |each: &Self| (each.node(), each.offset, each.rows);
        place(self) == place(other) && self.bounds == other.bounds
    }

    /// The number in the bits from `offset` on, which the caller knows to be within `bounds`.
    pub fn field(&self, offset: usize, bounds: Bounds) -> Self {
        if let Some(value) = self.bounds.constant() {
            let start = Bounds::of_width(bounds.width(), bounds.is_signed()).low;
            let mask = (BigInt::from(1) << bounds.width()) - 1;
            let number: BigInt = (((value >> offset) - &start) & mask) + start;
            return self.filled(number.clamp(bounds.low, bounds.high));
        }
        Self {
            plan: self.plan.clone(),
            rows: self.rows,
            handle: self.handle.clone().filter(|_| bounds.constant().is_none()),
            offset: self.offset + offset,
            bounds: Arc::new(bounds),
        }
    }

    /// The `width` bits from `offset` on, read as unsigned.
    pub fn bits(&self, offset: usize, width: usize) -> Self {
        self.field(offset, Bounds::of_width(width, false))
    }

    /// The same integers, which the caller knows to be within `bounds` in every row that counts.
    pub(crate) fn within(&self, bounds: &Bounds) -> Self {
        self.field(0, self.bounds.within(bounds))
    }

    /// The same integers, in the width of `bounds` that hold their own.
    pub(crate) fn widened(&self, bounds: &Bounds) -> Self {
        Self::pack(&[self], vec![bounds.width()]).field(0, bounds.clone())
    }

    /// One row for each of `rows`, if there is only one now.
    pub fn repeated(&self, rows: usize) -> Self {
        match self.rows == 1 && rows != 1 {
            true => self.gather(Pattern::default().steps(0, 0, rows)),
            false => self.clone(),
        }
    }

    /// The rows at the indices of `pattern`.
    pub fn gather(&self, pattern: Pattern) -> Self {
        if let Some(value) = self.bounds.constant() {
            return Self::constant(&self.plan, value.clone(), pattern.len());
        }
        let gathered = Self::gather_words(std::slice::from_ref(self), pattern);
        gathered.field(0, self.bounds().clone())
    }

    /// The bits of `words`, which have one width and lie end to end, at the indices of `pattern`.
    pub(super) fn gather_words(words: &[Self], pattern: Pattern) -> Self {
        let first = &words[0];
        let bounds = Bounds::of_width(first.width(), false);
        let mut filled = words.iter().filter(|word| word.rows > 0);
        if let (Some(only), None) = (filled.next(), filled.next())
            && pattern.is_identity(only.rows)
        {
            return only.field(0, bounds);
        }
        let rows = pattern.len();
        let op = Op::Gather(pattern, Self::whole_nodes(words));
        Self::step(&first.plan, op, rows, bounds)
    }

    /// The `fields` end to end from the lowest bit, each extended to its place in `widths`.
    pub fn pack(fields: &[&Self], widths: Vec<usize>) -> Self {
        let bounds = Bounds::of_width(widths.iter().sum(), false);
        match fields {
            [only] if only.handle.is_some() && only.width() == widths[0] => only.field(0, bounds),
            _ => Self::row_wise(RowOp::Pack(widths), fields, bounds),
        }
    }

    /// The outputs of `circuit` on each row of its `inputs`, read as unsigned. There is at least one input.
    pub fn call(circuit: &RowCircuit, inputs: &[&Self]) -> Vec<Self> {
        let widths = circuit.circuit.output_widths();
        let bounds = Bounds::of_width(widths.iter().sum(), false);
        let outputs = Self::row_wise(RowOp::Call(circuit.clone()), inputs, bounds);
        outputs.split(widths)
    }

    /// The unsigned fields of these `widths` that lie end to end from the lowest bit.
    pub fn split(&self, widths: &[usize]) -> Vec<Self> {
        let mut end = 0;
        let next = |&width: &usize| {
            end += width;
            self.bits(end - width, width)
        };
        widths.iter().map(next).collect()
    }

    /// Has the `audiences` learn the bits of their rows. Returns the output's number, unless it has no rows.
    pub fn open(&self, audiences: Vec<Audience>) -> Option<usize> {
        self.add_effect(Purpose::Open(audiences))
    }

    /// Stops the run, before anything is opened, if this one flag is set.
    pub fn stop_if_set(&self, expectation: Expectation) {
        if !self.is_always(0) {
            self.add_effect(Purpose::Check(expectation));
        }
    }

    /// The node that has these bits, among others perhaps.
    pub fn node(&self) -> Option<NodeId> {
        self.handle.as_ref().map(|handle| handle.node)
    }

    /// For each of `words` that has rows, a node that has exactly its bits.
    pub(super) fn whole_nodes(words: &[Self]) -> Vec<NodeId> {
        words
            .iter()
            .for_each(|word| word.check_plan(&words[0].plan));
        words.iter().filter_map(Self::whole_node).collect()
    }

    /// These bits in a node of their own, so that several gathers can share it.
    pub(super) fn whole(&self) -> Self {
        let width = self.width();
        let bounds = Bounds::of_width(width, false);
        match &self.handle {
            Some(handle) if handle.width == width => self.field(0, bounds),
            _ => Self::row_wise(RowOp::Pack(vec![width]), &[self], bounds),
        }
    }

    fn whole_node(&self) -> Option<NodeId> {
        self.whole().node()
    }

    fn add_effect(&self, purpose: Purpose) -> Option<usize> {
        let node = self.whole_node()?;
        Some(self.plan.add_effect(Effect { node, purpose }))
    }

    pub(super) fn handle(&self) -> Option<&Arc<Handle>> {
        self.handle.as_ref()
    }

    /// Where the bits are, unless they are constant.
    pub(super) fn place(&self) -> Option<Field> {
        Some(Field {
            node: self.node()?,
            offset: self.offset,
            width: self.width(),
            signed: self.bounds.is_signed(),
        })
    }

    fn operand(&self) -> Operand {
        let constant = || Operand::Constant {
            bits: bits_of(&self.bounds.low, self.width()),
            signed: self.bounds.is_signed(),
        };
        self.place().map_or_else(constant, Operand::Field)
    }
}
