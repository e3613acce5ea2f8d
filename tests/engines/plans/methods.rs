//! Quicksorts and products in a ring among parties: their answers, and what they open.

use std::time::Duration;

use chor_circuits::Value;
use chor_core::testing::Simulation;
use chor_core::{Error, PartyId};
use chor_mpc::columns::{Aggregate, Column, Recipients, Session, Table, Type};
use chor_mpc::engine::Reveal;
use chor_mpc::job::Family::*;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::spy::Event;
use super::{Finished, Setting, once, rows};
use crate::{lie, malicious, semi_honest};

/// The last party enters `values`, and party 1 learns what `compute` makes of them.
fn run(
    setting: Setting,
    seed: u64,
    declared: &Type,
    values: &[i64],
    compute: fn(&Column) -> Table,
) -> Finished {
    run_in(
        setting,
        setting.simulation().randomness(seed),
        declared,
        values,
        compute,
    )
}

fn run_in(
    setting: Setting,
    simulation: Simulation,
    declared: &Type,
    values: &[i64],
    compute: fn(&Column) -> Table,
) -> Finished {
    let owner = setting.parties - 1;
    setting.run(simulation, &|_| {
        let types = [declared.clone()];
        let own = rows(values.to_vec());
        once(move |plan| {
            let (input, table) = plan.input(&[(owner, own.len())], &types);
            (
                vec![(input, owner, own)],
                vec![compute(&table[0]).reveal(Recipients::Parties(vec![1]))],
            )
        })
    })
}

fn random(count: usize, bits: u32) -> Vec<i64> {
    let mut rng = ChaCha20Rng::seed_from_u64(0);
    (0..count).map(|_| rng.random_range(0..1 << bits)).collect()
}

/// The values of each opening to `to` that party 0 has learnt.
fn openings(run: &Finished, to: &Reveal) -> Vec<Vec<String>> {
    let values = |event: &Event| match event {
        Event::Opened(recipients, values) if recipients == to => values.clone(),
        _ => None,
    };
    run.notes.events.iter().filter_map(values).collect()
}

/// Rows that are wide enough for a quicksort to pay on any engine.
fn sort_with_cargo(keys: &Column) -> Table {
    let cargo = keys.plan().row_numbers(keys.rows()) * (1_i128 << 90);
    let sorted = Table::new([keys, &cargo]).sort(&[keys.ascending()]);
    Table::new([&sorted[0], &sorted[1].gt(1_i128 << 95)])
}

fn sort(keys: &Column) -> Table {
    Table::new([&keys.sort()])
}

fn check_quicksort(setting: Setting, count: usize) {
    let keys = random(count, 4);
    let mut expected = Vec::from_iter(keys.iter().zip(0..));
    expected.sort();
    let expected = Vec::from_iter(
        expected
            .iter()
            .map(|(key, row)| format!("{key},{}", *row > 32)),
    );
    let finished = run(
        setting.eager(),
        1,
        &Type::unsigned(4),
        &keys,
        sort_with_cargo,
    );
    assert!(
        !openings(&finished, &Reveal::Everyone).is_empty(),
        "{setting:?}"
    );
    assert_eq!(finished.learnt.unwrap()[1], [expected], "{setting:?}");
}

#[test]
fn a_quicksort_works_with_and_without_the_engines_own_shuffle() {
    check_quicksort(Setting::new(semi_honest(Majority), 3, 3), 5000);
    check_quicksort(Setting::new(semi_honest(Majority), 4, 3).cramped(), 100);
    check_quicksort(Setting::new(semi_honest(Gmw), 3, 3), 100);
    check_quicksort(Setting::new(malicious(Majority), 3, 3), 300);
}

#[test]
#[ignore = "slow"]
fn a_quicksort_works_on_the_other_engines() {
    for trust in [malicious(Gmw), semi_honest(Garbled), malicious(Garbled)] {
        check_quicksort(Setting::new(trust, 2, 2), 256);
    }
    // Three of five parties each permute the rows, so a quicksort pays only for longer lists.
    check_quicksort(Setting::new(semi_honest(Majority), 5, 5), 5000);
}

/// Figures that sum up what one run opens: its batches, its comparisons, how many hold, how often two neighbours
/// differ, and the first outcome.
fn figures(run: &Finished) -> [f64; 5] {
    let batches = openings(run, &Reveal::Everyone);
    let bits = Vec::from_iter(batches.iter().flatten().map(|bit| bit == "0x1"));
    let holding = bits.iter().filter(|bit| **bit).count();
    let changes = bits.windows(2).filter(|pair| pair[0] != pair[1]).count();
    [
        batches.len(),
        bits.len(),
        holding,
        changes,
        usize::from(bits[0]),
    ]
    .map(|figure| figure as f64)
}

