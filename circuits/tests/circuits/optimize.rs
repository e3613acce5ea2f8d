//! What the optimiser achieves on circuits that are written wastefully.

use chor_circuits::{Bit, Builder, Circuit, Goal, Word, builtin};
use proptest::prelude::*;

use crate::builder::Operations;
use crate::support::{binary, cost, eval, seeded};

type Carry = fn(&mut Builder, [Bit; 3]) -> Bit;

/// The carry of a full adder, as different tools write it.
const CARRIES: [Carry; 3] = [
    |builder, [a, b, c]| {
        let left = builder.xor(a, c);
        let right = builder.xor(b, c);
        let product = builder.and(left, right);
        builder.xor(product, c)
    },
    |builder, [a, b, c]| {
        let differ = builder.xor(a, b);
        let generate = builder.and(a, b);
        let propagate = builder.and(differ, c);
        builder.or(generate, propagate)
    },
    |builder, [a, b, c]| {
        let pairs = [(a, b), (a, c), (b, c)].map(|(x, y)| builder.and(x, y));
        pairs
            .into_iter()
            .fold(Bit::ZERO, |any, pair| builder.or(any, pair))
    },
];

fn ripple_adder(carry_of: Carry) -> Circuit {
    binary(Goal::Size, 64, |builder, a, b| {
        let mut carry = Bit::ZERO;
        let sum = a.bits().iter().zip(b.bits()).map(|(&a, &b)| {
            let differ = builder.xor(a, b);
            let sum = builder.xor(differ, carry);
            carry = carry_of(builder, [a, b, carry]);
            sum
        });
        sum.collect()
    })
}

#[test]
fn any_ripple_adder_becomes_minimal_in_size_or_in_depth() {
    for adder in CARRIES.map(ripple_adder) {
        let [small, shallow] = [Goal::Size, Goal::Depth].map(|goal| adder.optimized(goal));
        assert_eq!((small.and_gates(), shallow.and_depth()), (63, 6));
        // A carry from each bit to each later one.
        for (start, end) in (0..64).flat_map(|start| (start + 1..=64).map(move |end| (start, end)))
        {
            let inputs = [(1 << end) - (1 << start), 1 << start];
            for circuit in [&small, &shallow] {
                assert_eq!(eval(circuit, &inputs), [(1 << end) % (1 << 64)]);
            }
        }
    }
}

#[test]
fn a_chain_of_and_gates_becomes_a_tree_at_no_cost() {
    let chain = binary(Goal::Size, 128, |builder, a, b| {
        let bits = a.bits().iter().chain(b.bits());
        bits.fold(Bit::ONE, |all, &bit| builder.and(all, bit))
            .into()
    });
    let tree = chain.optimized(Goal::Depth);
    assert_eq!((cost(&chain), cost(&tree)), ((255, 255), (255, 8)));
    assert_eq!(eval(&tree, &[u128::MAX; 2]), [1]);
    assert!((0..128).all(|j| eval(&tree, &[u128::MAX, !(1 << j)]) == [0]));
}

#[test]
fn gates_off_the_longest_path_are_left_alone() {
    let wide_only = binary(Goal::Size, 64, Builder::add).optimized(Goal::Depth);
    let both = binary(Goal::Size, 70, |builder, a, b| {
        let wide = builder.add(&a.resize(64), &b.resize(64));
        let narrow = builder.add(&a.shr(64).resize(6), &b.shr(64).resize(6));
        Word::from_iter([wide.bits(), narrow.bits()].concat())
    });
    assert_eq!(
        cost(&both.optimized(Goal::Depth)),
        (wide_only.and_gates() + 5, 6)
    );
}

#[test]
fn and_and_or_of_the_same_bits_share_one_gate() {
    let circuit = binary(Goal::Size, 8, |builder, a, b| {
        Word::from_iter([builder.bitand(a, b).bits(), builder.bitor(a, b).bits()].concat())
    });
    let shared = circuit.optimized(Goal::Size);
    assert_eq!((circuit.and_gates(), shared.and_gates()), (16, 8));
    assert_eq!(eval(&shared, &[0x0c, 0x0a]), [0x0e08]);
}

#[test]
fn an_array_multiplier_becomes_a_tree() {
    let array = binary(Goal::Size, 32, |builder, a, b| {
        (0..32).fold(Word::constant(0, 32), |total, j| {
            let row = builder.select(b.bit(j), &a.shl(j), &Word::constant(0, 32));
            builder.add(&total, &row)
        })
    });
    let tree = array.optimized(Goal::Depth);
    assert!(
        array.and_depth() >= 31 && tree.and_depth() <= 12,
        "{:?}",
        cost(&tree)
    );
    let factors = [1, 0x8000_0001, 0x1234_5678, 0xdead_beef, u32::MAX];
    for (a, b) in factors.into_iter().flat_map(|a| factors.map(|b| (a, b))) {
        assert_eq!(
            eval(&tree, &[a.into(), b.into()]),
            [a.wrapping_mul(b).into()]
        );
    }
}

#[test]
fn a_divider_loses_most_of_its_depth() {
    let divider = binary(Goal::Size, 32, |builder, a, b| builder.div_rem(a, b).0);
    assert!(3 * divider.optimized(Goal::Depth).and_depth() < divider.and_depth());
}

#[test]
fn a_long_chain_over_two_inputs_collapses() {
    let chain = binary(Goal::Size, 1, |builder, a, b| {
        let a = a.bit(0);
        let b = b.bit(0);
        let parity = (0..20_001).fold(a, |parity, _| builder.xor(parity, b));
        (0..20_000)
            .fold(parity, |all, _| builder.and(all, a))
            .into()
    });
    let small = chain.optimized(Goal::Size);
    assert_eq!(small.and_gates(), 1);
    assert_eq!(
        [[0, 0], [0, 1], [1, 0], [1, 1]].map(|bits| eval(&small, &bits)[0]),
        [0, 0, 1, 0]
    );
}

#[test]
fn names_survive() {
    let circuit = builtin::by_name("less64-a-b")
        .unwrap()
        .optimized(Goal::Depth);
    assert_eq!(
        (circuit.input_name(1), circuit.output_name(0)),
        (Some("b"), Some("less"))
    );
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn optimised_arithmetic_is_still_right(
        goal in prop::sample::select(&[Goal::Size, Goal::Depth][..]),
        width in 2..=20usize,
        signed: bool,
        cases in prop::collection::vec((any::<u64>(), any::<u64>(), 0..24u32), 100),
    ) {
        let mut operations = Operations::new(Goal::Size, width, signed);
        operations.circuit = operations.circuit.optimized(goal);
        for (a, b, shift) in cases {
            operations.check(a, b, shift);
            operations.check(a, !a ^ 1 << shift, shift);
            operations.check(a, b % (1 << shift), shift);
        }
    }
}
