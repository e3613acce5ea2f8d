//! What a party can do to a plan, by mistake or on purpose.

use chor_core::{Fault, PartyId};
use chor_mpc::columns::{Column, Join, Recipients, Table, Type};
use chor_mpc::engine::Owner;
use chor_mpc::job::Family::*;

use super::spy::Event;
use super::{Program, Setting, once, rows};
use crate::{lie, malicious, semi_honest};

fn is_opening(event: &Event) -> bool {
    matches!(event, Event::Opened(..))
}

#[test]
fn a_value_outside_its_declared_range_counts_as_the_least_of_the_range() {
    let setting = Setting::new(malicious(Majority), 3, 3);
    // All ones are 15 in the first column, and -1 in the second. All zeros are below the first's range.
    let changes: [fn(usize, &mut [u8]); 2] =
        [|_, bits| bits[..3].fill(0xff), |_, bits| bits.fill(0)];
    for change in changes {
        let simulation = lie(1, "an owner's rows", change)(setting.simulation());
        let finished = setting.run(simulation, &|_| {
            once(|plan| {
                let (input, table) =
                    plan.input(&[(1, 3)], &[Type::integer(3..=9), Type::integer(-7..=-2)]);
                let sums = Table::new([&table[0].sum(), &table[1].sum()]);
                (
                    vec![(input, 1, vec![vec![5.into(), (-5).into()]; 3])],
                    vec![sums.reveal(Recipients::Everyone)],
                )
            })
        });
        assert_eq!(finished.learnt.unwrap()[0], [["9,-21"]]);
    }
}

#[test]
fn a_party_with_another_plan_is_named_before_anything_is_entered() {
    let setting = Setting::new(malicious(Majority), 4, 3);
    // The odd party has another constant, another recipient, another range, or holds on to a column. Or its
    // input has the same bits, which stand for tenths.
    for (odd, difference) in [(3, 0), (3, 1), (3, 2), (3, 3), (3, 4), (2, 0)] {
        let finished = setting.run(setting.simulation(), &|party| {
            let differs = move |which: usize| usize::from(party == odd && difference == which);
            let mut held = Vec::new();
            let mut runs = 0..1;
            Box::new(move |plan| {
                runs.next()?;
                let types = [
                    Type::integer(0..=10 + differs(2) as i128),
                    Type::decimal(0..=1, 1),
                ];
                let (input, table) =
                    plan.input(&[(0, 1)], &[types[0].clone(), types[differs(4)].clone()]);
                let output = table[0]
                    .gt(2 + differs(0))
                    .reveal(Recipients::Parties(vec![differs(1)]));
                held.extend((differs(3) == 1).then_some(table));
                Some((
                    vec![(input, 0, vec![vec![4.into(), 1.into()]])],
                    vec![output],
                ))
            })
        });
        let error = finished.learnt.unwrap_err();
        assert_eq!(
            error.blame().map(|blame| blame.fault()),
            Some(Fault::Disagreed),
            "{error}"
        );
        assert!(
            error.to_string().contains("has built another plan"),
            "{error}"
        );
        assert!(odd != 3 || error.blame().unwrap().party().index() == 3);
        assert_eq!(finished.notes.events, []);
    }
}

#[test]
fn an_input_is_entered_once_and_before_any_later_result_is_opened() {
    let setting = Setting::new(malicious(Majority), 3, 3);
    let finished = setting.run(setting.simulation(), &|_| -> Program {
        let mut tables = Vec::new();
        let mut runs = 0..3;
        Box::new(move |plan| {
            let run = runs.next()?;
            let mut inputs = Vec::new();
            for owner in (0..2).filter(|_| run == 0) {
                let (input, table) = plan.input(&[(owner, 1)], &[Type::unsigned(4)]);
                inputs.push((input, owner, rows([3 + owner])));
                tables.push(table);
            }
            // The first run has no use for party 1's input.
            Some((
                inputs,
                vec![(&tables[run.min(1)][0] * run).reveal(Recipients::Everyone)],
            ))
        })
    });
    assert_eq!(finished.learnt.unwrap()[2], [["0"], ["4"], ["8"]]);
    let (entered, rest) = finished.notes.events.split_at(2);
    assert_eq!(
        entered,
        [0, 1].map(|owner| Event::Entered(Owner::Party(PartyId::new(owner))))
    );
    assert!(rest.iter().all(is_opening));
}