/// Over many runs, each figure has the same mean for all the `datasets`, within five standard errors.
fn assert_alike(setting: Setting, datasets: &[Vec<i64>], compute: fn(&Column) -> Table) {
    const RUNS: u64 = 40;
    let moments = |(number, keys): (u64, &Vec<i64>)| {
        let seeds = number * RUNS..(number + 1) * RUNS;
        let samples = Vec::from_iter(
            seeds.map(|seed| figures(&run(setting, seed, &Type::unsigned(30), keys, compute))),
        );
        [0, 1, 2, 3, 4].map(|figure| {
            let mean = |power: i32| {
                samples
                    .iter()
                    .map(|sample| sample[figure].powi(power))
                    .sum::<f64>()
                    / RUNS as f64
            };
            (mean(1), mean(2) - mean(1).powi(2))
        })
    };
    let all = Vec::from_iter((0..).zip(datasets).map(moments));
    for other in &all[1..] {
        for ((mean, variance), (other_mean, other_variance)) in all[0].iter().zip(other) {
            let error = ((variance + other_variance) / RUNS as f64).sqrt();
            assert!(
                (mean - other_mean).abs() <= 5.0 * error + 1e-9,
                "{setting:?}: {all:?}"
            );
        }
    }
    assert!(all[0][2].1 > 0.0, "the openings never vary");
}

fn unlike_datasets(count: i64) -> [Vec<i64>; 4] {
    [
        random(count as usize, 7),
        vec![9; count as usize],
        (0..count).collect(),
        (0..count).rev().collect(),
    ]
}

#[test]
fn what_a_sort_opens_is_alike_for_random_equal_and_sorted_keys() {
    assert_alike(
        Setting::new(semi_honest(Majority), 3, 3).eager(),
        &unlike_datasets(70),
        sort,
    );
}

#[test]
fn what_a_median_and_a_top_ten_open_is_alike_too() {
    let setting = Setting::new(semi_honest(Majority), 3, 3);
    assert_alike(setting, &unlike_datasets(100), |keys| {
        Table::new([&keys.median()])
    });
    // The filter leaves all, none, or half of the rows.
    assert_alike(setting, &unlike_datasets(100)[..3], |keys| {
        Table::new([&keys.filter(&keys.gt(49)).median()])
    });
    assert_alike(setting, &unlike_datasets(100)[..3], |keys| {
        Table::new([&keys.filter(&keys.gt(49))]).top(10, &[keys.ascending()])
    });
}

#[test]
#[ignore = "slow"]
fn what_a_sort_opens_is_alike_after_a_shuffle_by_a_network() {
    assert_alike(
        Setting::new(malicious(Majority), 3, 3).eager(),
        &unlike_datasets(128)[..3],
        sort_with_cargo,
    );
}

/// The seed fixes the shuffle. Then keys in the same order must open exactly the same, however far apart or equal they are.
#[test]
fn a_sort_opens_only_the_order_of_its_shuffled_rows() {
    let setting = Setting::new(semi_honest(Majority), 3, 3);
    let steps: [fn(&Column) -> Table; 5] = [
        sort,
        |keys| Table::new([keys]).top(10, &[keys.ascending()]),
        |keys| Table::new([&keys.median()]),
        |keys| Table::new([&keys.filter(&keys.ne(1 << 19)).median()]),
        |keys| Table::group([keys], &[Aggregate::count(keys)]),
    ];
    for (number, step) in steps.into_iter().enumerate() {
        let opened = |keys: Vec<i64>| {
            openings(
                &run(setting, 1, &Type::unsigned(20), &keys, step),
                &Reveal::Everyone,
            )
        };
        let of_equal_keys = opened(vec![9; 500]);
        assert!(!of_equal_keys.is_empty(), "step {number}");
        assert!(opened((0..500).collect()) == of_equal_keys, "step {number}");
        assert!(
            opened((0..500).map(|row| row / 7 * 999).collect()) == of_equal_keys,
            "step {number}"
        );
    }
}

/// Many short lists are cheaper to sort than to merge.
#[test]
fn lists_that_are_sorted_in_place_of_a_merge_are_shuffled_first() {
    let setting = Setting::new(semi_honest(Majority), 3, 3);
    let merge = |keys: &Column| {
        let lists =
            Vec::from_iter((0..20).map(|list| Table::new([&keys.gather(5 * list..5 * list + 5)])));
        Table::merge(&lists, |all| vec![all[0].ascending()])
    };
    let keys = Vec::from_iter(0..100);
    let [one, other] = [1, 2].map(|seed| {
        openings(
            &run(setting, seed, &Type::unsigned(20), &keys, merge),
            &Reveal::Everyone,
        )
    });
    assert!(one.len() > 1 && one != other);
}

