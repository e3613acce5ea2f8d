//! Workbooks, written here part by part as Office Open XML (ECMA-376) has them.

use std::io::{Cursor, Write};

use chor_tables::Kind;
use zip::{ZipWriter, write::SimpleFileOptions};

use crate::{assert_refused, column, options, read, read_with};

const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
/// Style 1 shows a number as a date.
const STYLES: &str =
    r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#;

/// Each of the `sheets` is its name and its rows.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let mut add = |path: &str, content: &str| {
        archive
            .start_file(path, SimpleFileOptions::default())
            .unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    };
    let mut names = String::new();
    let mut links = String::new();
    for (id, (name, rows)) in (1..).zip(sheets) {
        let part = format!("worksheets/sheet{id}.xml");
        names += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="rId{id}"/>"#);
        links += &format!(
            r#"<Relationship Id="rId{id}" Type="{RELATIONS}/worksheet" Target="{part}"/>"#
        );
        add(
            &format!("xl/{part}"),
            &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        );
    }
    let root = format!(
        r#"<Relationship Id="rId1" Type="{RELATIONS}/officeDocument" Target="xl/workbook.xml"/>"#
    );
    add(
        "_rels/.rels",
        &format!("<Relationships>{root}</Relationships>"),
    );
    add(
        "xl/workbook.xml",
        &format!(r#"<workbook xmlns:r="{RELATIONS}"><sheets>{names}</sheets></workbook>"#),
    );
    add(
        "xl/_rels/workbook.xml.rels",
        &format!("<Relationships>{links}</Relationships>"),
    );
    add("xl/styles.xml", STYLES);
    archive.finish().unwrap().into_inner()
}

/// The heading `x`, and below it a cell with these `attributes` for each of the `values`.
fn rows(attributes: &str, values: &[&str]) -> String {
    let mut rows = r#"<row r="1"><c r="B1" t="inlineStr"><is><t>x</t></is></c></row>"#.to_owned();
    for (row, value) in (2..).zip(values) {
        rows += &format!(r#"<row r="{row}"><c r="B{row}" {attributes}><v>{value}</v></c></row>"#);
    }
    rows
}

fn one_sheet(attributes: &str, values: &[&str]) -> Vec<u8> {
    workbook(&[("Data", &rows(attributes, values))])
}

#[test]
fn binary_noise_is_dropped_and_real_digits_are_not() {
    let money = column(Kind::Decimal(2));
    let noisy = one_sheet(
        "",
        &[
            "0.30000000000000004",
            "1234.5",
            "9.9999999976716936E-2",
            "-7",
        ],
    );
    assert_eq!(
        read(noisy, &money).unwrap(),
        ["0.30", "1234.50", "0.10", "-7.00"]
    );
    for value in ["1.234", "0.33333333333333331"] {
        assert_refused(read(one_sheet("", &[value]), &money), "row 2");
    }
    let long = one_sheet("", &["1.2345678901234568E+17"]);
    assert_refused(read(long, &column(Kind::Unsigned)), "may have lost digits");
}

#[test]
fn a_cell_that_is_shown_as_a_date_is_one() {
    // Day 36,526 of a workbook's calendar is the first of the year 2000.
    let file = one_sheet(r#"s="1""#, &["36526"]);
    assert_eq!(read(&file, &column(Kind::Date)).unwrap(), ["2000-01-01"]);
    assert_refused(read(&file, &column(Kind::Unsigned)), "is not a number");
    assert_refused(
        read(one_sheet(r#"s="1""#, &["36526.5"]), &column(Kind::Date)),
        "time of day",
    );
}

#[test]
fn a_formula_that_failed_is_refused() {
    let file = one_sheet(r#"t="e""#, &["#DIV/0!"]);
    assert_refused(read(file, &column(Kind::Unsigned)), "a spreadsheet's error");
}

#[test]
fn one_of_several_sheets_must_be_named() {
    let numbers = column(Kind::Unsigned);
    let may = rows("", &["5"]);
    let june = rows("", &["6"]);
    assert_eq!(
        read(workbook(&[("Empty", ""), ("May", &may)]), &numbers).unwrap(),
        ["5"]
    );

    let file = workbook(&[("May", &may), ("June", &june)]);
    assert_refused(read(&file, &numbers), "--sheet");
    let sheet = |name: &str| {
        read_with(
            &file,
            &numbers,
            options(|options| options.sheet = Some(name.into())),
        )
    };
    assert_eq!(sheet("june").unwrap(), ["6"]);
    assert_eq!(sheet("1").unwrap(), ["5"]);
    assert_refused(sheet("July"), "no sheet \"July\"");
}

#[test]
fn a_far_cell_takes_no_room_for_those_before_it() {
    let far = r#"<row r="200000"><c r="XFD200000"><v>1</v></c></row>"#;
    let file = workbook(&[("Data", &(rows("", &["5"]) + far))]);
    assert_refused(read(file, &column(Kind::Unsigned)), "row 200000");
}

#[test]
fn a_part_that_is_too_large_or_larger_than_it_says_is_not_unpacked() {
    const DIRECTORY_ENTRY: &[u8] = b"PK\x01\x02";
    const SIZE_AT: usize = 24;
    let mut file = one_sheet("", &["5"]);
    let entry = file
        .windows(4)
        .position(|bytes| bytes == DIRECTORY_ENTRY)
        .unwrap();
    for (size, why) in [(1_u32 << 31, "over 1 GiB"), (10, "damaged")] {
        file[entry + SIZE_AT..][..4].copy_from_slice(&size.to_le_bytes());
        assert_refused(read(&file, &column(Kind::Unsigned)), why);
    }
}
