//! No row of a table vanishes, shifts or counts twice in silence, and every guess can be overridden.

use crate::folder::Outcome;
use crate::with_job;

const SUM: &str = "circuit = \"same.txt\"\nrows = \"stacked\"\n[[input]]\nname = \"amount\"\ntype = \"decimal(2)\"\n\
                   [[output]]\nname = \"total\"\ntype = \"decimal(2)\"\naggregate = \"sum\"\n";

fn run(command: &str, table: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let folder = with_job(SUM);
    folder.write("t.csv", table);
    folder.run(format!("{command} --job job.toml --table a=t.csv --table b=none {flags}").trim())
}

fn sum(table: impl AsRef<[u8]>, flags: &str) -> Outcome {
    run("eval", table, flags)
}

/// Asserts this `total`, and a warning with these `words`, or none at all.
#[track_caller]
fn assert_total(outcome: &Outcome, total: &str, words: Option<&str>) {
    assert_eq!(
        outcome.success(),
        format!("total\n{total}\n"),
        "{outcome:?}"
    );
    match words {
        Some(words) => assert!(outcome.stderr.contains(words), "{outcome:?}"),
        None => assert_eq!(outcome.stderr, ""),
    }
}

#[test]
fn stray_quotes_do_not_swallow_rows() {
    for (table, row, total) in [
        ("city,amount\nBath,11\n\",22\n\",35\nEly,47\n", 3, "115.00"),
        ("amount,note\n11,\"\n22,\"\n50,x\n", 2, "83.00"),
        (
            "item,amount\n\"big,1\nsmall,20\n5\" disk,300\n",
            2,
            "321.00",
        ),
        ("id,amount,\"note\n1,5,x\"\n2,60,y\n", 1, "65.00"),
    ] {
        sum(table, "").refused(&format!("row {row} opens a quote that runs over"));
        assert_total(&sum(table, "--no-quotes"), total, None);
    }
    let address = "address,amount\n\"1 High St, Flat 2\nBath\",11\n\"Big\" Store,5\n";
    assert_total(&sum(address, ""), "16.00", None);
    let list = "amount,items\n7,\"pens\n3,paper\"\n";
    sum(list, "").refused("--keep-row 2");
    assert_total(&sum(list, "--keep-row 2"), "7.00", None);
}

#[test]
fn a_row_whose_cells_may_have_moved_is_refused() {
    for (table, why) in [
        (
            "id,amount,note\n1,80.00,\n2,3,400.00,\n3,9.00,\n",
            "row 3 is wider",
        ),
        ("id,amount,note\n1,80.00,a\n2,3,400.00,\n", "row 3 is wider"),
        (
            "id,amount,note\n1,80.00\n2,3,400.00\n3,9.00\n",
            "row 3 is wider",
        ),
        (
            "id,amount,note\n1,2,80.00,\n2,3,400.00,\n3,9.00,\n",
            "row 2 is wider",
        ),
        (
            "id,amount,note\n1,2,800.00,\n2,3,400.00,\n",
            "row 2 is wider",
        ),
        ("name,amount,note\nAnn,5,\nFlat 1,2,70,\n", "row 3 is wider"),
        (
            "id,amount,fee\n1,100,2\n200,3\n3,50,1\n",
            "row 3 is narrower",
        ),
        (
            "id,amount,fee,note\n1,100,2,x\n200,3,y\n3,50,1,z\n",
            "row 3 is narrower",
        ),
    ] {
        sum(table, "").refused(why);
        sum(table, "--keep-row all").success();
    }
    let harmless = "id,amount,note\n1,10,paid\n2,25\n3,70,due\n";
    assert_total(&sum(harmless, ""), "105.00", Some("row 3 is narrower"));
    assert_total(&sum("id,amount,n\n1,10,2,\n2,25,300,\n", ""), "35.00", None);
}

#[test]
fn a_first_export_is_not_taken_for_a_title() {
    let wider_second = "id,amount\n1,10\n2,25\nid,amount,note\n3,1,x\n";
    for table in [
        wider_second,
        "id,amount,note\n1,10,x\n2,25,y\nid,amount\n3,1\n",
        "amount;id\n10;1\n25;2\nid,amount,note\n3,1,x\n",
    ] {
        sum(table, "").refused("row 1 and row 4 both have the headings");
    }
    assert_total(&sum(wider_second, "--heading-row 4"), "1.00", None);
    let repeated = "id,amount\n1,10\n2,25\nid,amount\n3,1\n";
    assert_total(&sum(repeated, "--skip-row 4"), "36.00", None);

    sum("id,net\n1,10\n2,20\n3,40\nid,amount\n4,1\n", "").refused("row 2 looks like data");
    let title = "Year,2026\nid,amount\n4,1\n";
    assert_total(&sum(title, ""), "1.00", Some("--heading-row 2"));
    assert_total(&sum(title, "--heading-row 2"), "1.00", None);
}

