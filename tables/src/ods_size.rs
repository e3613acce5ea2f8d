//! Measures an OpenDocument spreadsheet before calamine opens it.
//!
//! A few bytes of the file can repeat a row or a cell a million times. On opening, calamine writes out
//! every repeat in every sheet, and the empty cells in between, and it takes no limit from its caller.

use std::io::{BufRead, BufReader, Read};

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use crate::Error;
use crate::refusals::{damaged_workbook, too_many_cells};
use crate::store::{self, MAX_HELD};

/// Beyond these, calamine drops rows and cells without an error.
const MOST_ROWS: u64 = 1 << 20;
const MOST_COLUMNS: u64 = 1 << 14;

/// A cell without any of these attributes is empty.
const FILLING: [&str; 8] = [
    "office:value-type",
    "office:value",
    "office:string-value",
    "office:date-value",
    "office:time-value",
    "office:boolean-value",
    "calcext:value-type",
    "table:formula",
];

/// The size of a sheet so far, with its repeats written out.
#[derive(Default)]
struct SheetSize {
    /// How many rows have been read, including empty ones.
    rows: u64,
    /// The rectangle from the first row and column to the last that have a cell.
    height: u64,
    width: u64,
}

/// The size of one row, with its cells' repeats written out.
#[derive(Default)]
struct RowSize {
    /// How many columns it has up to its last cell that is not empty.
    width: u64,
    bytes: u64,
}

/// The elements of `content.xml`.
struct Content<R> {
    reader: Reader<R>,
    buffer: Vec<u8>,
}

/// Refuses the `content.xml` of a workbook whose sheets together span more than `most_cells`, or would be
/// too large with their repeats written out.
pub(crate) fn check(content: impl Read, most_cells: usize) -> Result<(), Error> {
    let mut content = Content::new(BufReader::new(content));
    let mut sheet = SheetSize::default();
    let mut earlier_cells = 0;
    let mut bytes = 0;
    loop {
        match content.next()? {
            Event::Start(tag) if tag.name().0 == "table:table-row" => {
                let repeats = count(&tag, "table:number-rows-repeated")?;
                let row = content.measure_row()?;
                sheet.add(&row, repeats)?;
                if earlier_cells + sheet.cells() > most_cells as u64 {
                    return Err(too_many_cells(most_cells));
                }
                bytes = row.bytes.saturating_mul(repeats).saturating_add(bytes);
                if bytes > MAX_HELD {
                    return Err(store::too_large().into());
                }
            }
            Event::End(tag) if tag.name().0 == "table:table" => {
                earlier_cells += std::mem::take(&mut sheet).cells();
            }
            Event::Eof => return Ok(()),
            _ => {}
        }
    }
}

impl SheetSize {
    fn add(&mut self, row: &RowSize, repeats: u64) -> Result<(), Error> {
        self.rows = self.rows.saturating_add(repeats);
        if row.width > 0 {
            self.height = self.rows;
            self.width = self.width.max(row.width);
        }
        if self.height > MOST_ROWS || self.width > MOST_COLUMNS {
            return Err(format!(
                "it has a cell beyond row {MOST_ROWS} or column {MOST_COLUMNS}; save it as CSV"
            )
            .into());
        }
        Ok(())
    }

    fn cells(&self) -> u64 {
        self.height * self.width
    }
}

impl<R: BufRead> Content<R> {
    fn new(source: R) -> Self {
        let mut reader = Reader::from_reader(source);
        reader.config_mut().expand_empty_elements = true;
        Self {
            reader,
            buffer: Vec::new(),
        }
    }

    fn next(&mut self) -> Result<Event<'_>, Error> {
        self.buffer.clear();
        let event = self.reader.read_event_into(&mut self.buffer);
        event.map_err(damaged_workbook)
    }

    /// Reads to the end of the row that has just started.
    fn measure_row(&mut self) -> Result<RowSize, Error> {
        let mut row = RowSize::default();
        let mut columns = 0_u64;
        loop {
            let start = self.reader.buffer_position();
            let tag = match self.next()? {
                Event::Start(tag) if is_cell(tag.name().0) => tag,
                Event::Text(_) => continue,
                Event::End(_) => return Ok(row),
                _ => return Err(damaged_workbook("a row has more than cells")),
            };
            let repeats = count(&tag, "table:number-columns-repeated")?;
            let is_filled = is_filled(&tag)?;
            let spaces = self.count_spaces_in_cell()?;
            columns = columns.saturating_add(repeats);
            if is_filled {
                let bytes = spaces.saturating_add(self.reader.buffer_position() - start);
                row.bytes = bytes.saturating_mul(repeats).saturating_add(row.bytes);
                row.width = columns;
            }
        }
    }

    /// Reads to the end of the cell that has just started. Runs of spaces in it are stored as their counts.
    fn count_spaces_in_cell(&mut self) -> Result<u64, Error> {
        let mut spaces = 0_u64;
        loop {
            match self.next()? {
                Event::Start(tag) if tag.name().0 == "text:s" => {
                    spaces = spaces.saturating_add(count(&tag, "text:c")?);
                }
                Event::Start(tag) if is_cell(tag.name().0) => {
                    return Err(Error::new("it has a table inside a cell; save it as CSV"));
                }
                Event::End(tag) if is_cell(tag.name().0) => return Ok(spaces),
                Event::Eof => return Err(damaged_workbook("a cell has no end")),
                _ => {}
            }
        }
    }
}

fn is_cell(name: &str) -> bool {
    matches!(name, "table:table-cell" | "table:covered-table-cell")
}

fn is_filled(cell: &BytesStart<'_>) -> Result<bool, Error> {
    for attribute in cell.attributes() {
        if FILLING.contains(&attribute.map_err(damaged_workbook)?.key.0) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The number in the attribute of this `name`. It counts as at least one, since even a row with no repeats is held.
fn count(tag: &BytesStart<'_>, name: &str) -> Result<u64, Error> {
    let Some(attribute) = tag.try_get_attribute(name).map_err(damaged_workbook)? else {
        return Ok(1);
    };
    let count: u64 = attribute.value.parse().map_err(damaged_workbook)?;
    Ok(count.max(1))
}