#[test]
fn results_by_row_wait_for_the_last_row_unless_owners_are_trusted() {
    for (trust, waits) in [(semi_honest(Majority), false), (malicious(Majority), true)] {
        let setting = Setting::new(trust, 3, 3).cramped();
        let finished = setting.run(setting.simulation(), &|_| {
            once(|plan| {
                let (input, table) = plan.input(&[(1, 100)], &[Type::unsigned(7)]);
                (
                    vec![(input, 1, rows(0..100))],
                    vec![table[0].gt(0).reveal(Recipients::Everyone)],
                )
            })
        });
        assert_eq!(
            finished.learnt.unwrap()[0][0]
                .iter()
                .filter(|row| *row == "true")
                .count(),
            99
        );
        assert_eq!(finished.notes.events.is_sorted_by_key(is_opening), waits);
    }
}

#[test]
fn a_repeated_key_in_a_join_shows_one_bit_and_stops_every_party() {
    let setting = Setting::new(semi_honest(Majority), 4, 3);
    let finished = setting.run(setting.simulation(), &|_| {
        once(|plan| {
            let (input, table) = plan.input(&[(3, 3)], &[Type::unsigned(4)]);
            let joined = table.join(&table, &[(&table[0], &table[0])], Join::Inner);
            (
                vec![(input, 3, rows([7, 2, 7]))],
                vec![joined.reveal(Recipients::Everyone)],
            )
        })
    });
    let error = finished.learnt.unwrap_err().to_string();
    assert!(
        error.contains("the right table of a join has each key once"),
        "{error}"
    );
    let opened = finished
        .notes
        .events
        .iter()
        .filter(|event| is_opening(event));
    assert!(opened.eq([&Event::Opened(
        chor_mpc::engine::Reveal::Everyone,
        Some(vec!["0x1".to_owned()])
    )]));
}

#[test]
fn a_plan_that_would_not_fit_in_memory_is_refused_before_any_row_is_read() {
    let setting = Setting::new(malicious(Gmw), 2, 2);
    let steps: [fn(&Column) -> Column; 3] =
        [Column::median, |x| x.sort().sum(), |x| x.gt(x.mean()).sum()];
    for step in steps {
        let finished = setting.run(setting.simulation(), &|_| {
            once(move |plan| {
                let (_, table) = plan.input(&[(1, 1 << 24)], &[Type::unsigned(64)]);
                (
                    Vec::new(),
                    vec![step(&table[0]).reveal(Recipients::Everyone)],
                )
            })
        });
        let error = finished.learnt.unwrap_err().to_string();
        assert!(
            error.contains("GiB at a party, and the limit is 8"),
            "{error}"
        );
    }
}

#[test]
fn a_plan_that_differs_in_any_step_is_refused_in_a_later_run_too() {
    type Operation = fn(&Column) -> Column;
    // Each two have circuits of one size.
    let pairs: [[Operation; 2]; 6] = [
        [|x| x.gather([0, 1]), |x| x.gather([0, 2])],
        [|x| x.gather([0, 1]), |x| x.gather([1, 2])],
        [|x| x.lt(x.shuffle()), |x| x.shuffle().lt(x)],
        [
            |x| x.sort(),
            |x| Table::new([x]).sort(&[x.descending()])[0].clone(),
        ],
        [|x| x.eq(3), |x| x.eq(5)],
        [Column::min, Column::max],
    ];
    let setting = Setting::new(malicious(Majority), 4, 3);
    for pair in pairs {
        let finished = setting.run(setting.simulation(), &|party| {
            let mut held: Option<Table> = None;
            let mut runs = 0..2;
            Box::new(move |plan| {
                runs.next()?;
                if let Some(table) = &held {
                    let column = pair[usize::from(party == 3)](&table[0]);
                    return Some((Vec::new(), vec![column.reveal(Recipients::Everyone)]));
                }
                let (input, table) = plan.input(&[(0, 3)], &[Type::unsigned(3)]);
                held = Some(table);
                Some((vec![(input, 0, rows([4, 5, 6]))], Vec::new()))
            })
        });
        let error = finished.learnt.unwrap_err().to_string();
        assert!(error.contains("party3 has built another plan"), "{error}");
        assert!(!finished.notes.events.iter().any(is_opening));
    }
}
