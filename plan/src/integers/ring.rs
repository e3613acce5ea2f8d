//! Products in the engine's ring, where the estimates say that they cost less than circuits.
//!
//! The factors are *lifted* into the integers modulo 2ᵏ, where `k` is the width of the result, so nothing wraps.
//! The product comes back as a term from each server of the quorum, and an adder makes bits of those again. Any
//! rounding then happens on the bits, exactly as after a circuit's product.

use std::ops::Range;
use std::sync::Arc;

use num_bigint::BigInt;

use super::base::Integers;
use super::bounds::{Bounds, bits_of};
use crate::graph::{Handle, Lifted, Node, Op, ProductSize, RowOp};

/// The words that a ring's elements are stored in.
const WORD_BITS: [usize; 2] = [64, 128];

/// Some consecutive rows of a factor.
#[derive(Clone)]
pub(super) struct Factor<'a> {
    pub(super) all: &'a Integers,
    pub(super) rows: Range<usize>,
}

impl Integers {
    /// The products row by row plus a public `addend`, which are within `bounds`, unless circuits cost less.
    pub(super) fn times_in_a_ring(
        &self,
        other: &Self,
        addend: &BigInt,
        bounds: &Bounds,
    ) -> Option<Self> {
        let rows = Self::common_rows(&[self, other]);
        let factors = [self, other].map(Factor::whole);
        prefers_a_ring(&factors, rows, rows, bounds)
            .then(|| multiply(&factors, None, addend, rows, bounds))
    }
}

/// Whether a ring is the cheaper way to so many `products` of the `factors`, which are summed to `results`
/// within `bounds`.
pub(super) fn prefers_a_ring(
    factors: &[Factor<'_>; 2],
    products: usize,
    results: usize,
    bounds: &Bounds,
) -> bool {
    let bits = bounds.width();
    if bits > WORD_BITS[1] || factors.iter().any(|factor| factor.all.handle().is_none()) {
        return false;
    }
    let size = ProductSize {
        products,
        results,
        widths: factors.each_ref().map(|factor| factor.all.width()),
        bits,
    };
    let to_lift = factors.each_ref().map(|factor| match factor.lifted(bits) {
        Some(_) => 0,
        None => factor.rows.len(),
    });
    let capacity = factors[0].all.plan().capacity();
    let in_a_ring = capacity.ring_product_cost(size, to_lift);
    in_a_ring.is_some_and(|cost| cost < capacity.circuit_product_cost(size))
}

/// The `rows` results of an [`Op::Multiply`], which the caller knows to be within `bounds`.
pub(super) fn multiply(
    factors: &[Factor<'_>; 2],
    inner: Option<usize>,
    addend: &BigInt,
    rows: usize,
    bounds: &Bounds,
) -> Integers {
    let plan = factors[0].all.plan();
    let bits = bounds.width();
    // The larger matrix often serves several products, whose widths differ a little.
    let longest = factors[0].rows.len().max(factors[1].rows.len());
    let lift = |factor: &Factor<'_>| {
        let may_serve_again = inner.is_some() && factor.rows.len() == longest;
        let lifted_bits = if may_serve_again {
            word_bits(bits)
        } else {
            bits
        };
        factor.lifted(bits).or_else(|| factor.lift(lifted_bits))
    };
    let [Some(left), Some(right)] = factors.each_ref().map(lift) else {
        // The plan has a mistake, and never runs.
        return Integers::constant(plan, 0, rows);
    };
    let op = Op::Multiply {
        factors: [left.node, right.node],
        inner,
        addend: bits_of(addend, 128).to_u128().unwrap_or_default(),
    };
    let quorum = plan.capacity().quorum;
    let terms = Integers::step(plan, op, rows, Bounds::of_width(quorum * bits, false));
    let terms = terms.split(&vec![bits; quorum]);
    Integers::row_wise(RowOp::Sum, &Vec::from_iter(&terms), bounds.clone())
}

impl<'a> Factor<'a> {
    pub(super) fn whole(all: &'a Integers) -> Self {
        Self {
            all,
            rows: 0..all.rows(),
        }
    }

    /// The node that already has these rows in a ring of at least `bits`, with the same words.
    fn lifted(&self, bits: usize) -> Option<Arc<Handle>> {
        let field = self.all.place()?;
        let serves = |known: &&Lifted| {
            let is_wide_enough = (bits..=word_bits(bits)).contains(&known.handle.width);
            known.field == field && known.rows == self.rows && is_wide_enough
        };
        let lifted = self.all.handle()?.lifted();
        lifted.iter().find(serves).map(|known| known.handle.clone())
    }

    /// A new node with these rows in the ring of `bits`.
    fn lift(&self, bits: usize) -> Option<Arc<Handle>> {
        let handle = self.all.plan().add(Node {
            op: Op::Lift(self.all.slice(self.rows.clone()).place()?),
            rows: self.rows.len(),
            width: bits,
        })?;
        self.all.handle()?.lifted().push(Lifted {
            field: self.all.place()?,
            rows: self.rows.clone(),
            handle: handle.clone(),
        });
        Some(handle)
    }
}

fn word_bits(bits: usize) -> usize {
    WORD_BITS[usize::from(bits > WORD_BITS[0])]
}
