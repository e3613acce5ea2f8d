//! A table as people save it gives what a clean one does, or an error that says where and why.

use crate::{folder::Outcome, with_job};

const CLEAN: &str = "name,größe\nx,1234.50\ny,-7.00\nz,0.05\n";
const RESULT: &str = "out\n1234.50\n-7.00\n0.05\n";

fn read(kind: &str, table: impl AsRef<[u8]>, flags: &str) -> Outcome {
    let folder = with_job(&format!(
        "circuit = \"same.txt\"\n[[input]]\nname = \"größe\"\nowner = \"a\"\ntype = \"{kind}\"\n[[output]]\nname = \"out\"\ntype = \"{kind}\"\n"
    ));
    folder.write("t.csv", table);
    folder.run(format!("eval --job job.toml --table a=t.csv {flags}").trim())
}

#[test]
fn any_usual_encoding_and_line_end_gives_the_same() {
    let utf16 =
        |text: &str, unit: fn(u16) -> [u8; 2]| Vec::from_iter(text.encode_utf16().flat_map(unit));
    let marked = format!("\u{feff}{CLEAN}");
    let texts = ["\r\n", "\r", "\r\r\n"].map(|end| CLEAN.replace('\n', end).into_bytes());
    let legacy = [encoding_rs::WINDOWS_1252, encoding_rs::MACINTOSH]
        .map(|page| page.encode(CLEAN).0.into_owned());
    let wide = [
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(CLEAN, u16::to_le_bytes),
    ];
    for bytes in texts
        .into_iter()
        .chain(legacy)
        .chain(wide)
        .chain([marked.into_bytes(), CLEAN.trim().into()])
    {
        assert_eq!(
            read("decimal(2)", &bytes, "").success(),
            RESULT,
            "{bytes:?}"
        );
    }
}

#[test]
fn any_usual_layout_and_way_to_write_a_number_gives_the_same() {
    for table in [
        "name;größe\nx;1.234,50\ny;-7\nz;0,05\n",
        "sep=;\nname;größe\nx;1 234,5 €\ny;−7,00 €\nz;,05 €\n",
        "GRÖSSE \tname\n1'234.50\tx\n7-\ty\n+0.050\tz\n",
        "name,gro\u{308}ße\nx,\"$1,234.50\"\ny,($7.00)\nz,$.05\n,\n\n , \n",
        "Größe\n\"Report of 2026, final\",,\n\n\"name\",\"größe\",\"note\"\n\"x\",\"1234.5\",\"two\n\nlines\"\ny,-7,5\" disk\nz,0.05\n",
        "größe\n1234,5\n-7\n0,05\n",
        "name|größe|\nx|EUR 1234.50|\ny|EUR -7|\nz|=\"0.05\"|\n",
    ] {
        assert_eq!(read("decimal(2)", table, "").success(), RESULT, "{table}");
    }
    assert_eq!(
        read(
            "decimal(2)",
            CLEAN.replace("größe", "size"),
            "--column größe=Size"
        )
        .success(),
        RESULT
    );
    assert_eq!(
        read(
            "unsigned",
            "a,größe\n,\"12,34,567\"\n,4294967295\n,0x1f\n,12.00\n",
            ""
        )
        .success(),
        "out\n1234567\n4294967295\n31\n12\n"
    );
    assert_eq!(
        read("signed", "größe\n-2147483648\n2147483647\n-0\n", "").success(),
        "out\n-2147483648\n2147483647\n0\n"
    );
    assert_eq!(
        read("hex", "größe\nFF\n0x1e5\n", "").success(),
        "out\n0x000000ff\n0x000001e5\n"
    );
}