#[test]
fn control_bytes_neither_end_a_table_nor_join_digits() {
    for byte in ['\u{1}', '\u{1a}', '\u{1b}', '\u{1e}', '\u{1f}', '\u{7f}'] {
        sum(format!("amount\n1{byte}0\n"), "").refused("row 2, column \"amount\"");
        let note = format!("amount,note\n1,a{byte}b\n20,{byte}\n300,c\n");
        assert_total(&sum(note, ""), "321.00", None);
    }
    sum("amount\n1\n\u{1e}\n20\n", "").refused("control character");
    assert_total(&sum("amount\n1\n20\n\u{1a}", ""), "21.00", None);
}

#[test]
fn valid_utf8_is_read_as_that_whatever_the_flag_says() {
    let table = "amount\n5 €\n";
    let flag = "--encoding windows-1252";
    assert_total(&sum(table, flag), "5.00", Some("valid UTF-8"));
    sum(table, &format!("{flag} --force-encoding")).refused("is not a number");
    assert_total(&sum(b"amount\n5 \x80\n", flag), "5.00", None);
}

#[test]
fn a_row_of_totals_is_refused_where_its_word_and_its_sum_agree() {
    for (rows, row, total) in [
        ("Total,45\nn,10\ns,35\n", 2, "45.00"),
        ("n,10\ns,35\n\nSumme:,45\n", 5, "45.00"),
        ("n,10\nTotal,42\ns,35\ne,-3\n", 3, "42.00"),
        ("n,10\nn,35\nNorth Total,45\ns,8\n", 4, "53.00"),
        ("Total North,45\nn,10\nn,35\nTotal South,0\n", 2, "45.00"),
        ("n,0.33\ns,0.33\ne,0.33\nTotal,1.00\n", 5, "0.99"),
    ] {
        let table = format!("region,amount\n{rows}");
        sum(&table, "").refused(&format!("row {row} looks like a row of totals"));
        let skipped = sum(&table, &format!("--skip-row {row}"));
        assert_eq!(skipped.success(), format!("total\n{total}\n"));
        sum(&table, &format!("--keep-row {row}")).success();
    }
    let department = "department,amount\nAisne,15\nSomme,21\n";
    assert_total(
        &sum(department, ""),
        "36.00",
        Some("row 3 counts like any other"),
    );
    assert_total(&sum(department, "--keep-row 3"), "36.00", None);
}

#[test]
fn a_sum_alone_gets_a_warning_among_three_rows_or_more() {
    for (rows, row) in [("all,45\nn,10\ns,35\n", 2), ("n,10\nall,45\ns,35\n", 3)] {
        let table = format!("region,amount\n{rows}");
        let warning = format!("row {row} counts like any other, but equals the sum");
        assert_total(&sum(&table, ""), "90.00", Some(&warning));
        assert_total(&sum(&table, &format!("--keep-row {row}")), "90.00", None);
    }
    assert_total(&sum("region,amount\nn,10\ns,10\n", ""), "20.00", None);
}

#[test]
fn an_exponent_is_refused_only_where_digits_may_be_lost() {
    for (cell, total) in [
        ("2e3", "2000.00"),
        ("1e+05", "100000.00"),
        ("-2.5E2", "-250.00"),
        ("1.2345E+02", "123.45"),
        ("5e-2", "0.05"),
        ("\"1,5E+03\"", "1500.00"),
    ] {
        assert_total(&sum(format!("n,amount\nx,{cell}\n"), ""), total, None);
    }
    for cell in ["1.23E+04", "1.23457E+15", "1E+15", "1e99999"] {
        sum(format!("amount\n{cell}\n"), "").refused("may have lost digits");
    }
    sum("amount\n1e-3\n", "").refused("more than 2 decimal places");
}

#[test]
fn check_prints_the_rows_read_and_skipped_and_each_sum() {
    let table = "Sales\nid,amount\n1,10.50\n\n2,-0.25\n3,7\n4,1000\n";
    let outcome = run("check", table, "--skip-row 6");
    for line in [
        "t.csv has 3 good rows",
        "t.csv: 1 row (1) above the headings; 1 row (4) empty; 1 row (6) by --skip-row",
        "t.csv: \"amount\" adds up to 1010.25",
    ] {
        assert!(outcome.success().contains(line), "{outcome:?}");
    }
    assert_total(&sum(table, "--skip-row a=6"), "1010.25", None);
}

#[test]
fn a_row_to_skip_among_several_tables_needs_its_owner() {
    let folder = with_job(SUM);
    folder.write("t.csv", "amount\n1\n20\n");
    let both = "eval --job job.toml --table a=t.csv --table b=t.csv --skip-row";
    folder
        .run(&format!("{both} 2"))
        .refused("say whose row it is");
    assert_total(&folder.run(&format!("{both} b=2")), "41.00", None);
}

#[test]
fn the_separator_can_be_given() {
    assert_total(&sum("id:amount\n1:7\n", "--separator :"), "7.00", None);
}

#[test]
fn no_message_shows_a_cell_of_a_file_that_is_no_table() {
    for table in [
        "{\"amount\": 987654, \"name\": \"Zelda\"}\n",
        "# export\n{\"amount\":987654}\n",
        "amount=987654\n",
        "amount 987654,Zelda\n",
    ] {
        let outcome = sum(table, "");
        outcome.refused("t.csv");
        let message = outcome.stderr.to_lowercase();
        assert!(
            !message.contains("987654") && !message.contains("zelda"),
            "{message}"
        );
    }
}
