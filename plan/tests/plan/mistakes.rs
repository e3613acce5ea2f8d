//! Each mistake is an error that names its cause, and never a panic.

use chor_circuits::builtin;
use chor_plan::{Aggregate, Clear, Column, Datum, Join, Plan, Recipients, Table, Type};

use crate::enter;

#[test]
fn a_mistake_in_building_is_reported_and_nothing_runs() {
    type Mistake = fn(&Column, &Column) -> Column;
    let cases: [(Mistake, &str); 18] = [
        (
            |number, _| number.gather([0]).lt(number),
            "a column of 1 rows cannot be combined with one of 3",
        ),
        (
            |number, _| number.gt(1).select(number.gather([0]), 0),
            "of 3 rows cannot be combined with one of 1",
        ),
        (
            |number, _| Table::group([number], &[Aggregate::sum(&number.gather([0]))])[1].clone(),
            "with one of 1",
        ),
        (|number, _| number.single(), "a single value has one row"),
        (
            |number, text| number + text,
            "a sum does not take integers with text",
        ),
        (
            |number, text| text.lt(number),
            "a comparison does not take text with integers",
        ),
        (|_, text| text.mean(), "a mean does not take text"),
        (|_, text| text.floor(), "a floor does not take text"),
        (|_, text| text.ceil(), "a ceiling does not take text"),
        (
            |number, _| number.filter(number),
            "a filter does not take integers",
        ),
        (
            |number, text| number.concat(text),
            "one column does not take integers with text",
        ),
        (
            |number, _| number + number.gather(0..2),
            "a column of 3 rows cannot be combined with one of 2",
        ),
        (
            |number, _| number.gather([3]),
            "there is no row 3 in a column of 3 rows",
        ),
        (
            |number, _| (0..40).fold(number.clone(), |x, _| &x * &x),
            "a product would need 1600 bits",
        ),
        (
            |number, _| number + f64::NAN,
            "a constant is a finite number",
        ),
        (|number, _| number + Plan::new().constant(1), "another plan"),
        (
            |number, _| Table::new([number]).apply(&builtin::aes128())[0].clone(),
            "an input for each column",
        ),
        (
            |number, _| {
                Table::new([number, &(number * number)]).apply(&builtin::aes128())[0].clone()
            },
            "input 1 of the circuit has 128 bits, and its column needs 200",
        ),
    ];
    for (mistake, message) in cases {
        let clear = &mut Clear::new();
        let number = enter(clear, Type::unsigned(100), [1, 2, 3]);
        let text = enter(clear, Type::text(1), ["a", "b", "c"]);

        // Building goes on after the mistake.
        let wrong = mistake(&number, &text);
        let table = Table::new([&wrong, &number]).shuffle();
        let groups = Table::group([&table[0]], &[Aggregate::mean(&table[1])]);
        let joined = table.join(&groups, &[(&table[0], &groups[0])], Join::Left);
        let _ =
            (joined[1].median() + Aggregate::max(&number).running()).reveal(Recipients::Everyone);
        let error = clear.run().unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn an_owner_refuses_a_value_that_does_not_fit_and_does_not_quote_it() {
    let cases: [(Type, Datum, &str); 12] = [
        (
            Type::unsigned(60),
            (1e15 + 0.5).into(),
            "has more places than the column",
        ),
        (
            Type::integer(0..=76),
            77.into(),
            "is outside the column's range",
        ),
        (
            Type::integer(-76..=0),
            (-77).into(),
            "is outside the column's range",
        ),
        (
            Type::decimal(0..=1, 30),
            i128::MAX.into(),
            "is outside the column's range",
        ),
        (
            Type::fixed(0..=1, 8),
            1e300.into(),
            "is outside the column's range",
        ),
        (
            Type::decimal(0..=99, 1),
            7.77.into(),
            "has more places than the column",
        ),
        (
            Type::integer(0..=99),
            Datum::decimal(777, 1),
            "has more places than the column",
        ),
        (
            Type::fixed(0..=1, 8),
            f64::NAN.into(),
            "is not a finite number",
        ),
        (
            Type::text(2),
            "777".into(),
            "has more bytes than the column",
        ),
        (Type::text(9), "77\0".into(), "has a zero byte"),
        (
            Type::boolean(),
            77.into(),
            "is of another kind than the column",
        ),
        (
            Type::boolean(),
            Datum::NULL,
            "is NULL, and the column is not nullable",
        ),
    ];
    for (declared, value, flaw) in cases {
        let mut clear = Clear::new();
        let (input, _) = clear.plan().input(&[(0, 1)], &[declared]);
        let error = clear.data().give(&input, 0, [[value]]).unwrap_err();
        assert_eq!(
            error.to_string(),
            format!("the value in row 0 of column 0 {flaw}")
        );
    }
}

#[test]
fn rows_that_are_missing_or_too_many_are_an_error() {
    let mut clear = Clear::new();
    let (input, table) = clear.plan().input(&[(4, 2)], &[Type::decimal(0..=1, 1)]);
    let mut give = |rows: &[&[f64]]| {
        let given = clear
            .data()
            .give(&input, 4, rows.iter().map(|row| row.to_vec()));
        given.unwrap_err().to_string()
    };
    assert_eq!(give(&[&[0.1 + 0.2]]), "party 4 must give 2 rows, not 1");
    assert_eq!(give(&[&[0.0][..]; 3]), "party 4 must give 2 rows, not 3");
    assert_eq!(
        give(&[&[0.0, 1.0]]),
        "party 4 must give 1 values in each row, not 2"
    );
    let _ = table.reveal(Recipients::Everyone);
    assert_eq!(
        clear.run().unwrap_err().to_string(),
        "party 4 has not given its rows of an input"
    );
    assert!(
        clear
            .run()
            .unwrap_err()
            .to_string()
            .contains("an earlier run")
    );
}

#[test]
fn a_key_that_the_right_table_has_twice_stops_the_run() {
    for (keys, is_refused) in [
        ([Some(1), None, Some(1)], true),
        ([None, Some(1), None], false),
    ] {
        let clear = &mut Clear::new();
        let left = enter(clear, Type::unsigned(2), [2]);
        let right = enter(clear, Type::unsigned(2).nullable(), keys);
        let joined =
            Table::new([&left]).join(&Table::new([&right]), &[(&left, &right)], Join::Inner);
        let _ = joined.reveal(Recipients::Everyone);
        let error = clear.run().err().map(|error| error.to_string());
        let expected = "the data breaks a rule: the right table of a join has each key once";
        assert_eq!(error.as_deref(), is_refused.then_some(expected));
    }
}

#[test]
fn debug_output_shows_no_value() {
    let clear = &mut Clear::new();
    let column = enter(clear, Type::unsigned(20), [987_654]);
    let shown = format!("{:?} {column:?} {:?}", Datum::from(987_654), clear.data());
    assert_eq!(
        shown,
        "Datum(..) Column(1 rows of Integer in 20 bits) Data(..)"
    );
}

#[test]
fn an_output_has_rows_only_once_and_only_after_its_run() {
    let clear = &mut Clear::new();
    let output = enter(clear, Type::boolean(), [true]).reveal(Recipients::Everyone);
    assert!(clear.data().rows(&output).is_err());
    clear.run().unwrap();
    assert_eq!(clear.data().rows(&output).unwrap().len(), 1);
    assert!(clear.data().rows(&output).is_err());
}