#[test]
fn three_digits_after_a_mark_are_settled_by_the_column_the_separator_or_a_flag() {
    for (kind, table, flags, result) in [
        ("decimal(3)", "n,größe\nx,1.234\n", "", "1.234"),
        ("decimal(3)", "n;größe\nx;1,234\n", "", "1.234"),
        ("unsigned", "n;größe\nx;1.234\n", "", "1234"),
        ("unsigned", "n,größe\nx,\"1,234\"\n", "", "1234"),
        (
            "decimal(3)",
            "n\tgröße\nx\t1.234\ny\t0,5\n",
            "",
            "1234.000\n0.500",
        ),
        (
            "decimal(3)",
            "n\tgröße\nx\t1.234\n",
            "--decimal point",
            "1.234",
        ),
        (
            "decimal(3)",
            "n,größe\nx,1.234\n",
            "--decimal comma",
            "1234.000",
        ),
    ] {
        assert_eq!(
            read(kind, table, flags).success(),
            format!("out\n{result}\n"),
            "{table}"
        );
    }
    for (kind, table) in [
        ("unsigned", "größe\n1.234\n"),
        ("decimal(3)", "n;größe\nx;1.234\n"),
        ("decimal(3)", "n,größe\nx,\"1,234\"\n"),
        ("unsigned", "n,größe\nx,1.000\ny,2.000\n"),
        ("decimal(2)", "n,größe\nx,1.000 €\ny,500 €\n"),
        ("decimal(2)", "größe,price\n1.000,\"12,50 €\"\n"),
        ("decimal(2)", "größe;price\n1.500;12.50\n"),
    ] {
        read(kind, table, "").refused("give --decimal point or --decimal comma");
    }
}

#[test]
fn a_bad_cell_is_named_by_file_row_and_column_and_never_quoted() {
    for (kind, cell, why) in [
        ("unsigned", "", "is empty"),
        ("unsigned", "#N/A", "holds a spreadsheet's error"),
        ("unsigned", "#WERT!", "holds a spreadsheet's error"),
        ("unsigned", "4294967296", "is too large for its 32 bits"),
        ("signed", "2147483648", "is too large"),
        ("signed", "-2147483649", "is too large"),
        ("decimal(2)", "21474836.48", "is too large"),
        ("unsigned", "-987", "is negative"),
        ("unsigned", "987.5", "has a fraction"),
        ("decimal(2)", "987.6543", "has more than 2 decimal places"),
        ("unsigned", "9.87654E+15", "is in scientific notation"),
        ("unsigned", "987%", "is a percentage"),
        ("unsigned", "987 MIO", "is not a number"),
        ("unsigned", "987 kg", "is not a number"),
        ("unsigned", "98 76", "is not a number"),
        ("signed", "--987", "is not a number"),
        ("unsigned", "987²", "is not a number"),
        ("unsigned", "2026-09-87", "is not a number"),
        ("decimal(2)", "£987", "has another currency"),
    ] {
        let outcome = read(kind, format!("Title\nn,größe\nx,$5\ny,{cell}\nz,6\n"), "");
        outcome.refused(&format!("t.csv: row 4, column \"größe\": the cell {why}"));
        assert!(
            cell.is_empty() || !outcome.stderr.contains(cell),
            "{outcome:?}"
        );
    }
}

#[test]
fn nothing_is_dropped_or_shifted_in_silence() {
    for (table, why) in [
        (
            "größe\n1\n\n2\n",
            "row 3, column \"größe\": the row is empty",
        ),
        (
            "n,größe\nx,1,5\n",
            "row 2 has more cells than there are headings",
        ),
        (
            "größe,note\n1,\"open\n2,x\n",
            "row 2 opens a quote that is never closed",
        ),
        (
            "n,größe\nx,1\ny,2\nTotal,3\n",
            "row 4 looks like a row of totals",
        ),
        (
            "n,größe\nx,1\nОбщий итог (EUR),1\n",
            "row 3 looks like a row of totals",
        ),
        ("n,größe\nx,1\nTotal,\n", "row 3 looks like a row of totals"),
        ("n,größe\nx,1\nabc\0,2\n", "this is not text"),
        (
            "n;größe\nx;1,5\ny;2.5\n",
            "row 3, column \"größe\": the cell is not a number with a decimal comma",
        ),
        ("größe,Größe\n1,2\n", "has the heading \"größe\" twice"),
        ("n,grosse\nx,1\n", "there is no column \"größe\""),
        ("", "it is empty"),
        ("PK\u{3}\u{4}rest", "save it as CSV"),
    ] {
        read("decimal(2)", table, "").refused(why);
    }
}

