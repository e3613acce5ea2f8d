//! The guesses about a table's shape, and the options that override them.

use chor_tables::{Column, Kind, Options, Report, Request, Table};

use crate::{column, options};

/// How a table was read, or the error's message.
struct Outcome(Result<Report, String>);

impl Outcome {
    fn of(csv: &str, request: &Request) -> Self {
        let table = Table::parse(csv.as_bytes(), request).map_err(|error| error.to_string());
        Self(table.map(|table| table.report().clone()))
    }

    /// Asserts the sum of column `x`.
    #[track_caller]
    fn adds_up_to(&self, sum: &str) -> &Self {
        let report = self.0.as_ref().unwrap();
        assert_eq!(report.sums[0].1.as_ref().unwrap().as_str(), sum);
        self
    }

    #[track_caller]
    fn warns(&self, words: &str) {
        let warnings = &self.0.as_ref().unwrap().warnings;
        let is_there = warnings.iter().any(|warning| warning.contains(words));
        assert!(is_there, "{warnings:?}");
    }

    #[track_caller]
    fn is_quiet(&self) {
        assert_eq!(self.0.as_ref().unwrap().warnings, [""; 0]);
    }

    #[track_caller]
    fn is_refused(&self, words: &str) {
        let message = self.0.as_ref().unwrap_err();
        assert!(message.contains(words), "{message}");
    }
}

fn check_with(csv: &str, options: Options) -> Outcome {
    Outcome::of(csv, &Request::new(vec![column(Kind::Unsigned)], options))
}

fn check(csv: &str) -> Outcome {
    check_with(csv, Options::default())
}

fn check_as(csv: &str, column: Column) -> Outcome {
    Outcome::of(csv, &Request::new(vec![column], Options::default()))
}

fn keeping(csv: &str, rows: &str) -> Outcome {
    check_with(csv, options(|options| options.kept = rows.parse().unwrap()))
}

fn skipping(csv: &str, rows: &str) -> Outcome {
    let rows = rows.parse().unwrap();
    check_with(csv, options(|options| options.skipped = rows))
}

#[test]
fn a_word_and_a_sum_together_are_refused() {
    for label in [
        "Total",
        " SUMME: ",
        "Grand total (2026)",
        "TOTAL GÉNÉRAL",
        "Итого",
        "合計",
        "Total 2026",
        "Far North Total",
    ] {
        let csv = format!("name,x\na,10\nb,35\n{label},45\n");
        check(&csv).is_refused("row 4 looks like a row of totals");
        skipping(&csv, "4").adds_up_to("45").is_quiet();
        keeping(&csv, "4").adds_up_to("90").is_quiet();
    }
    check("name,x\nTotal,45\na,10\nb,35\n").is_refused("row 2 looks like a row of totals");
    check("name,x\na,10\nb,35\nSubtotal,45\nc,8\n").is_refused("row 4 looks like a row of totals");
    check("name,x\na,10\nTotal,\n").is_refused("totals, and has no \"x\"");
}

#[test]
fn a_word_or_a_sum_alone_gets_a_warning() {
    let word = check("name,x\nAisne,15\nSomme,21\nVar,4\n");
    word.warns("row 3 counts like any other, but is labelled like a total");
    let lost_label = check("name,x\na,15\n,21\n");
    lost_label.warns("row 3 counts like any other, but is labelled like a total");
    let sum = check("name,x\na,10\nall,45\nb,35\n");
    sum.warns("row 3 counts like any other, but equals the sum");

    check("name,x\na,10\nb,10\n").is_quiet();
    for name in ["Totally", "total1", "total@example.org", "a total loss"] {
        check(&format!("name,x\na,10\n{name},10\n")).is_quiet();
    }
}

#[test]
fn totals_are_sought_with_the_decimal_mark_that_holds() {
    // The two marks agree on the first row, and only the third shows which one holds.
    let rows = "name;x\na;7\nb;1.000\nc;0,5\n";
    let money = column(Kind::Decimal(2));
    check_as(rows, money.clone())
        .adds_up_to("1007.50")
        .is_quiet();
    check_as(&format!("{rows}Total;1.007,5\n"), money)
        .is_refused("row 5 looks like a row of totals");
}

#[test]
fn a_total_may_differ_from_its_rounded_rows() {
    let thirds = "name,x\na,0.33\nb,0.33\nc,0.33\nTotal,1.00\n";
    check_as(thirds, column(Kind::Decimal(2))).is_refused("row 5 looks like a row of totals");
}

