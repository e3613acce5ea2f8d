//! Known answers, and sizes that the random plans do not reach.

use std::collections::BTreeMap;

use chor_circuits::{Value, builtin};
use chor_plan::{Aggregate, Clear, Datum, Join, Kind, Table, Type};
use num_bigint::BigInt;

use crate::{enter, show, show_table};

#[test]
fn money_neither_wraps_nor_loses_its_scale() {
    let clear = &mut Clear::new();
    let amount = enter(
        clear,
        Type::decimal(-5000..=5000, 2),
        [2500.0, -0.01, 100.0],
    );
    assert_eq!(
        show(clear, &(&amount * 10_000)),
        ["25000000.00", "-100.00", "1000000.00"]
    );
    assert_eq!(show(clear, &amount.gt(100)), ["true", "false", "false"]);
    assert_eq!(
        show(clear, &(&amount * 0.175)),
        ["437.50000", "-0.00175", "17.50000"]
    );
    assert_eq!(
        show(clear, &(&amount / 3)),
        ["833.333333", "-0.003333", "33.333333"]
    );
    assert_eq!(
        show(clear, &amount.divide(-8, Kind::Integer)),
        ["-313", "0", "-13"]
    );
    assert_eq!(
        show(clear, &amount.sqrt()),
        ["50.000000", "NULL", "10.000000"]
    );
    assert_eq!(show(clear, &(1 - &amount)), ["-2499.00", "1.01", "-99.00"]);
}

#[test]
fn integer_division_truncates_and_a_divisor_of_zero_gives_null() {
    let clear = &mut Clear::new();
    let a = enter(clear, Type::signed(8), [7, -7, 7, -128, 5]);
    let b = enter(clear, Type::signed(8), [2, 2, -2, -1, 0]);
    assert_eq!(show(clear, &(&a / &b)), ["3", "-3", "-3", "128", "NULL"]);
    assert_eq!(show(clear, &(&a % &b)), ["1", "-1", "1", "0", "NULL"]);
}

#[test]
fn floor_and_ceil_give_the_integers_on_either_side() {
    let clear = &mut Clear::new();
    let values = [-3.0, -2.75, -0.25, 0.0, 0.25, 2.0, 6.75].map(Some);
    for declared in [Type::decimal(-3..=7, 2), Type::fixed(-3..=7, 2)] {
        let x = enter(clear, declared.nullable(), values.into_iter().chain([None]));
        for (column, expected) in [
            (x.floor(), "-3 -3 -1 0 0 2 6 NULL"),
            (x.ceil(), "-3 -2 0 0 1 2 7 NULL"),
        ] {
            assert_eq!(column.kind(), Kind::Integer);
            let (low, high) = column.bounds();
            assert_eq!(format!("{low} {high}"), "-3 7");
            assert_eq!(show(clear, &column).join(" "), expected);
        }
        assert_eq!(show(clear, &x.filter(&x.gt(1)).ceil()), ["2", "7"]);
    }
    let flags = enter(clear, Type::boolean(), [true, false]);
    assert_eq!(show(clear, &flags.floor()), ["1", "0"]);
    assert_eq!(show(clear, &flags.ceil()), ["1", "0"]);
    let tiny = enter(clear, Type::signed(2), [-1, 0, 1]) * 1e-30;
    assert_eq!(show(clear, &tiny.floor()), ["-1", "0", "0"]);
    assert_eq!(show(clear, &tiny.ceil()), ["0", "0", "1"]);
}

#[test]
fn a_small_constant_keeps_its_precision_beside_fixed_point() {
    let clear = &mut Clear::new();
    let x = enter(clear, Type::fixed(0..=1_000_000, 4), [1_000_000.0, 0.1]);
    assert_eq!(show(clear, &x), ["1000000", "0.125"]);
    assert_eq!(show(clear, &(&x * 0.001)), ["1000", "0"]);
    assert_eq!(show(clear, &x.gt(0.12)), ["true", "true"]);
}

#[test]
fn widths_grow_to_a_thousand_bits() {
    let clear = &mut Clear::new();
    let most = Value::from_words(&[u64::MAX; 4], 256);
    let x = enter(clear, Type::unsigned(256), [Datum::from_bits(&most, false)]);
    let fourth = (&x * &x) * (&x * &x);
    assert_eq!(fourth.width(), 1024);
    let expected: BigInt = (BigInt::from(1) << 256) - 1;
    assert_eq!(show(clear, &fourth), [expected.pow(4).to_string()]);
    assert_eq!(show(clear, &(&fourth / &x)), [expected.pow(3).to_string()]);
}

#[test]
fn bounds_follow_from_the_operands() {
    let clear = &mut Clear::new();
    let x = enter(clear, Type::integer(-3..=10), [0; 1000]);
    let bounds =
        |column: chor_plan::Column| <[_; 2]>::from(column.bounds()).map(|bound| bound.to_string());
    assert_eq!(bounds(&x * &x), ["-30", "100"]);
    assert_eq!(bounds(x.sum()), ["-3000", "10000"]);
    assert_eq!(bounds(x.mean()), ["-3.000000", "10.000000"]);
    assert_eq!(bounds(x.sum().clip(0, 7)), ["0", "7"]);
    assert_eq!(bounds(x.count()), ["1000", "1000"]);
}

