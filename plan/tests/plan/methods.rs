//! Every method of sorting and multiplying gives the same, whichever the planner takes.

use chor_plan::internal::Capacity;
use chor_plan::{Abilities, Clear, Column, Datum, Error, Recipients, Table, Type};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use crate::{enter, show, show_table};

/// Gates are so dear that every product goes through a ring, and every longer sort is a quicksort.
const ABLE: Capacity = Capacity {
    quorum: 2,
    abilities: Abilities::circuits(u32::MAX).shuffling(1).multiplying(1),
    ..Capacity::CLEAR
};

pub(crate) const CAPACITIES: [Capacity; 4] = [
    Capacity::CLEAR,
    Capacity {
        is_malicious: false,
        ..ABLE
    },
    Capacity {
        quorum: 3,
        has_clients: true,
        round_trip: 40,
        ..ABLE
    },
    // Networks and circuits alone.
    Capacity {
        quorum: 4,
        abilities: Abilities::circuits(700),
        ..Capacity::CLEAR
    },
];

pub(crate) fn clear_for(capacity: Capacity) -> Clear {
    let clear = Clear::new();
    clear.plan().set_capacity(capacity);
    clear
}

/// Each capacity, and one with room for only a few rows side by side.
fn each_clear() -> impl Iterator<Item = Clear> {
    let cramped = Capacity {
        wire_bits: 1 << 17,
        ..CAPACITIES[1]
    };
    CAPACITIES.into_iter().chain([cramped]).map(clear_for)
}

fn numbers(seed: u64, count: usize, reach: i128) -> Vec<i128> {
    let mut rng = ChaCha20Rng::seed_from_u64(seed);
    let number =
        |_| [-reach, reach, rng.random_range(-reach..=reach)][rng.random_range(0..6_usize).min(2)];
    (0..count).map(number).collect()
}

fn texts(values: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    values.into_iter().map(|value| value.to_string()).collect()
}

fn numbered(keys: &Column) -> Table {
    Table::new([keys, &keys.plan().row_numbers(keys.rows())])
}

#[test]
fn sorts_and_their_first_rows_are_stable() {
    for mut clear in each_clear() {
        for (rows, reach) in [(33, 1), (700, 9), (1500, 1 << 70)] {
            let keys = numbers(0, rows, reach);
            let table = numbered(&enter(
                &mut clear,
                Type::integer(-reach..=reach),
                keys.clone(),
            ));
            let mut expected = Vec::from_iter(keys.into_iter().zip(0..));
            expected.sort_by_key(|(key, _)| -key);
            let expected = texts(expected.iter().map(|(key, row)| format!("{key},{row}")));
            let by = [table[0].descending()];
            assert_eq!(show_table(&mut clear, &table.sort(&by)), expected);
            for first in [0, 1, 10, rows + 1] {
                assert_eq!(
                    show_table(&mut clear, &table.top(first, &by)),
                    expected[..first.min(rows)]
                );
            }
        }
    }
}

#[test]
fn medians_are_exact_with_and_without_a_filter() {
    for mut clear in each_clear() {
        for (rows, reach) in [(1, 9), (2, 9), (301, 3), (600, 1 << 40), (601, 1 << 40)] {
            let values = numbers(rows as u64, rows, reach);
            let column = enter(&mut clear, Type::integer(-reach..=reach), values.clone());
            for least in [-reach, 0, 1, reach + 1] {
                let mut kept = Vec::from_iter(values.iter().filter(|value| **value >= least));
                kept.sort();
                let middle =
                    (!kept.is_empty()).then(|| kept[(kept.len() - 1) / 2] + kept[kept.len() / 2]);
                let expected = Datum::from(middle.map(|twice| Datum::decimal(5 * twice, 1)));
                assert_eq!(
                    show(&mut clear, &column.filter(&column.ge(least)).median()),
                    texts([expected])
                );
            }
        }
    }
}

#[test]
fn a_merge_gives_what_a_sort_would() {
    for mut clear in each_clear() {
        for lengths in [&[1][..], &[0, 5], &[70, 1], &[100, 0, 31, 64], &[3; 40]] {
            let mut all = Vec::new();
            let mut list = |(seed, &rows): (u64, &usize)| {
                let mut keys = numbers(seed, rows, 20);
                keys.sort();
                all.extend(
                    keys.iter()
                        .map(|&key| (key, seed))
                        .filter(|(key, _)| *key != 3),
                );
                let keys = enter(&mut clear, Type::integer(-20..=20), keys);
                Table::new([&keys, &keys.plan().constant(seed)]).filter(&keys.ne(3))
            };
            let lists = Vec::from_iter((0..).zip(lengths).map(&mut list));
            let merged = Table::merge(&lists, |all| vec![all[0].ascending()]);
            all.sort();
            assert_eq!(
                show_table(&mut clear, &merged),
                texts(all.iter().map(|(key, list)| format!("{key},{list}")))
            );
        }
    }
}

#[test]
fn a_list_that_is_out_of_order_anywhere_stops_a_merge() {
    for fall in 1..10 {
        let mut clear = Clear::new();
        let mut keys = Vec::from_iter(0..10);
        keys.swap(fall - 1, fall);
        let lists = [&keys[..4], &keys[4..]]
            .map(|keys| Table::new([&enter(&mut clear, Type::unsigned(4), keys.to_vec())]));
        let _ = Table::merge(&lists, |all| vec![all[0].ascending()]).reveal(Recipients::Everyone);
        // Between the two lists the keys may fall.
        assert_eq!(matches!(clear.run(), Err(Error::Broken { .. })), fall != 4);
    }
}

