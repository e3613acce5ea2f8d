//! The builder's integers against Rust's.

use chor_circuits::{Bit, BuildError, Builder, Circuit, Goal, Word};
use proptest::prelude::*;

use crate::support::{binary, cost, eval, seeded};

/// Every operation on words of one width and signedness.
pub(crate) struct Operations {
    pub(crate) circuit: Circuit,
    width: usize,
    signed: bool,
}

impl Operations {
    pub(crate) fn new(goal: Goal, width: usize, signed: bool) -> Self {
        let mut builder = Builder::with_goal(goal);
        let cast = |word: Word| if signed { word.signed() } else { word };
        let a = cast(builder.input(width));
        let b = cast(builder.input(width));
        let amount = builder.input(7);
        let (quotient, remainder) = builder.div_rem(&a, &b);
        let results = [
            builder.bitxor(&a, &b),
            builder.bitand(&a, &b),
            builder.bitor(&a, &!&b),
            builder.add(&a, &b),
            builder.sub(&a, &b),
            builder.neg(&a),
            builder.sum([&a, &b, &a, &cast(Word::constant(77, width)), &a]),
            builder.mul(&a, &b),
            quotient,
            remainder,
            builder.equal(&a, &b).into(),
            builder.less_than(&a, &b).into(),
            builder.min(&a, &b),
            builder.max(&a, &b),
            builder.select(amount.bit(0), &a, &b),
            builder.shl(&a, &amount),
            builder.shr(&a, &amount),
            a.shl(3),
            a.shr(3),
        ];
        results.iter().for_each(|result| builder.output(result));
        Self {
            circuit: builder.finish().unwrap(),
            width,
            signed,
        }
    }

    pub(crate) fn check(&self, a: u64, b: u64, amount: u32) {
        let unused = 128 - self.width;
        let wrap = |n: i128| (n as u128) << unused >> unused;
        let number = |n: u64| match self.signed {
            true => i128::from(n) << unused >> unused,
            false => wrap(n.into()) as i128,
        };
        let a = number(a);
        let b = number(b);
        let expected = [
            a ^ b,
            a & b,
            a | !b,
            a + b,
            a - b,
            -a,
            3 * a + b + 77,
            a.wrapping_mul(b),
            a.checked_div(b).unwrap_or(-1),
            a.checked_rem(b).unwrap_or(a),
            (a == b).into(),
            (a < b).into(),
            a.min(b),
            a.max(b),
            if amount % 2 == 1 { a } else { b },
            a << amount,
            a >> amount,
            a << 3,
            a >> 3,
        ];
        let outputs = eval(&self.circuit, &[wrap(a), wrap(b), amount.into()]);
        assert_eq!(outputs, expected.map(wrap), "{a} and {b}, shift {amount}");
    }
}

#[test]
fn narrow_words_are_right_on_every_input() {
    for goal in [Goal::Size, Goal::Depth] {
        for (width, signed) in (1..=5).flat_map(|width| [(width, false), (width, true)]) {
            let operations = Operations::new(goal, width, signed);
            for both in 0..1u64 << (2 * width) {
                operations.check(both, both >> width, (both % 11) as u32);
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn wide_words_are_right(
        goal in prop::sample::select(&[Goal::Size, Goal::Depth][..]),
        width in 6..=64usize,
        signed: bool,
        cases in prop::collection::vec((any::<u64>(), any::<u64>(), 0..64u32), 8),
    ) {
        let operations = Operations::new(goal, width, signed);
        for (a, b, shift) in cases {
            for b in [b, b >> shift, a, !a, 0, u64::MAX] {
                operations.check(a, b, shift * 2 + (b & 1) as u32);
                operations.check(1 << (width - 1), b, shift);
            }
        }
    }

    #[test]
    fn rotations_are_those_of_u32(a: u32, turn in 0..99u32) {
        let rotate = |by: fn(&Word, usize) -> Word| {
            eval(&binary(Goal::Size, 32, |_, a, _| by(a, turn as usize)), &[a.into(), 0])[0] as u32
        };
        prop_assert_eq!(rotate(Word::rotate_left), a.rotate_left(turn));
        prop_assert_eq!(rotate(Word::rotate_right), a.rotate_right(turn));
    }
}

#[test]
fn operations_cost_what_their_docs_say() {
    let size =
        |function: fn(&mut Builder, &Word, &Word) -> Word| cost(&binary(Goal::Size, 32, function));
    assert_eq!([size(Builder::add), size(Builder::sub)], [(31, 31); 2]);
    assert_eq!(size(|builder, a, b| builder.equal(a, b).into()), (31, 5));
    assert_eq!(size(Builder::min), (64, 33));
    assert_eq!(size(Builder::mul).0, 32 * 31 + 1);
    assert!(size(|builder, a, b| builder.div_rem(a, b).0).0 < 32 * 34);
    assert_eq!(binary(Goal::Depth, 1000, Builder::add).and_depth(), 10);
}

#[test]
fn a_loaded_file_serves_as_a_sub_circuit() {
    let nand = Circuit::parse("2 4\n1 1 1\n2 1 0 1 2 AND\n1 1 2 3 INV\n").unwrap();
    let or = binary(Goal::Size, 1, |builder, a, b| {
        builder.call(&nand, &[&!a, &!b]).remove(0)
    });
    assert_eq!(
        [[0, 0], [0, 1], [1, 0], [1, 1]].map(|bits| eval(&or, &bits)[0]),
        [0, 1, 1, 1]
    );
}

#[test]
fn finish_reports_the_first_mistake() {
    let mistake = |function: fn(&mut Builder, &Word) -> Word| {
        let mut builder = Builder::new();
        let byte = builder.input(8);
        let result = function(&mut builder, &byte);
        builder.output(&result);
        builder.finish().unwrap_err()
    };
    assert_eq!(
        mistake(|builder, a| builder.add(a, &a.resize(9))).to_string(),
        "the operands of `add` have widths 8 and 9; resize one"
    );
    let mixed = mistake(|builder, a| builder.min(a, &a.clone().signed()));
    assert!(matches!(
        mixed,
        BuildError::SignMismatch {
            operation: "min",
            ..
        }
    ));
    let call = mistake(|builder, a| {
        builder
            .call(&binary(Goal::Size, 8, Builder::add), &[a])
            .remove(0)
    });
    assert!(call.to_string().ends_with("takes 2 inputs, but got 1"));
    assert_eq!(
        mistake(|_, _| Builder::new().input(99)),
        BuildError::ForeignBit
    );
    assert_eq!(mistake(|builder, _| builder.sum([])), BuildError::ZeroWidth);
    assert_eq!(
        mistake(|builder, a| builder.shl(&a.resize(0), a)),
        BuildError::ZeroWidth
    );
    assert_eq!(
        mistake(|builder, _| builder.input(usize::MAX)),
        BuildError::TooManyBits
    );
    let huge = mistake(|builder, a| builder.mul(&a.resize(100_000), &a.resize(100_000)));
    assert_eq!(huge, BuildError::TooManyGates);
    assert_eq!(Builder::new().finish().unwrap_err(), BuildError::NoOutputs);
}

#[test]
fn constants_fold_to_the_shared_constant_bits() {
    let mut builder = Builder::new();
    let bit = builder.input(1).bit(0);
    assert_eq!(
        [builder.xor(bit, bit), builder.or(bit, !bit)],
        [Bit::ZERO, Bit::ONE]
    );
    assert_eq!(
        builder.mul(&Word::constant(6, 8), &Word::constant(7, 8)),
        Word::constant(42, 8)
    );
}