#[test]
fn dates_and_text_compare_and_print() {
    let clear = &mut Clear::new();
    let day = enter(clear, Type::date(0..=30_000), [0, 20_807].map(Datum::date));
    assert_eq!(show(clear, &(&day + 12)), ["1970-01-13", "2027-01-01"]);
    assert_eq!(show(clear, &(&day - Datum::date(7))), ["-7", "20800"]);
    let name = enter(
        clear,
        Type::text(6).nullable(),
        [Some("Zoë"), None, Some("Zo"), Some("Anna")],
    );
    assert_eq!(show(clear, &name.sort()), ["Anna", "Zo", "Zoë", "NULL"]);
    assert_eq!(
        show(clear, &name.eq("Zo")),
        ["false", "NULL", "true", "false"]
    );
    assert_eq!(
        show(clear, &name.coalesce("nobody knows").max()),
        ["nobody knows"]
    );
    assert_eq!(
        show(clear, &name.lt("B").select(Datum::NULL, &name)),
        ["Zoë", "NULL", "Zo", "NULL"]
    );
}

#[test]
fn a_circuit_runs_on_each_row() {
    let clear = &mut Clear::new();
    let wide = |number: u128| Datum::from_bits(&Value::from_u128(number, 128), false);
    let key = enter(
        clear,
        Type::unsigned(128),
        [wide(0x000102030405060708090a0b0c0d0e0f)],
    );
    let block = enter(
        clear,
        Type::unsigned(128).nullable(),
        [wide(0x00112233445566778899aabbccddeeff), Datum::NULL],
    );
    let ciphertexts = Table::new([&key.single(), &block]).apply(&builtin::aes128());
    let from_fips_197 = 0x69c4e0d86a7b0430d8cdb78070b4c55a_u128.to_string();
    assert_eq!(show_table(clear, &ciphertexts), [&from_fips_197, "NULL"]);
}

#[test]
fn rows_are_picked_by_public_and_by_secret_indices() {
    let clear = &mut Clear::new();
    let x = enter(clear, Type::integer(0..=99), [10, 11, 12, 13]);
    assert_eq!(
        show(clear, &x.gather([3, 3, 0, 2])),
        ["13", "13", "10", "12"]
    );
    assert_eq!(show(clear, &x.at(x.min() - 8)), ["12"]);
    assert_eq!(show(clear, &x.at(4)), ["NULL"]);
    assert_eq!(show(clear, &x.filter(&x.ne(11)).at(1)), ["NULL"]);
}

#[test]
fn row_numbers_are_right_across_their_digits() {
    let clear = &mut Clear::new();
    for rows in [0, 1, 2, 256, 257, 70_000] {
        let numbers = clear.plan().row_numbers(rows);
        assert!(
            show(clear, &numbers)
                .into_iter()
                .eq((0..rows).map(|row| row.to_string()))
        );
    }
}

#[test]
fn a_shuffle_gives_every_order_about_as_often() {
    let clear = &mut Clear::new();
    let x = enter(clear, Type::integer(0..=2), [0, 1, 2]);
    let mut counts = BTreeMap::new();
    for _ in 0..1800 {
        *counts.entry(show(clear, &x.shuffle())).or_insert(0) += 1;
    }
    // Uniform switches would give two of the orders 450 times. The deviation is 16.
    assert_eq!(counts.len(), 6);
    assert!(
        counts.values().all(|count| (200..400).contains(count)),
        "{counts:?}"
    );
}

#[test]
fn a_shuffle_that_is_still_held_is_not_drawn_again() {
    let clear = &mut Clear::new();
    let x = enter(clear, Type::integer(0..=99), 0..50);
    let shuffled = x.shuffle();
    let later = &shuffled + 0;
    let first = show(clear, &shuffled);
    drop(shuffled);
    assert_eq!(show(clear, &later), first);
}

#[test]
fn long_columns_are_summed_sorted_scanned_and_joined_over_many_chunks() {
    let clear = &mut Clear::new();
    let values = Vec::from_iter((0..70_001_i64).map(|row| row * 7919 % 100_003 - 50_000));
    let x = enter(clear, Type::signed(17), values.clone());
    assert_eq!(
        show(clear, &x.sum()),
        [values.iter().sum::<i64>().to_string()]
    );
    let mut sum = 0;
    let sums = values.iter().map(|value| {
        sum += value;
        sum.to_string()
    });
    assert!(
        show(clear, &Aggregate::sum(&x).running())
            .into_iter()
            .eq(sums)
    );

    let few = x.gather(0..5000);
    let mut sorted = values[..5000].to_vec();
    sorted.sort();
    assert!(
        show(clear, &few.sort())
            .into_iter()
            .eq(sorted.iter().map(i64::to_string))
    );
    let next = &few + 1;
    let matches = Table::new([&few]).join(&Table::new([&next]), &[(&few, &next)], Join::Inner);
    let expected = sorted
        .windows(2)
        .filter(|pair| pair[0] + 1 == pair[1])
        .count();
    assert_eq!(show(clear, &matches[0].count()), [expected.to_string()]);
}

#[test]
fn a_float_is_the_decimal_that_it_prints_as_at_any_scale() {
    let clear = &mut Clear::new();
    let x = enter(clear, Type::decimal(-100..=100, 18), [1.1, -99.99]);
    assert_eq!(
        show(clear, &x),
        ["1.100000000000000000", "-99.990000000000000000"]
    );
}

#[test]
fn a_precision_rounds_a_number_and_cuts_no_other_value() {
    let values = [
        Datum::decimal(123_456_789, 6),
        Datum::decimal(-5, 3),
        Datum::decimal(-4, 3),
        7.into(),
        Datum::NULL,
    ];
    let shown = values.map(|value| format!("{value:>7.2}"));
    assert_eq!(
        shown,
        [" 123.46", "  -0.01", "   0.00", "   7.00", "   NULL"]
    );
    assert_eq!(Datum::decimal(-5, 3).to_decimal(), Some((-5, 3)));
}
