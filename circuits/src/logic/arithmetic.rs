//! The gates of integer operations. Numbers are slices of literals, lowest bit first, and the
//! operands of one operation have one length, which is not zero.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Goal;
use crate::logic::affine::Affine;
use crate::logic::graph::{Graph, Lit};

pub(crate) struct Arithmetic<'a> {
    pub(crate) graph: &'a mut Graph,
    pub(crate) goal: Goal,
}

impl Arithmetic<'_> {
    pub(crate) fn bitwise(
        &mut self,
        a: &[Lit],
        b: &[Lit],
        gate: impl Fn(&mut Graph, Lit, Lit) -> Lit,
    ) -> Vec<Lit> {
        a.iter()
            .zip(b)
            .map(|(&a, &b)| gate(self.graph, a, b))
            .collect()
    }

    pub(crate) fn select(&mut self, condition: Lit, yes: &[Lit], no: &[Lit]) -> Vec<Lit> {
        self.bitwise(yes, no, |graph, yes, no| graph.mux(condition, yes, no))
    }

    /// `a + b + carry`, and the carry out.
    pub(crate) fn add(&mut self, a: &[Lit], b: &[Lit], carry: Lit) -> (Vec<Lit>, Lit) {
        let carries = self.carries(a, b, carry);
        let differences = self.bitwise(a, b, Graph::xor);
        (
            self.bitwise(&differences, &carries, Graph::xor),
            carries[a.len()],
        )
    }

    /// `a - b`, and whether `a >= b` as unsigned numbers.
    pub(crate) fn sub(&mut self, a: &[Lit], b: &[Lit]) -> (Vec<Lit>, Lit) {
        self.add(a, &inverted(b), Lit::ONE)
    }

    /// `-a` if `condition` holds, and otherwise `a`.
    pub(crate) fn negate_if(&mut self, condition: Lit, a: &[Lit]) -> Vec<Lit> {
        let flipped = self.bitwise(a, &vec![condition; a.len()], Graph::xor);
        self.add(&flipped, &vec![Lit::ZERO; a.len()], condition).0
    }

    pub(crate) fn less_than(&mut self, a: &[Lit], b: &[Lit], signed: bool) -> Lit {
        // Flipping the sign bits maps the signed order onto the unsigned one.
        let mut not_a = inverted(a);
        let mut b = b.to_vec();
        let top = a.len() - 1;
        not_a[top] = not_a[top].inverted_if(signed);
        b[top] = b[top].inverted_if(signed);
        self.carries(&not_a, &b, Lit::ZERO)[a.len()]
    }

    /// Whether any bit is set, by a tree that takes the earliest two first.
    pub(crate) fn any(&mut self, bits: &[Lit]) -> Lit {
        let mut queue = Queue::default();
        bits.iter().for_each(|&bit| queue.push(self.graph, bit));
        while queue.len() > 1 {
            let either = self.graph.or(queue.pop(), queue.pop());
            queue.push(self.graph, either);
        }
        queue.pop()
    }

    /// The sum of `columns[j]` times 2^j, in as many bits as there are columns.
    pub(crate) fn sum_columns(&mut self, columns: Vec<Vec<Lit>>) -> Vec<Lit> {
        let mut carries = Vec::new();
        let pairs = columns
            .into_iter()
            .map(|column| self.compress(column, &mut carries));
        let (first, second): (Vec<_>, Vec<_>) = pairs.unzip();
        self.add(&first, &second, Lit::ZERO).0
    }

    /// Reduces a column and the carries into it to two bits, and leaves the carries out of it.
    ///
    /// Full adders take the earliest three bits each time. They cost one AND gate each, as a bit
    /// of a ripple adder does, so this suits both goals.
    pub(crate) fn compress(&mut self, column: Vec<Lit>, carries: &mut Vec<Lit>) -> (Lit, Lit) {
        let mut queue = Queue::default();
        column
            .into_iter()
            .chain(carries.drain(..))
            .for_each(|bit| queue.push(self.graph, bit));
        while queue.len() > 2 {
            // An odd column would end with its latest bit in an adder, and carries would ripple.
            // A half adder on its earliest bits makes it even.
            let half = self.goal == Goal::Depth && queue.len() % 2 == 1;
            let a = queue.pop();
            let b = queue.pop();
            let c = if half { Lit::ZERO } else { queue.pop() };
            let (sum, carry) = self.full_adder(a, b, c);
            carries.push(carry);
            queue.push(self.graph, sum);
        }
        (queue.pop(), queue.pop())
    }

    /// The sum and the carry of three bits.
    pub(crate) fn full_adder(&mut self, a: Lit, b: Lit, c: Lit) -> (Lit, Lit) {
        let step = self.carry_step(a, b);
        let carry = step.apply(self.graph, c);
        (self.graph.xor(step.gain, c), carry)
    }

    pub(crate) fn mul(&mut self, a: &[Lit], b: &[Lit]) -> Vec<Lit> {
        let column = |j: usize| (0..=j).map(|i| self.graph.and(a[i], b[j - i])).collect();
        let columns = (0..a.len()).map(column).collect();
        self.sum_columns(columns)
    }

    /// Restoring division of unsigned numbers: the quotient and the remainder.
    pub(crate) fn div_rem(&mut self, a: &[Lit], b: &[Lit]) -> (Vec<Lit>, Vec<Lit>) {
        // After k steps the remainder has k bits, so the divisor's higher bits need only be zero.
        // Adding all ones carries from the first set bit on, which tests each prefix at once.
        let from_top: Vec<_> = b.iter().rev().copied().collect();
        let any_in_top = self.carries(&from_top, &vec![Lit::ONE; b.len()], Lit::ZERO);
        let mut quotient = vec![Lit::ZERO; a.len()];
        let mut remainder = Vec::new();
        for j in (0..a.len()).rev() {
            remainder.insert(0, a[j]);
            let (difference, fits) = self.sub(&remainder, &b[..remainder.len()]);
            quotient[j] = self.graph.and(fits, !any_in_top[j]);
            remainder = self.select(quotient[j], &difference, &remainder);
        }
        (quotient, remainder)
    }

    /// A barrel shifter towards bit 0, for any unsigned amount.
    pub(crate) fn shift_down(&mut self, a: &[Lit], amount: &[Lit], fill: Lit) -> Vec<Lit> {
        let stages = a.len().next_power_of_two().ilog2() as usize;
        let (low, high) = amount.split_at(stages.min(amount.len()));
        let mut bits = a.to_vec();
        for (stage, &condition) in low.iter().enumerate() {
            let mut moved = bits[1 << stage..].to_vec();
            moved.resize(a.len(), fill);
            bits = self.select(condition, &moved, &bits);
        }
        let too_far = self.any(high);
        self.select(too_far, &vec![fill; a.len()], &bits)
    }

    /// The carry into each bit of `a + b + carry`, and the carry out.
    fn carries(&mut self, a: &[Lit], b: &[Lit], carry: Lit) -> Vec<Lit> {
        let mut steps = vec![Affine {
            pre: Lit::ZERO,
            gain: Lit::ZERO,
            post: carry,
        }];
        steps.extend(a.iter().zip(b).map(|(&a, &b)| self.carry_step(a, b)));
        // Each step is composed with all before it, and so becomes a constant function.
        match self.goal {
            Goal::Size => {
                for j in 1..steps.len() {
                    steps[j] = steps[j].after(self.graph, steps[j - 1]);
                }
            }
            // Sklansky's prefix circuit.
            Goal::Depth => {
                for half in (0..steps.len().next_power_of_two().ilog2()).map(|level| 1 << level) {
                    for j in (0..steps.len()).filter(|j| j & half != 0) {
                        steps[j] = steps[j].after(self.graph, steps[j / half * half - 1]);
                    }
                }
            }
        }
        steps.into_iter().map(|step| step.post).collect()
    }

    /// The carry out of a full adder, as a function of the carry in.
    fn carry_step(&mut self, a: Lit, b: Lit) -> Affine {
        // A constant operand is always the smaller literal, so taking the minimum lets its XORs fold away.
        Affine {
            pre: a.min(b),
            gain: self.graph.xor(a, b),
            post: a.min(b),
        }
    }
}

fn inverted(a: &[Lit]) -> Vec<Lit> {
    a.iter().map(|&bit| !bit).collect()
}

/// Bits in the order they become available. Zeros are not kept, and an empty queue gives zeros.
#[derive(Default)]
struct Queue(BinaryHeap<Reverse<(u32, Lit)>>);

impl Queue {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn push(&mut self, graph: &Graph, bit: Lit) {
        if bit != Lit::ZERO {
            self.0.push(Reverse((graph.depth(bit), bit)));
        }
    }

    fn pop(&mut self) -> Lit {
        self.0.pop().map_or(Lit::ZERO, |Reverse((_, bit))| bit)
    }
}
