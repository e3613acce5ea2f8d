//! The builder's operations on words.

use super::{Bit, BuildError, Builder, Word};
use crate::Goal;
use crate::logic::arithmetic::Arithmetic;
use crate::logic::graph::{Graph, Lit};

/// Operations on words. The costs are for `n` bits.
impl Builder {
    /// `a ^ b`, bit by bit: no AND gates.
    pub fn bitxor(&mut self, a: &Word, b: &Word) -> Word {
        self.word("bitxor", &[a, b], 1, |math, x| {
            math.bitwise(&x[0], &x[1], Graph::xor)
        })
    }

    /// `a & b`, bit by bit: `n` AND gates.
    pub fn bitand(&mut self, a: &Word, b: &Word) -> Word {
        self.word("bitand", &[a, b], 1, |math, x| {
            math.bitwise(&x[0], &x[1], Graph::and)
        })
    }

    /// `a | b`, bit by bit: `n` AND gates.
    pub fn bitor(&mut self, a: &Word, b: &Word) -> Word {
        self.word("bitor", &[a, b], 1, |math, x| {
            math.bitwise(&x[0], &x[1], Graph::or)
        })
    }

    /// `yes` if `condition` is 1, and otherwise `no`: `n` AND gates in one layer.
    pub fn select(&mut self, condition: Bit, yes: &Word, no: &Word) -> Word {
        let condition = self.lit(condition);
        self.word("select", &[yes, no], 3, |math, x| {
            math.select(condition, &x[0], &x[1])
        })
    }

    /// `a + b`: `n - 1` AND gates in as many layers, or for [`Goal::Depth`] ⌈log₂ n⌉ layers.
    pub fn add(&mut self, a: &Word, b: &Word) -> Word {
        self.word("add", &[a, b], self.adder(a), |math, x| {
            math.add(&x[0], &x[1], Lit::ZERO).0
        })
    }

    /// `a - b`, at the cost of [`add`](Self::add).
    pub fn sub(&mut self, a: &Word, b: &Word) -> Word {
        self.word("sub", &[a, b], self.adder(a), |math, x| {
            math.sub(&x[0], &x[1]).0
        })
    }

    /// `-a`, in two's complement.
    pub fn neg(&mut self, a: &Word) -> Word {
        self.word("neg", &[a], self.adder(a), |math, x| {
            math.negate_if(Lit::ONE, &x[0])
        })
    }

