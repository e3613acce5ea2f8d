//! What an engine tells the planner.

/// What an engine can do besides circuits, and what its work costs. The planner chooses its methods by these.
///
/// A cost is about how many bits one party sends. Where computing takes longer than sending, count a bit for each
/// nanosecond. A wrong cost makes a plan slower, and changes no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Abilities {
    pub(crate) gate_bits: u32,
    pub(crate) has_constant_rounds: bool,
    pub(crate) shuffle_bits: Option<u32>,
    pub(crate) product_bits: Option<u32>,
}

impl Abilities {
    /// Circuits alone, at `gate_bits` for each AND gate and a round for each layer of them.
    pub const fn circuits(gate_bits: u32) -> Self {
        Self {
            gate_bits,
            has_constant_rounds: false,
            shuffle_bits: None,
            product_bits: None,
        }
    }

    /// A circuit takes a few rounds, however deep it is.
    pub const fn constant_rounds(mut self) -> Self {
        self.has_constant_rounds = true;
        self
    }

    /// The engine shuffles, at `row_bits` for each of a million values of 64 bits.
    pub const fn shuffling(mut self, row_bits: u32) -> Self {
        self.shuffle_bits = Some(row_bits);
        self
    }

    /// The engine multiplies in a ring, at `product_bits` for each term of a long dot product modulo 2⁶⁴.
    pub const fn multiplying(mut self, product_bits: u32) -> Self {
        self.product_bits = Some(product_bits);
        self
    }

    /// Whether the engine shuffles.
    pub const fn shuffles(self) -> bool {
        self.shuffle_bits.is_some()
    }

    /// Whether the engine multiplies in a ring.
    pub const fn multiplies(self) -> bool {
        self.product_bits.is_some()
    }

    /// The same costs, without shuffling and multiplying.
    #[doc(hidden)]
    pub const fn only_circuits(mut self) -> Self {
        self.shuffle_bits = None;
        self.product_bits = None;
        self
    }
}
