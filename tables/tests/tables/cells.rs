//! Dates, percentages, missing values, texts and rounding.

use chor_tables::{Cell, Column, DateOrder, Kind};

use crate::{assert_refused, column, options, read, read_with};

#[test]
fn a_date_is_read_in_any_usual_form() {
    for cell in [
        "2026-12-20",
        "2026/12/20",
        "20261220",
        "20.12.2026",
        "20/12/2026",
        "12/20/2026",
        "20 Dec 2026",
        "20-DEC-2026",
        "\"December 20, 2026\"",
        "2026年12月20日",
        "2026-12-20 00:00:00",
        "2026-12-20T00:00:00.000Z",
        "12/20/2026 12:00:00 AM",
    ] {
        let dates = read(format!("n,x\na,{cell}\n"), &column(Kind::Date));
        assert_eq!(dates.unwrap(), ["2026-12-20"], "{cell}");
    }
}

#[test]
fn a_date_counts_the_days_since_1970() {
    // These are the seconds of Unix time, divided by 86,400.
    for (text, days) in [
        ("1970-01-01", "0"),
        ("2000-03-01", "11017"),
        ("1969-12-31", "-1"),
    ] {
        let Ok(Cell::Number(value)) = column(Kind::Date).parse(text) else {
            panic!("{text} was not read");
        };
        assert_eq!(value.to_signed_decimal(), days);
    }
}

#[test]
fn the_order_of_day_and_month_is_never_guessed() {
    let dates = column(Kind::Date);
    let open = "x\n03/04/2026\n05/06/2026\n";
    assert_refused(read(open, &dates), "--date-order");
    let month_first = options(|options| options.date_order = Some(DateOrder::MonthFirst));
    assert_eq!(
        read_with(open, &dates, month_first).unwrap()[0],
        "2026-03-04"
    );
    assert_eq!(
        read("x\n03/04/2026\n25/06/2026\n", &dates).unwrap()[0],
        "2026-04-03"
    );
    assert_eq!(
        read("x\n03/04/2026\n06/25/2026\n", &dates).unwrap()[0],
        "2026-03-04"
    );
    assert_refused(read("x\n25/04/2026\n06/25/2026\n", &dates), "row 3");
}

#[test]
fn what_is_not_exactly_a_date_is_refused() {
    for (cell, why) in [
        ("2026-02-30", "is not a date"),
        ("20/12/26", "a year of four digits"),
        ("46376", "is not a date"),
        ("2026-12-20 08:30", "has a time of day"),
        ("12/20/2026 12:00:00 PM", "has a time of day"),
    ] {
        assert_refused(read(format!("x\n{cell}\n"), &column(Kind::Date)), why);
    }
}

#[test]
fn a_percentage_is_a_hundredth() {
    let rates = column(Kind::Decimal(4));
    assert_eq!(
        read("x\n12.5%\n-3 %\n", &rates).unwrap(),
        ["0.1250", "-0.0300"]
    );
    assert_eq!(read("n;x\na;12,5 %\n", &rates).unwrap(), ["0.1250"]);
    assert_refused(
        read("x\n12.125%\n7.5%\n", &rates),
        "more than 4 decimal places",
    );
    assert_refused(read("x\n12%\n", &column(Kind::Unsigned)), "is a percentage");
    assert_refused(read("x\n12%\n15\n", &rates), "per cent");
}

#[test]
fn only_a_nullable_column_has_missing_values() {
    let table = "n,x\na,1\nb,\nc,NA\nd,NULL\ne,\\N\n";
    assert_refused(read(table, &column(Kind::Unsigned)), "row 3");
    let numbers = read(table, &column(Kind::Unsigned).nullable());
    assert_eq!(numbers.unwrap(), ["1", "null", "null", "null", "null"]);
    let texts = read(table, &column(Kind::Text).nullable());
    assert_eq!(texts.unwrap(), ["1", "null", "NA", "NULL", "\\N"]);
    let alone = read("x\n1\n\"\"\n2\n", &column(Kind::Unsigned).nullable());
    assert_eq!(alone.unwrap(), ["1", "null", "2"]);
    assert_refused(
        read("x\n#DIV/0!\n", &column(Kind::Unsigned).nullable()),
        "error",
    );
}

#[test]
fn a_text_is_composed_and_must_fit() {
    let names = Column::new("x", Kind::Text, 32);
    assert_eq!(read("x\n Zoe\u{308} \n", &names).unwrap(), ["Zo\u{eb}"]);
    assert_refused(read("x\nZelda\n", &names), "longer than its 4 bytes");
}

#[test]
fn a_number_is_rounded_only_on_request_and_halves_away_from_zero() {
    let table = "x\n0.30000000000000004\n2.6750\n-2.6750\n9.9999\n-0.0049\n";
    let money = column(Kind::Decimal(2));
    assert_refused(read(table, &money), "row 2");
    let rounding = options(|options| options.round = true);
    let rounded = read_with(table, &money, rounding.clone());
    assert_eq!(rounded.unwrap(), ["0.30", "2.68", "-2.68", "10.00", "0.00"]);
    let byte = Column::new("x", Kind::Unsigned, 8);
    assert_refused(read_with("x\n255.5\n", &byte, rounding), "too large");
}