#[test]
fn amounts_are_read_as_accounts_write_them() {
    for (cells, result) in [
        (" $1,234.50 | $-   | $(7.00)", "1234.50 0.00 -7.00"),
        (" -   € |12,- €|-0,5 €", "0.00 12.00 -0.50"),
        ("R 1 234,50|-R 2,00", "1234.50 -2.00"),
        ("Fr. 12.–|▲500", "12.00 -500.00"),
        ("1.234,50 TL|5 TL", "1234.50 5.00"),
    ] {
        let table = format!("n\tgröße\nx\t{}\n", cells.replace('|', "\nx\t"));
        let expected = format!("out\n{}\n", result.replace(' ', "\n"));
        assert_eq!(read("decimal(2)", table, "").success(), expected);
    }
}

#[test]
fn a_last_row_that_may_hold_totals_gets_a_warning() {
    for (label, doubtful) in [("", true), ("North Total", true), ("z", false)] {
        let outcome = read("unsigned", format!("n,größe\nx,1\ny,2\n{label},4\n"), "");
        assert_eq!(outcome.success(), "out\n1\n2\n4\n");
        assert_eq!(
            outcome.stderr.contains("warning: t.csv: row 4 counts"),
            doubtful
        );
    }
}

#[test]
fn a_heading_that_no_table_has_is_not_passed_over() {
    read("unsigned", "größe,net\n100,1\n", "--column größe=Nett")
        .refused("t.csv: there is no column \"Nett\"");
}

fn join(combine: &str, left: impl AsRef<[u8]>, right: &str, flags: &str) -> Outcome {
    let folder = with_job(&format!(
        "circuit = \"mix.txt\"\nrows = \"joined\"\nkey = [\"first\", \"last\"]\n[[input]]\nname = \"x\"\nowner = \"a\"\n{combine}\n\
         [[input]]\nname = \"y\"\nowner = \"b\"\n[[output]]\nname = \"xor\"\naggregate = \"sum\"\n[[output]]\nname = \"and\"\naggregate = \"max\"\n"
    ));
    folder.write("a.csv", left);
    folder.write("b.csv", right);
    let run = |command: &str| {
        folder
            .run(format!("{command}--job job.toml --table a=a.csv --table b=b.csv {flags}").trim())
    };
    let clear = run("eval ");
    let secret = run("--protocol garbled ");
    assert_eq!((clear.code, &clear.stdout), (secret.code, &secret.stdout));
    clear
}

#[test]
fn keys_match_whatever_their_case_spaces_and_form_and_are_each_there_once() {
    let left = "first,last,x\nJosé,Ab,7\nan,na,100\n";
    let right = "y,last,first\n1,AB , JOSE\u{301}\n9,a,ann\n";
    assert_eq!(join("", left, right, "").success(), "xor,and\n6,1\n");
    assert_eq!(
        join("", "first,last,x\n", right, "").success(),
        "xor,and\n0,\n"
    );

    let legacy = encoding_rs::WINDOWS_1252.encode(left).0;
    join("", &legacy, right, "").refused(
        "row 2, column \"first\": the cell has letters outside ASCII, and the file is not UTF-8",
    );
    assert_eq!(
        join(
            "",
            &legacy,
            &format!("\u{feff}{right}"),
            "--encoding windows-1252"
        )
        .success(),
        "xor,and\n6,1\n"
    );

    let twice = format!("{left}josé,ab,2\n");
    join("", &twice, right, "").refused("a.csv: row 4 has the same key as row 2");
    assert_eq!(
        join("combine = \"sum\"", &twice, right, "").success(),
        "xor,and\n8,1\n"
    );
    assert_eq!(
        join("combine = \"min\"", &twice, right, "").success(),
        "xor,and\n3,0\n"
    );
    join(
        "combine = \"sum\"",
        format!("{left}josé,ab,65530\n"),
        right,
        "",
    )
    .refused("too large for its 16 bits");
    for key in ["", "#N/A", "1.23457E+15"] {
        join("", format!("{left}x,{key},2\n"), right, "").refused("a.csv: row 4, column \"last\"");
    }
}
