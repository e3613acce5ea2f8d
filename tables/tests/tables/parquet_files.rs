//! Parquet files of one column.

use std::sync::Arc;

use chor_tables::Kind;
use parquet::data_type::{ByteArrayType, DataType, DoubleType, Int32Type, Int64Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use crate::{assert_refused, column, options, read, read_with};

/// A file whose column has this `declaration`, as in `INT32 x (DATE)`.
fn file<T: DataType>(declaration: &str, cells: &[Option<T::T>]) -> Vec<u8> {
    let schema = parse_message_type(&format!("message m {{ OPTIONAL {declaration}; }}")).unwrap();
    let mut writer =
        SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut chunk = group.next_column().unwrap().unwrap();
    let values = Vec::from_iter(cells.iter().flatten().cloned());
    let levels = Vec::from_iter(cells.iter().map(|cell| i16::from(cell.is_some())));
    chunk
        .typed::<T>()
        .write_batch(&values, Some(&levels), None)
        .unwrap();
    chunk.close().unwrap();
    group.close().unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn a_null_is_a_row_even_where_it_is_the_only_cell() {
    let numbers = file::<Int64Type>("INT64 x", &[Some(i64::MIN), None, Some(7), None]);
    let cells = read(&numbers, &column(Kind::Signed).nullable());
    assert_eq!(
        cells.unwrap(),
        ["-9223372036854775808", "null", "7", "null"]
    );
    assert_refused(read(&numbers, &column(Kind::Signed)), "row 3");
}

#[test]
fn decimals_dates_and_texts_keep_their_meaning() {
    let decimals = file::<Int64Type>("INT64 x (DECIMAL(12,3))", &[Some(1_230), Some(-50)]);
    assert_eq!(
        read(decimals, &column(Kind::Decimal(2))).unwrap(),
        ["1.23", "-0.05"]
    );
    let dates = file::<Int32Type>("INT32 x (DATE)", &[Some(11_017)]);
    assert_eq!(read(dates, &column(Kind::Date)).unwrap(), ["2000-03-01"]);
    let midnight = 11_017 * 86_400 * 1_000_000_000;
    let moments = file::<Int64Type>("INT64 x (TIMESTAMP(NANOS,false))", &[Some(midnight)]);
    assert_eq!(read(moments, &column(Kind::Date)).unwrap(), ["2000-03-01"]);
    let texts = file::<ByteArrayType>("BYTE_ARRAY x (UTF8)", &[Some("a,\"b\"\nc".into())]);
    assert_eq!(read(texts, &column(Kind::Text)).unwrap(), ["a,\"b\"\nc"]);
}

#[test]
fn a_float_must_be_exact_at_the_columns_scale() {
    let money = column(Kind::Decimal(2));
    let floats = |value: f64| file::<DoubleType>("DOUBLE x", &[Some(value)]);
    assert_eq!(read(floats(19.99), &money).unwrap(), ["19.99"]);
    for value in [0.1 + 0.2, 1.234, 1e17, f64::INFINITY, f64::NAN] {
        assert_refused(read(floats(value), &money), "row 2");
    }
    let rounding = options(|options| options.round = true);
    assert_eq!(
        read_with(floats(0.1 + 0.2), &money, rounding).unwrap(),
        ["0.30"]
    );
}

#[test]
fn a_file_that_is_cut_short_gives_no_rows() {
    let whole = file::<Int64Type>("INT64 x", &[Some(1), Some(20)]);
    for length in 5..whole.len() {
        assert_refused(read(&whole[..length], &column(Kind::Signed)), "damaged");
    }
}