    /// The sum of one term or more.
    ///
    /// For [`Goal::Depth`] this is much shallower than repeated addition, as only its last step
    /// propagates carries.
    pub fn sum<'a>(&mut self, terms: impl IntoIterator<Item = &'a Word>) -> Word {
        let terms: Vec<_> = terms.into_iter().collect();
        let gates = 5 * terms.len() + terms.first().map_or(0, |first| self.adder(first));
        self.word("sum", &terms, gates, |math, x| {
            let column = |j: usize| x.iter().map(|term| term[j]).collect();
            math.sum_columns((0..x[0].len()).map(column).collect())
        })
    }

    /// The low `n` bits of `a * b`: about `n²` AND gates.
    ///
    /// For the whole product, first [`resize`](Word::resize) both to `2n` bits.
    pub fn mul(&mut self, a: &Word, b: &Word) -> Word {
        self.word("mul", &[a, b], 3 * a.width() + self.adder(a), |math, x| {
            math.mul(&x[0], &x[1])
        })
    }

    /// The quotient, rounded towards zero, and the remainder: about `n²` AND gates.
    ///
    /// A circuit cannot fail, so dividing by zero gives a quotient of all ones and `a` as the
    /// remainder, as on RISC-V.
    ///
    /// ```
    /// use chor_circuits::{Builder, Value};
    ///
    /// let mut builder = Builder::new();
    /// let a = builder.input(8).signed();
    /// let b = builder.input(8).signed();
    /// let (quotient, remainder) = builder.div_rem(&a, &b);
    /// builder.output(&quotient);
    /// builder.output(&remainder);
    ///
    /// let byte = |n: i8| Value::from_u64(n as u64, 8);
    /// assert_eq!(builder.finish()?.evaluate(&[byte(-7), byte(2)])?, [byte(-3), byte(-1)]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn div_rem(&mut self, a: &Word, b: &Word) -> (Word, Word) {
        let width = a.width();
        let gates = (self.adder(a) + 3).saturating_mul(width / 2 + 6);
        let both = self.word("div_rem", &[a, b], gates, |math, x| {
            let sign = |x: &[Lit]| {
                if a.is_signed() {
                    x[width - 1]
                } else {
                    Lit::ZERO
                }
            };
            let a = &x[0];
            let b = &x[1];
            let magnitudes = (math.negate_if(sign(a), a), math.negate_if(sign(b), b));
            let (quotient, remainder) = math.div_rem(&magnitudes.0, &magnitudes.1);
            let differ = math.graph.xor(sign(a), sign(b));
            let nonzero = math.any(b);
            let negative = math.graph.and(differ, nonzero);
            [
                math.negate_if(negative, &quotient),
                math.negate_if(sign(a), &remainder),
            ]
            .concat()
        });
        (both.resize(width), both.shr(width).resize(width))
    }

    /// `a == b`: `n - 1` AND gates in ⌈log₂ n⌉ layers.
    pub fn equal(&mut self, a: &Word, b: &Word) -> Bit {
        let result = self.word("equal", &[a, b], 2, |math, x| {
            let differences = math.bitwise(&x[0], &x[1], Graph::xor);
            vec![!math.any(&differences)]
        });
        result.bit(0)
    }

    /// `a < b`: `n` AND gates. Swap the operands for `>`, and invert the result for `>=`.
    pub fn less_than(&mut self, a: &Word, b: &Word) -> Bit {
        let result = self.word("less_than", &[a, b], self.adder(a), |math, x| {
            vec![math.less_than(&x[0], &x[1], a.is_signed())]
        });
        result.bit(0)
    }

    /// The lesser of `a` and `b`: `2n` AND gates.
    pub fn min(&mut self, a: &Word, b: &Word) -> Word {
        self.extreme("min", a, b, false)
    }

    /// The greater of `a` and `b`: `2n` AND gates, all shared with [`min`](Self::min).
    pub fn max(&mut self, a: &Word, b: &Word) -> Word {
        self.extreme("max", a, b, true)
    }

    /// [`Word::shl`] by a secret amount, of any width and read as unsigned.
    pub fn shl(&mut self, a: &Word, amount: &Word) -> Word {
        let reversed = |word: &Word| word.with_bits(word.bits().iter().rev().copied());
        reversed(&self.shift_down("shl", &reversed(a), amount, Bit::ZERO))
    }

    /// [`Word::shr`] by a secret amount, of any width and read as unsigned.
    pub fn shr(&mut self, a: &Word, amount: &Word) -> Word {
        self.shift_down("shr", a, amount, a.bit(a.width()))
    }

    fn extreme(&mut self, operation: &'static str, a: &Word, b: &Word, greatest: bool) -> Word {
        self.word(operation, &[a, b], self.adder(a) + 4, |math, x| {
            let less = math.less_than(&x[0], &x[1], a.is_signed());
            let (yes, no) = if greatest {
                (&x[1], &x[0])
            } else {
                (&x[0], &x[1])
            };
            math.select(less, yes, no)
        })
    }

    fn shift_down(&mut self, operation: &'static str, a: &Word, amount: &Word, fill: Bit) -> Word {
        let amount = self.lits(amount);
        let fill = self.lit(fill);
        let gates = 3 * (levels(a) + 1) + amount.len().div_ceil(a.width().max(1));
        self.word(operation, &[a], gates, |math, x| {
            math.shift_down(&x[0], &amount, fill)
        })
    }

    /// Roughly how many gates an adder needs for each bit of `a`.
    fn adder(&self, a: &Word) -> usize {
        match self.goal {
            Goal::Size => 5,
            Goal::Depth => 5 + 2 * levels(a),
        }
    }

    /// Checks the operands and the size limit, and only then lets `gates` add anything.
    fn word(
        &mut self,
        operation: &'static str,
        operands: &[&Word],
        gates_per_bit: usize,
        gates: impl FnOnce(&mut Arithmetic<'_>, &[Vec<Lit>]) -> Vec<Lit>,
    ) -> Word {
        let Some(&model) = operands.first().filter(|first| first.width() > 0) else {
            self.fail(BuildError::ZeroWidth);
            return Word::from_iter([]);
        };
        for operand in operands {
            let first = model.width();
            let second = operand.width();
            if first != second {
                self.fail(BuildError::WidthMismatch {
                    operation,
                    first,
                    second,
                });
            } else if model.is_signed() != operand.is_signed() {
                self.fail(BuildError::SignMismatch { operation });
            }
        }
        let lits: Vec<_> = operands.iter().map(|word| self.lits(word)).collect();
        if !self.admit_gates(gates_per_bit.saturating_mul(model.width())) {
            return model.clone();
        }
        let result = gates(
            &mut Arithmetic {
                graph: &mut self.graph,
                goal: self.goal,
            },
            &lits,
        );
        model.with_bits(self.bits(result))
    }
}

fn levels(a: &Word) -> usize {
    a.width().next_power_of_two().ilog2() as usize
}