#[test]
fn subtotals_without_a_word_get_a_warning() {
    for (rows, subtotals) in [
        ("N,a,10\nN,b,21\nN,NULL,31\nS,c,100\n", "row 4;"),
        ("n,N,31\nn,a,10\nn,b,21\ns,S,12\ns,c,5\ns,d,7\n", "row 2,5;"),
    ] {
        let csv = format!("region,name,x\n{rows}");
        check(&csv).warns(&format!("would count twice, as in {subtotals}"));
        keeping(&csv, "all").is_quiet();
    }
    check("name,x\na,10\nb,20\nc,30\nd,500\n").is_quiet();
}

#[test]
fn a_title_is_skipped_unless_it_looks_like_data() {
    check("Sales\n\nid,x\n1,7\n").adds_up_to("7").is_quiet();
    check("Year,2026\nid,x\n1,7\n").warns("row 1 looks like data");

    let two_tables = "id,net\n1,10\n2,20\n3,40\nid,x\n4,7\n";
    check(two_tables).is_refused("row 2 looks like data");
    let fifth_row = options(|options| options.heading_row = Some(5));
    check_with(two_tables, fifth_row).adds_up_to("7").is_quiet();
}

#[test]
fn headings_that_come_twice_are_refused() {
    let repeated = "id,x\n1,10\n2,25\nid,x\n3,1\n";
    check(repeated).is_refused("row 1 and row 4 both have the headings");
    skipping(repeated, "4").adds_up_to("36").is_quiet();
    check("id,x\n1,10\nid,x,note\n3,1,a\n").is_refused("row 1 and row 3 both");
    check_as("x\na\nx\nb\n", column(Kind::Text)).is_refused("row 1 and row 3 both");
}

#[test]
fn a_row_whose_cells_may_have_moved_is_refused() {
    for (csv, why) in [
        ("id,x\n1,80\n2,3,400\n", "row 3 has more cells than"),
        ("id,x,note\n1,80,\n2,3,400,\n3,9,\n", "row 3 is wider"),
        ("id,x,note\n1,2,800,\n2,3,400,\n", "row 2 is wider"),
        ("id,x,fee\n1,100,2\n200,3\n3,50,1\n", "row 3 is narrower"),
        ("name,x,\na,1,200\nb,300,\n", "row 2 has digits under no"),
    ] {
        check(csv).is_refused(why);
        keeping(csv, "all").is_quiet();
    }
    let short = check("id,x,note\n1,10,paid\n2,25\n3,70,due\n");
    short.adds_up_to("105").warns("row 3 is narrower");
    check("id,x\n1,10,\n2,25,\n").adds_up_to("35").is_quiet();
}

#[test]
fn stray_quotes_do_not_swallow_rows() {
    let dittos = "city,x\nBath,11\n\",22\n\",35\nEly,47\n";
    check(dittos).is_refused("row 3 opens a quote that runs over 2 lines");
    let no_quotes = options(|options| options.no_quotes = true);
    check_with(dittos, no_quotes).adds_up_to("115").is_quiet();
    keeping(dittos, "3").adds_up_to("93").is_quiet();
    check("address,x\n\"1 High St\nBath\",11\n").adds_up_to("11");
    check("name,x\na,1\n\"b,2\n").is_refused("never closed");
}

#[test]
fn among_texts_a_padded_line_is_a_title_above_the_headings_and_a_row_in_quotes() {
    let texts = column(Kind::Text);
    check_as("Staff,\nx,note\na,b\n", texts.clone()).is_quiet();
    check_as("x,note\na,\"\nb,\nc\"\n", texts).is_refused("row 2 opens a quote");
}

#[test]
fn an_empty_row_is_skipped_unless_rows_are_aligned() {
    let gap = "id,x\n1,10\n , \n2,25\n";
    check(gap).adds_up_to("35").is_quiet();
    let aligned = Request::new(vec![column(Kind::Unsigned)], Options::default()).aligned();
    Outcome::of(gap, &aligned).is_refused("row 3, column \"x\": the row is empty");
    Outcome::of("id,x\n1,10\n\n", &aligned).is_quiet();
}

#[test]
fn the_separator_is_the_one_that_gives_the_headings() {
    for separator in [",", ";", "\t", "|"] {
        check(&"id,x\n1,7\n".replace(',', separator)).adds_up_to("7");
    }
    check("id:x\n1:7\n").is_refused("there is no column \"x\"");
    let colons = options(|options| options.separator = Some(b':'));
    check_with("id:x\n1:7\n", colons).adds_up_to("7");
}

#[test]
fn an_unread_column_casts_doubt_on_the_usual_decimal_mark() {
    check("rate;x\n2,5;1.234\n").adds_up_to("1234");
    check("rate;x\n2.5;1.234\n").is_refused("--decimal");
}
