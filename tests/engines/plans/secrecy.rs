//! A plan shows its results to their recipients, and nothing else to anyone.

use std::collections::BTreeSet;
use std::rc::Rc;

use chor_core::{Error, PartyId};
use chor_mpc::columns::{Aggregate, Datum, Join, Recipients, Session, Table, Type};
use chor_mpc::engine::{Owner, Reveal};
use chor_mpc::job::Family::*;

use super::spy::Event;
use super::{Finished, Setting, once, rows};
use crate::{malicious, semi_honest};

/// A key, a value, and whether the row passes the filter.
type Rows = [(i32, Option<i32>, bool); 6];

/// Rows that pass are in other places, rows that fail have other cells, and the divisor is zero beside other values.
const TWINS: [Rows; 2] = [
    [
        (1, Some(5), true),
        (9, Some(-7), false),
        (1, None, true),
        (0, Some(3), true),
        (4, None, false),
        (4, Some(1), false),
    ],
    [
        (1, None, false),
        (0, Some(7), false),
        (1, Some(5), true),
        (1, Some(6), false),
        (1, None, true),
        (0, Some(-4), true),
    ],
];

fn query(
    setting: Setting,
    data: Rows,
    query: fn(&Table) -> Table,
    recipients: Recipients,
) -> Finished {
    setting.run(setting.simulation(), &|_| {
        let recipients = recipients.clone();
        once(move |plan| {
            let types = [
                Type::integer(0..=300),
                Type::integer(-8..=8).nullable(),
                Type::boolean(),
            ];
            let (input, table) = plan.input(&[(1, data.len())], &types);
            let passed = Table::new([&table[0], &(&table[1] / &table[0])]).filter(&table[2]);
            let row = |(key, value, passes): (i32, Option<i32>, bool)| {
                vec![Datum::from(key), value.into(), passes.into()]
            };
            (
                vec![(input, 1, data.map(row).into())],
                vec![query(&passed).reveal(recipients)],
            )
        })
    })
}

#[test]
fn data_with_the_same_result_gives_the_same_openings_and_the_same_traffic() {
    compare_twins(Recipients::Everyone);
}

#[test]
fn a_lone_recipient_learns_no_more_than_everyone_would() {
    compare_twins(Recipients::Parties(vec![0]));
}

fn compare_twins(recipients: Recipients) {
    let queries: [fn(&Table) -> Table; 9] = [
        Table::clone,
        |table| table.head(4),
        |table| table.sort(&[table[1].descending()]),
        // A sort clears the keys of dropped rows, but carries their other cells along.
        |table| table.sort(&[table[0].ascending()]),
        |table| {
            Table::new([
                &table[1].median(),
                &table[1].min(),
                &table[0].filter(&table[0].gt(99)).max(),
            ])
        },
        |table| Table::new([&Aggregate::sum(&table[1]).running()]),
        |table| Table::group([&table[0]], &[Aggregate::max(&table[1])]),
        |table| Table::group([&table[1]], &[Aggregate::mean(&table[0])]),
        |table| {
            let right = table.filter(&table[1].gt(0));
            table.join(&right, &[(&table[0], &right[0])], Join::Left)
        },
    ];
    let setting = Setting::new(semi_honest(Majority), 3, 3);
    for (number, step) in queries.into_iter().enumerate() {
        let [one, other] = TWINS.map(|data| query(setting, data, step, recipients.clone()));
        let sizes = |run: &Finished| {
            let messages = run.record.messages().iter();
            let mut sizes =
                Vec::from_iter(messages.map(|sent| (sent.from(), sent.to(), sent.payload().len())));
            sizes.sort();
            sizes
        };
        assert!(sizes(&one) == sizes(&other), "query {number}");
        assert_eq!(one.notes.events, other.notes.events, "query {number}");
        assert_eq!(one.learnt.unwrap(), other.learnt.unwrap(), "query {number}");
    }
}

#[test]
fn a_result_is_opened_to_its_recipients_alone() {
    for trust in [semi_honest(Majority), malicious(Majority)] {
        let run = query(
            Setting::new(trust, 3, 3),
            TWINS[0],
            Table::clone,
            Recipients::Parties(vec![2]),
        );
        let learnt = run.learnt.unwrap();
        assert_eq!(
            learnt.concat(),
            [&[][..], &[], &["1,5", "1,NULL", "0,NULL"]]
        );
        let to_party_2 = Event::Opened(Reveal::Parties(vec![PartyId::new(2)]), None);
        assert_eq!(
            run.notes.events,
            [Event::Entered(Owner::Party(PartyId::new(1))), to_party_2]
        );
    }
}

