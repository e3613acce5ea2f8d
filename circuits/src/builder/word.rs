//! The handles that a builder gives out, and the rewiring that needs no gates.

use std::ops::Not;

use crate::Value;
use crate::logic::graph::Lit;

/// One wire of a circuit under construction. `!bit` inverts it, at no cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bit {
    pub(super) lit: Lit,
    /// Which builder made it; 0 for the constants, which belong to all.
    pub(super) builder: u32,
}

impl Bit {
    /// The constant 0.
    pub const ZERO: Self = Self {
        lit: Lit::ZERO,
        builder: 0,
    };
    /// The constant 1.
    pub const ONE: Self = Self {
        lit: Lit::ONE,
        builder: 0,
    };
}

impl From<bool> for Bit {
    fn from(value: bool) -> Self {
        if value { Self::ONE } else { Self::ZERO }
    }
}

impl Not for Bit {
    type Output = Self;

    fn not(self) -> Self {
        Self {
            lit: !self.lit,
            ..self
        }
    }
}

/// An integer of any width in a circuit under construction, lowest bit first.
///
/// It is unsigned until [`signed`](Self::signed) makes it two's complement. The methods here
/// only rearrange wires, so they cost no gates; arithmetic is on the [`Builder`](crate::Builder).
///
/// ```
/// use chor_circuits::{Builder, Value};
///
/// let mut builder = Builder::new();
/// let byte = builder.input(8).signed();
/// builder.output(&byte.shr(4).resize(16));
/// let outputs = builder.finish()?.evaluate(&[Value::from_u64(0x9c, 8)])?;
/// assert_eq!(outputs[0].to_hex(), "0xfff9");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Word {
    bits: Vec<Bit>,
    signed: bool,
}

impl Word {
    /// The low `width` bits of a public number. For a wider one, convert a [`Value`].
    pub fn constant(value: u64, width: usize) -> Self {
        Self::from(&Value::from_u64(value, width))
    }

    /// The number of bits.
    pub fn width(&self) -> usize {
        self.bits.len()
    }

    /// The bits, lowest first. Collect any of them to make another word.
    pub fn bits(&self) -> &[Bit] {
        &self.bits
    }

    /// Bit `j`. From the width up, that is the sign if the word is signed, and otherwise zero.
    pub fn bit(&self, j: usize) -> Bit {
        let sign = self.bits.last().filter(|_| self.signed);
        *self.bits.get(j).or(sign).unwrap_or(&Bit::ZERO)
    }

    /// Whether the word is two's complement.
    pub fn is_signed(&self) -> bool {
        self.signed
    }

    /// The same bits as a two's complement integer.
    #[must_use]
    pub fn signed(self) -> Self {
        Self {
            signed: true,
            ..self
        }
    }

    /// The same bits as an unsigned integer.
    #[must_use]
    pub fn unsigned(self) -> Self {
        Self {
            signed: false,
            ..self
        }
    }

    /// Drops high bits, or extends with the sign or with zeros.
    #[must_use]
    pub fn resize(&self, width: usize) -> Self {
        self.with_bits((0..width).map(|j| self.bit(j)))
    }

    /// Shifts towards the top by a public amount, filling with zeros.
    #[must_use]
    pub fn shl(&self, amount: usize) -> Self {
        self.rewire(|j| j.checked_sub(amount).map_or(Bit::ZERO, |j| self.bits[j]))
    }

    /// Shifts towards the bottom by a public amount, filling with the sign or with zeros.
    #[must_use]
    pub fn shr(&self, amount: usize) -> Self {
        self.rewire(|j| self.bit(j.saturating_add(amount)))
    }

    /// Rotates towards the top by a public amount.
    #[must_use]
    pub fn rotate_left(&self, amount: usize) -> Self {
        self.rewire(|j| self.bits[(j + self.width() - amount % self.width()) % self.width()])
    }

    /// Rotates towards the bottom by a public amount.
    #[must_use]
    pub fn rotate_right(&self, amount: usize) -> Self {
        self.rewire(|j| self.bits[(j + amount % self.width()) % self.width()])
    }

    /// Other bits, with this word's signedness.
    pub(super) fn with_bits(&self, bits: impl IntoIterator<Item = Bit>) -> Self {
        Self {
            bits: bits.into_iter().collect(),
            signed: self.signed,
        }
    }

    fn rewire(&self, bit: impl Fn(usize) -> Bit) -> Self {
        self.with_bits((0..self.width()).map(bit))
    }
}

/// An unsigned word, lowest bit first.
impl FromIterator<Bit> for Word {
    fn from_iter<I: IntoIterator<Item = Bit>>(bits: I) -> Self {
        Self {
            bits: bits.into_iter().collect(),
            signed: false,
        }
    }
}

/// An unsigned word of one bit.
impl From<Bit> for Word {
    fn from(bit: Bit) -> Self {
        Self::from_iter([bit])
    }
}

/// An unsigned constant. It becomes part of the circuit, so it is no longer secret.
impl From<&Value> for Word {
    fn from(value: &Value) -> Self {
        (0..value.width())
            .map(|j| Bit::from(value.bit(j)))
            .collect()
    }
}

/// Inverts every bit.
impl Not for &Word {
    type Output = Word;

    fn not(self) -> Word {
        self.rewire(|j| !self.bits[j])
    }
}
