//! Small workbooks that span many cells, in the formats other than XLSX.

use std::io::{Cursor, Write};

use chor_tables::Kind;
use zip::{ZipWriter, write::SimpleFileOptions};

use crate::{assert_refused, column, read};

const TOO_MANY_CELLS: &str = "span more than 4194304 cells";

fn numbers(file: Vec<u8>) -> Result<Vec<String>, String> {
    read(file, &column(Kind::Unsigned))
}

fn archive(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (path, content) in parts {
        let options = SimpleFileOptions::default();
        archive.start_file(*path, options).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// An OpenDocument workbook. Each sheet has the heading `x`, and then the rows that are given.
fn ods(sheets: &[&str]) -> Vec<u8> {
    let heading = ods_row(1, &ods_text(1, "x"));
    let mut content = String::new();
    for (name, rows) in sheets.iter().enumerate() {
        content += &format!(r#"<table:table table:name="{name}">{heading}{rows}</table:table>"#);
    }
    let content = format!("<office:spreadsheet>{content}</office:spreadsheet>");
    let kind = b"application/vnd.oasis.opendocument.spreadsheet";
    archive(&[
        ("mimetype", kind),
        ("META-INF/manifest.xml", b"<manifest:manifest/>"),
        ("content.xml", content.as_bytes()),
    ])
}

fn ods_row(repeats: u64, cells: &str) -> String {
    format!(r#"<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>"#)
}

fn ods_text(repeats: u64, text: &str) -> String {
    let attributes =
        format!(r#"office:value-type="string" table:number-columns-repeated="{repeats}""#);
    format!("<table:table-cell {attributes}><text:p>{text}</text:p></table:table-cell>")
}

fn ods_gap(repeats: u64) -> String {
    format!(r#"<table:table-cell table:number-columns-repeated="{repeats}"/>"#)
}

/// Empty rows, and then one cell after empty ones.
fn ods_far_cell(rows: u64, columns: u64) -> String {
    ods_row(rows, &ods_gap(1)) + &ods_row(1, &(ods_gap(columns) + &ods_text(1, "a")))
}

/// An Excel 97 workbook (MS-XLS) with the heading `x`, and a 5 in each of these rows and columns.
fn xls(places: &[(u16, u16)]) -> Vec<u8> {
    let record = |kind: u16, content: &[u8]| {
        let len = content.len() as u16;
        [&kind.to_le_bytes(), &len.to_le_bytes(), content].concat()
    };
    let begin = record(0x0809, &[0, 6]);
    let end = record(0x000a, &[]);
    let sheet_at = |start: u8| record(0x0085, &[start, 0, 0, 0, 0, 0, 1, 0, b'S']);
    let start = begin.len() + sheet_at(0).len() + end.len();
    let heading = record(0x0204, &[0, 0, 0, 0, 0, 0, 1, 0, 0, b'x']);
    let mut stream = [&begin[..], &sheet_at(start as u8), &end, &begin, &heading].concat();
    for (row, column) in places {
        let place_and_style = [*row, *column, 0].map(u16::to_le_bytes).concat();
        let number = [&place_and_style[..], &5_f64.to_le_bytes()].concat();
        stream.extend(record(0x0203, &number));
    }
    stream.extend(end);

    let mut file = cfb::CompoundFile::create(Cursor::new(Vec::new())).unwrap();
    let mut workbook = file.create_stream("Workbook").unwrap();
    workbook.write_all(&stream).unwrap();
    drop(workbook);
    file.into_inner().into_inner()
}

/// A binary workbook (MS-XLSB) with the heading `x`, and a 5 in each of these rows and columns.
fn xlsb(places: &[(u32, u32)]) -> Vec<u8> {
    let record = |kind: u8, content: &[u8]| {
        let kind = if kind < 0x80 { &[kind][..] } else { &[kind, 1] };
        [kind, &[content.len() as u8], content].concat()
    };
    let letter = |letter: u8| [1, 0, 0, 0, letter, 0];
    let sheet_entry = [&[0; 8][..], &letter(b'r'), &letter(b'S')].concat();
    let book = [
        record(0x9c, &sheet_entry),
        record(0x90, &[]),
        record(0x84, &[]),
    ];
    let mut sheet = vec![
        record(0x94, &[0; 16]),
        record(0x91, &[]),
        record(0x06, &[&[0; 8][..], &letter(b'x')].concat()),
    ];
    for (row, column) in places {
        let number = [&column.to_le_bytes()[..], &[0; 4], &5_f64.to_le_bytes()].concat();
        sheet.push(record(0x00, &row.to_le_bytes()));
        sheet.push(record(0x05, &number));
    }
    sheet.push(record(0x92, &[]));
    let link = br#"<Relationship Id="r" Target="worksheets/sheet.bin"/>"#;
    archive(&[
        ("xl/workbook.bin", &book.concat()),
        ("xl/_rels/workbook.bin.rels", link),
        ("xl/worksheets/sheet.bin", &sheet.concat()),
    ])
}

#[test]
fn the_empty_cells_that_pad_an_ods_sheet_do_not_count() {
    let data = ods_row(2, &(ods_text(1, "5") + &ods_gap(16_383)));
    let padding = ods_row(1_048_573, &ods_gap(16_384));
    assert_eq!(numbers(ods(&[&(data + &padding)])).unwrap(), ["5", "5"]);
}

#[test]
fn ods_sheets_that_span_too_many_cells_are_refused() {
    assert_refused(numbers(ods(&[&ods_far_cell(90_000, 1000)])), TOO_MANY_CELLS);
    let block = ods_row(90_000, &ods_text(1000, "5"));
    assert_refused(numbers(ods(&[&block])), TOO_MANY_CELLS);
    let half = ods_far_cell(3000, 1000);
    assert_refused(numbers(ods(&[&half, &half])), TOO_MANY_CELLS);
}

#[test]
fn ods_text_counts_as_often_as_it_is_repeated() {
    for text in [&"a".repeat(30_000), r#"<text:s text:c="30000"/>"#] {
        let rows = ods_row(400, &ods_text(100, text));
        assert_refused(numbers(ods(&[&rows])), "over 1 GiB");
    }
}

#[test]
fn ods_rows_beyond_the_last_do_not_vanish() {
    for repeats in [1 << 20, u64::MAX] {
        let rows = ods_row(repeats, &ods_text(1, "5"));
        assert_refused(numbers(ods(&[&rows])), "beyond row 1048576");
    }
}

#[test]
fn an_xls_sheet_that_spans_too_many_cells_is_refused() {
    assert_eq!(numbers(xls(&[(1, 0), (9, 0)])).unwrap(), ["5", "5"]);
    assert_refused(numbers(xls(&[(1, 0), (65_535, 255)])), TOO_MANY_CELLS);
}

#[test]
fn a_far_xlsb_cell_takes_no_room_for_those_before_it() {
    let far = xlsb(&[(1, 0), (99_999, 0), (99_999, 16_383)]);
    assert_eq!(numbers(far).unwrap(), ["5", "5"]);
    assert_refused(numbers(xlsb(&[(1, 0), (1, u32::MAX)])), "over 1 GiB");
}
