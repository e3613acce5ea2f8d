//! Reads the wanted columns of a Parquet file. The column names count as row 1, as in a sheet.

use std::io;

use bytes::Bytes;
use chor_circuits::Value;
use chrono::DateTime;
use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::{Type, TypePtr};
use zeroize::Zeroizing;

use crate::column::with_point;
use crate::grid::Grid;
use crate::refusals::damaged_parquet;
use crate::store::Store;
use crate::words::is_word;
use crate::{Error, Request, date, parquet_size};

/// The size from which an `f64` no longer holds every whole number. `EXACT_FLOATS` is that of an `f32`.
const EXACT_DOUBLES: f64 = (1_u64 << 53) as f64;
const EXACT_FLOATS: f32 = (1 << 24) as f32;

pub(crate) fn to_csv(
    bytes: Zeroizing<Vec<u8>>,
    request: &Request,
) -> Result<(Store, String), Error> {
    let file = Bytes::from_owner(bytes);
    let reader = SerializedFileReader::new(file.clone()).map_err(damaged_parquet)?;
    let schema = reader.metadata().file_metadata().schema();
    let names = request.names().concat();
    let is_wanted = |field: &&TypePtr| names.iter().any(|name| is_word(field.name(), name));
    let (wanted, others): (Vec<_>, Vec<_>) = schema.get_fields().iter().partition(is_wanted);
    if let Some(nested) = wanted.iter().find(|field| !field.is_primitive()) {
        return Err(format!("column {:?} holds lists or records", nested.name()).into());
    }
    parquet_size::check(&file, reader.metadata(), &wanted)?;

    let mut grid = Grid::new(request.options.mark);
    for (place, field) in wanted.iter().chain(&others).enumerate() {
        grid.move_to(0, place)?;
        grid.text(field.name())?;
    }
    if wanted.is_empty() {
        return Ok((grid.finish(), "Parquet".to_owned()));
    }
    let fields = wanted.iter().copied().cloned().collect();
    let projection = Type::group_type_builder(schema.name())
        .with_fields(fields)
        .build();
    let rows = reader
        .get_row_iter(Some(projection.map_err(damaged_parquet)?))
        .map_err(damaged_parquet)?;
    for (number, row) in (1..).zip(rows) {
        for (place, (_, field)) in row.map_err(damaged_parquet)?.get_column_iter().enumerate() {
            grid.move_to(number, place)?;
            write(&mut grid, field, wanted[place])?;
        }
        // A row whose wanted cells are all missing is still a row.
        grid.move_to(number, wanted.len())?;
        grid.text("-")?;
    }
    Ok((grid.finish(), "Parquet".to_owned()))
}

fn write(grid: &mut Grid, field: &Field, column: &Type) -> io::Result<()> {
    let unit = match column.get_basic_info().logical_type_ref() {
        Some(LogicalType::Timestamp(timestamp)) => Some(timestamp.unit),
        _ => None,
    };
    let text = match field {
        Field::Null => return Ok(()),
        Field::Str(text) => return grid.text(text),
        Field::Double(number) if number.abs() >= EXACT_DOUBLES => INEXACT.to_owned(),
        Field::Float(number) if number.abs() >= EXACT_FLOATS => INEXACT.to_owned(),
        Field::Double(number) => return grid.number((number + 0.0).to_string()),
        Field::Float(number) => return grid.number((number + 0.0).to_string()),
        Field::Decimal(decimal) => {
            return grid.number(decimal_text(decimal.data(), decimal.scale())?);
        }
        Field::Date(days) => date::show(*days)
            .map(|date| date.to_string())
            .unwrap_or_default(),
        Field::TimestampMillis(millis) => moment(DateTime::from_timestamp_millis(*millis)),
        Field::TimestampMicros(micros) => moment(DateTime::from_timestamp_micros(*micros)),
        Field::Long(nanos) if unit == Some(TimeUnit::NANOS) => {
            moment(Some(DateTime::from_timestamp_nanos(*nanos)))
        }
        Field::Bytes(bytes) => match str::from_utf8(bytes.data()) {
            Ok(text) if column.get_basic_info().logical_type_ref().is_none() => text.to_owned(),
            _ => String::from_iter(bytes.data().iter().map(|byte| format!("{byte:02x}"))),
        },
        other => other.to_string(),
    };
    grid.text(&Zeroizing::new(text))
}

/// Written in place of a float that has lost its last digits. It is then refused as scientific notation.
const INEXACT: &str = "9.99E+99";

/// The number with these `bytes` of two's complement, divided by ten to the power of `scale`.
fn decimal_text(bytes: &[u8], scale: i32) -> io::Result<String> {
    let value = Value::from_be_bytes(bytes, 8 * bytes.len()).ok();
    let scale = usize::try_from(scale)
        .ok()
        .filter(|scale| *scale <= 100 && bytes.len() <= 64);
    let (value, scale) = value
        .zip(scale)
        .ok_or_else(|| io::Error::other("a decimal is damaged"))?;
    let whole = Zeroizing::new(value.to_signed_decimal());
    Ok(if scale == 0 {
        whole
    } else {
        with_point(&whole, scale)
    }
    .to_string())
}

fn moment(moment: Option<DateTime<chrono::Utc>>) -> String {
    moment.map_or("out of range".to_owned(), |moment| {
        moment.naive_utc().to_string()
    })
}