#[test]
fn no_coalition_that_the_protocol_allows_decides_a_shuffle() {
    for (trust, servers, colluders) in [
        (semi_honest(Majority), 3, 1),
        (semi_honest(Majority), 4, 1),
        (semi_honest(Majority), 5, 2),
        (semi_honest(Gmw), 3, 2),
        (semi_honest(Garbled), 2, 1),
    ] {
        let setting = Setting::new(trust, servers, servers);
        let order = |simulation| {
            let finished = setting.run(simulation, &|_| {
                once(|plan| {
                    let (input, table) = plan.input(&[(0, 16)], &[Type::unsigned(4)]);
                    (
                        vec![(input, 0, rows(0..16))],
                        vec![table.shuffle().reveal(Recipients::Everyone)],
                    )
                })
            });
            finished.learnt.unwrap().remove(0)
        };
        let usual = order(setting.simulation());
        let has_a_say =
            |server: &usize| order(setting.simulation().randomness_of(*server, 7)) != usual;
        let deciders = BTreeSet::from_iter((0..servers).filter(has_a_say));
        assert!(deciders.len() > colluders, "{trust:?}: {deciders:?}");
    }
}

#[test]
fn each_shuffle_has_a_new_order() {
    let setting = Setting::new(malicious(Majority), 3, 3);
    let finished = setting.run(setting.simulation(), &|_| {
        once(|plan| {
            let (input, table) = plan.input(&[(0, 16)], &[Type::unsigned(4)]);
            let outputs = [(); 2].map(|()| table.shuffle().reveal(Recipients::Everyone));
            (vec![(input, 0, rows(0..16))], outputs.into())
        })
    });
    let orders = finished.learnt.unwrap().remove(0);
    assert_ne!(orders[0], orders[1]);
}

#[test]
fn a_long_shuffle_takes_rows_from_anywhere_to_anywhere() {
    for trust in [semi_honest(Majority), malicious(Majority)] {
        check_a_long_shuffle(Setting::new(trust, 3, 3));
    }
}

fn check_a_long_shuffle(setting: Setting) {
    const ROWS: usize = 2048;
    let finished = setting.run(setting.simulation(), &|_| {
        once(|plan| {
            let (input, table) = plan.input(&[(0, ROWS)], &[Type::unsigned(2)]);
            let quarters = rows((0..ROWS).map(|row| 4 * row / ROWS));
            (
                vec![(input, 0, quarters)],
                vec![table.shuffle().reveal(Recipients::Everyone)],
            )
        })
    });
    // Each quarter should have 128 rows of each, with a deviation of about 8.
    for quarter in finished.learnt.unwrap()[0][0].chunks(ROWS / 4) {
        for origin in ["0", "1", "2", "3"] {
            assert!((88..168).contains(&quarter.iter().filter(|row| *row == origin).count()));
        }
    }
}

/// Client 3 enters `value` as a number of 4 bits, and learns it again. Returns that run's error, if any,
/// and what party 0 saw of its engine.
fn echo_at_a_client(setting: Setting, value: i32) -> (Option<Error>, Vec<Event>) {
    struct Client;
    let notes = Rc::default();
    let (outcome, _) = setting.simulation().run(async |ch| {
        let client = ch.role(Client, 3)?;
        ch.select([0, 1, 2], async |ch, servers| {
            let mut session = Session::with_servers(ch, setting.spy(&notes), &servers).await?;
            let own = ch.parallel(client, |_| [value]);
            let column = session.input(ch, client, &own, Type::unsigned(4)).await?;
            let rows = session
                .reveal_to(ch, &Table::new([&column]), client)
                .await?;
            ch.locally(client, |at| {
                assert_eq!(at.get(&rows)[0][0].to_i128(), Some(value.into()))
            });
            Ok(())
        })
        .await
    });
    (outcome.err(), notes.take().events)
}

#[test]
fn a_result_for_a_client_is_opened_to_no_server() {
    let (error, events) = echo_at_a_client(Setting::new(semi_honest(Majority), 4, 3), 9);
    assert!(error.is_none() && events.len() > 1);
    let shows_a_server = |event: &Event| matches!(event, Event::Opened(to, _) if (0..3).any(|server| *to != Reveal::Shared && to.includes(PartyId::new(server))));
    assert!(!events.iter().any(shows_a_server), "{events:?}");
}

#[test]
fn only_its_owner_is_told_that_a_value_does_not_fit() {
    let (error, _) = echo_at_a_client(Setting::new(semi_honest(Majority), 4, 3), 16);
    // The peers are sent the text of an announced error, and not that of a local one.
    assert!(
        matches!(&error, Some(Error::Local(cause)) if cause.to_string().contains("row 0")),
        "{error:?}"
    );
}
