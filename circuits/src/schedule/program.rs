//! The gates of a schedule.

/// The slots that hold the two constants.
pub(super) const ZERO_SLOT: u32 = 0;
pub(super) const ONE_SLOT: u32 = 1;

/// Steps in the order they run. Until slots are assigned, each step has a slot of its own.
pub(super) struct Program {
    pub(super) steps: Vec<Step>,
    /// Where each layer's ANDs and XORs start in `steps`: at `bounds[2i]` and `bounds[2i + 1]` for layer `i`.
    pub(super) bounds: Vec<u32>,
    pub(super) outputs: Vec<u32>,
    pub(super) slots: usize,
}

/// A gate that reads two slots and writes one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    pub(super) left: u32,
    pub(super) right: u32,
    pub(super) output: u32,
}

impl Step {
    /// The slot of the first operand.
    #[inline]
    pub fn left(self) -> usize {
        self.left as usize
    }

    /// The slot of the second operand.
    #[inline]
    pub fn right(self) -> usize {
        self.right as usize
    }

    /// The slot that receives the result.
    #[inline]
    pub fn output(self) -> usize {
        self.output as usize
    }
}