#[test]
fn a_merge_opens_only_that_its_lists_are_in_order() {
    let setting = Setting::new(semi_honest(Majority), 3, 3).eager();
    let finished = run(
        setting,
        1,
        &Type::unsigned(30),
        &Vec::from_iter((0..80).map(|row| row % 40)),
        |keys| {
            let lists = [0..40, 40..80].map(|rows| Table::new([&keys.gather(rows)]));
            Table::merge(&lists, |all| vec![all[0].ascending()])
        },
    );
    assert_eq!(openings(&finished, &Reveal::Everyone), [["0x0"]]);
    assert!(
        finished.learnt.unwrap()[1][0]
            .iter()
            .cloned()
            .eq((0..80).map(|row| (row / 2).to_string()))
    );
}

#[test]
fn a_cheater_in_a_comparison_is_caught_before_any_is_opened() {
    let setting = Setting::new(malicious(Majority), 3, 3).eager();
    let simulation = lie(2, "a product", |_, bytes| bytes[0] ^= 1)(setting.simulation());
    let finished = run_in(
        setting,
        simulation,
        &Type::unsigned(4),
        &random(300, 4),
        sort_with_cargo,
    );
    assert!(openings(&finished, &Reveal::Everyone).is_empty());
    assert!(matches!(finished.learnt, Err(Error::Cheating { .. })));
}

/// The sum is no input, so it goes from bits to the ring.
fn square_of_a_sum(values: &Column) -> Table {
    Table::new([&((values + 1) * values)])
}

#[test]
fn products_go_through_a_ring_only_on_a_semi_honest_engine_that_has_one() {
    for (trust, parties, servers, has_a_ring) in [
        (semi_honest(Majority), 3, 3, true),
        (semi_honest(Majority), 4, 3, true),
        (semi_honest(Gmw), 3, 3, true),
        (semi_honest(Majority), 5, 5, false),
        (malicious(Majority), 3, 3, false),
    ] {
        for bits in [20, 50] {
            let values = random(30, bits);
            let finished = run(
                Setting::new(trust, parties, servers).eager(),
                1,
                &Type::unsigned(bits as u16),
                &values,
                square_of_a_sum,
            );
            assert_eq!(finished.notes.products > 0, has_a_ring);
            let expected = values
                .iter()
                .map(|&value| (i128::from(value + 1) * i128::from(value)).to_string());
            assert_eq!(finished.learnt.unwrap()[1], [Vec::from_iter(expected)]);
        }
    }
}

#[test]
fn a_number_on_its_way_into_a_ring_is_opened_under_a_whole_mask_from_each_of_the_quorum() {
    for (trust, quorum) in [(semi_honest(Majority), 2), (semi_honest(Gmw), 3)] {
        let setting = Setting::new(trust, 3, 3).eager();
        let opened = |simulation| {
            let finished = run_in(
                setting,
                simulation,
                &Type::unsigned(40),
                &[0; 64],
                square_of_a_sum,
            );
            let to_the_first = Reveal::Parties(vec![PartyId::new(0)]);
            let is_for_others =
                |event: &&Event| matches!(event, Event::Opened(to, _) if *to != to_the_first);
            assert_eq!(
                finished.notes.events.iter().filter(is_for_others).count(),
                1,
                "only the result is"
            );
            openings(&finished, &to_the_first).concat()
        };
        let usual = opened(setting.simulation());
        let values = Vec::from_iter(usual.iter().map(|hex| Value::parse(hex, 80).unwrap()));
        assert_eq!(values.len(), 64);
        for bit in 0..80 {
            assert!((10..55).contains(&values.iter().filter(|value| value.bit(bit)).count()));
        }
        for server in 1..quorum {
            assert_ne!(opened(setting.simulation().randomness_of(server, 7)), usual);
        }
    }
}

#[test]
fn an_owner_outside_the_run_is_refused_also_if_its_rows_go_straight_into_a_ring() {
    let setting = Setting::new(semi_honest(Majority), 3, 3).eager();
    let finished = setting.run(setting.simulation(), &|_| {
        once(|plan| {
            let (_, table) = plan.input(&[(3, 10)], &[Type::unsigned(32)]);
            (
                Vec::new(),
                vec![table[0].dot(&table[0]).reveal(Recipients::Everyone)],
            )
        })
    });
    let error = finished.learnt.unwrap_err();
    assert!(
        matches!(
            error.downcast_ref(),
            Some(chor_mpc::Error::NotInCensus { .. })
        ),
        "{error}"
    );
}

#[test]
fn a_party_that_assumes_another_link_is_named() {
    let (outcome, _) = Simulation::new(3).run(async |ch| {
        let mut session = Session::start(ch, semi_honest(Majority)).await?;
        ch.parallel(ch.census(), |at| {
            session.assume_round_trip(Duration::from_millis([10, 10, 20][at.id().index()]))
        });
        let one = session.plan().constant(1);
        session.reveal(ch, &one).await
    });
    assert!(
        outcome
            .unwrap_err()
            .to_string()
            .contains("has built another plan")
    );
}