fn matrix_product(left: &[i128], right: &[i128], inner: usize) -> Vec<i128> {
    let columns = right.len() / inner;
    let element = |row: &[i128], column: usize| {
        (0..inner)
            .map(|index| row[index] * right[index * columns + column])
            .sum()
    };
    left.chunks(inner)
        .flat_map(|row| (0..columns).map(move |column| element(row, column)))
        .collect()
}

#[test]
fn products_of_vectors_and_matrices_are_exact() {
    for mut clear in each_clear() {
        for ([rows, inner, columns], reach) in [
            ([1, 1, 1], 1),
            ([1, 37, 1], 1 << 30),
            ([5, 7, 3], 1000),
            ([1, 9, 4], 1 << 61),
            ([6, 1, 5], 3),
            ([30, 2, 1], 1 << 31),
        ] {
            let values = [rows, columns].map(|side| numbers(side as u64, side * inner, reach));
            let [left, right] = values
                .clone()
                .map(|values| enter(&mut clear, Type::integer(-reach..=reach), values));
            assert_eq!(
                show(&mut clear, &left.matmul(&right, inner)),
                texts(matrix_product(&values[0], &values[1], inner))
            );
            let scaled = values[0].iter().map(|value| value * values[1][0]);
            assert_eq!(
                show(&mut clear, &(&left * right.gather([0]).single())),
                texts(scaled)
            );
        }
    }
}

#[test]
fn a_fixed_point_product_is_within_half_a_unit_in_the_last_place() {
    const UNITS: i128 = 1 << 16;
    for mut clear in each_clear() {
        let units = [1, 2].map(|seed| numbers(seed, 200, 8 * UNITS));
        let floats = |units: &Vec<i128>| {
            Vec::from_iter(units.iter().map(|units| *units as f64 / UNITS as f64))
        };
        let [x, y] = units
            .each_ref()
            .map(|units| enter(&mut clear, Type::fixed(-8..=8, 16), floats(units)));
        let products = Vec::from_iter(units[0].iter().zip(&units[1]).map(|(x, y)| x * y));
        for (column, exact) in [
            (&x * &y, products),
            (x.matmul(&y, 50), matrix_product(&units[0], &units[1], 50)),
        ] {
            let found = show(&mut clear, &column);
            assert_eq!(found.len(), exact.len());
            for (found, exact) in found.iter().zip(exact) {
                let found = (found.parse::<f64>().unwrap() * UNITS as f64) as i128;
                assert!((found * UNITS - exact).abs() <= UNITS / 2);
            }
        }
    }
}

#[test]
fn matrices_of_over_a_million_elements_go_in_blocks() {
    const LONG: usize = (1 << 20) + 6;
    let mut clear = clear_for(CAPACITIES[1]);
    let values = numbers(0, LONG, 3);
    let long = enter(&mut clear, Type::integer(-3..=3), values.clone());
    let short = long.gather(0..2);
    let row = long.gather(0..LONG / 2);
    let products = [
        (
            long.matmul(&short, 2),
            matrix_product(&values, &values[..2], 2),
        ),
        (
            row.matmul(&long, LONG / 2),
            matrix_product(&values[..LONG / 2], &values, LONG / 2),
        ),
        (
            short.matmul(&long, 2),
            matrix_product(&values[..2], &values, 2),
        ),
        (
            short.gather([0]).matmul(&long, 1),
            matrix_product(&values[..1], &values, 1),
        ),
    ];
    for (column, expected) in products {
        let output = column.reveal(Recipients::Everyone);
        clear.run().unwrap();
        let found = clear
            .data()
            .values(&output)
            .unwrap()
            .map(|value| value.to_i128().unwrap());
        assert!(found.eq(expected));
    }
}

#[test]
fn matrices_that_do_not_fit_are_refused() {
    for (rows, inner) in [([6, 4], 3), ([6, 6], 0), ([0, 3], 3)] {
        let mut clear = Clear::new();
        let [left, right] = rows.map(|rows| enter(&mut clear, Type::boolean(), vec![true; rows]));
        let _ = left.matmul(&right, inner);
        assert!(matches!(clear.run(), Err(Error::BadArgument { .. })));
    }
    let mut clear = Clear::new();
    let [left, right] = [4, 2].map(|rows| enter(&mut clear, Type::boolean(), vec![true; rows]));
    let _ = left.dot(&right);
    assert!(matches!(clear.run(), Err(Error::Lengths { .. })));
}

#[test]
fn rows_stream_past_a_sort_or_a_dot_product_of_a_column_that_was_kept() {
    let cramped = Capacity {
        wire_bits: 1 << 17,
        ..CAPACITIES[1]
    };
    let mut clear = clear_for(Capacity {
        abilities: Abilities::circuits(700).multiplying(1),
        ..cramped
    });
    let x = enter(&mut clear, Type::unsigned(8), 1..=200);
    assert_eq!(show(&mut clear, &x.dot(&x)), ["2686700"]);
    let least = Table::new([&x]).top(1, &[x.ascending()])[0].max();
    for (total, value) in [(least, 1), (x.dot(&x), 2_686_700)] {
        let y = enter(&mut clear, Type::unsigned(8), 0..200);
        assert_eq!(show(&mut clear, &(y + total)), texts(value..value + 200));
    }
}
