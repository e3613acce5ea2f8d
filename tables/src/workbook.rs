//! One sheet of a workbook of Excel or LibreOffice. A formula gives the value that was saved with it.

use std::io::{self, Cursor, Read};

use calamine::{Data, Reader, SheetType, SheetVisible, Sheets, Xls, XlsError, XlsOptions};
use zeroize::Zeroizing;
use zip::ZipArchive;

use crate::grid::Grid;
use crate::refusals::{damaged_workbook, too_many_cells};
use crate::store::{self, MAX_HELD, Store};
use crate::words::is_word;
use crate::{Error, Request, ods_size};

/// A spreadsheet keeps this many digits of a number. Those beyond are the noise of binary arithmetic.
const DIGITS: usize = 15;
/// Numbers are rounded to this many places beyond the columns' own. That removes the noise which
/// subtracting large numbers leaves in earlier digits.
const GUARD_PLACES: usize = 6;
/// The cells that the sheets of a small XLS or ODS file may span, and those that the sheets of any may.
/// Both formats are held with their empty cells, and calamine takes 64 bytes or more for each cell.
const MOST_CELLS_IF_SMALL: u64 = 1 << 22;
const MOST_CELLS: u64 = 1 << 24;

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

/// The sheet that the `request` asks for, and what to call it.
pub(crate) fn to_csv(
    bytes: Zeroizing<Vec<u8>>,
    request: &Request,
) -> Result<(Store, String), Error> {
    let mut workbook = match bytes.starts_with(b"PK") {
        true => open_archive(&bytes)?,
        false => open_xls(&bytes)?,
    };
    let name = choose_sheet(&mut workbook, request.options.sheet.as_deref())?;
    let scales = request.columns.iter().map(|column| column.kind.scale());
    let places = scales.max().unwrap_or(0) + GUARD_PLACES;
    let mut grid = Grid::new(request.options.mark);
    for_each_cell(&mut workbook, &name, |(row, column), data| {
        grid.move_to(row as usize, column as usize)?;
        write(&mut grid, data, places).map(|()| true)
    })?;
    Ok((grid.finish(), format!("sheet {name:?} of a workbook")))
}

/// Opens XLSX, XLSB or ODS.
fn open_archive(bytes: &[u8]) -> Result<Workbook<'_>, Error> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged_workbook)?;
    check_unpacked_size(&mut archive)?;
    if let Ok(content) = archive.by_name("content.xml") {
        let most = most_cells(content.size());
        ods_size::check(content, most)?;
    }
    calamine::open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(damaged_workbook)
}

fn open_xls(bytes: &[u8]) -> Result<Workbook<'_>, Error> {
    let mut options = XlsOptions::default();
    options.max_cells = most_cells(bytes.len() as u64);
    match Xls::new_with_options(Cursor::new(bytes), options) {
        Ok(workbook) => Ok(Sheets::Xls(workbook)),
        Err(XlsError::CellLimitExceeded { max, .. }) => Err(too_many_cells(max)),
        Err(error) => Err(damaged_workbook(error)),
    }
}

/// How many cells the sheets in so many `bytes` may span. With more cells than bytes, most are empty or repeats.
fn most_cells(bytes: u64) -> usize {
    bytes.clamp(MOST_CELLS_IF_SMALL, MOST_CELLS) as usize
}

/// The sizes that an archive declares may be false, so each part is measured, without being held.
fn check_unpacked_size(archive: &mut ZipArchive<Cursor<&[u8]>>) -> Result<(), Error> {
    let mut room = MAX_HELD;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged_workbook)?;
        let declared = part.size();
        if declared > room {
            return Err(store::too_large().into());
        }
        if store::copy(&mut part.take(declared + 1), &mut io::sink()).map_err(damaged_workbook)?
            > declared
        {
            return Err(damaged_workbook("a part is larger than it says"));
        }
        room -= declared;
    }
    Ok(())
}

/// The sheet of the `wanted` name or number, or else the only visible one that has cells.
fn choose_sheet(workbook: &mut Workbook<'_>, wanted: Option<&str>) -> Result<String, Error> {
    let mut sheets = workbook.sheets_metadata().to_vec();
    sheets.retain(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut names = Vec::from_iter(sheets.iter().map(|sheet| sheet.name.clone()));
    if let Some(wanted) = wanted {
        let numbered = || wanted.parse::<usize>().ok()?.checked_sub(1);
        let place = names
            .iter()
            .position(|name| is_word(name, wanted))
            .or_else(numbered);
        let name = place.and_then(|place| names.get(place).cloned());
        return name.ok_or_else(|| format!("it has no sheet {wanted:?}, only {names:?}").into());
    }
    names.clear();
    for sheet in sheets
        .iter()
        .filter(|sheet| sheet.visible == SheetVisible::Visible)
    {
        for_each_cell(workbook, &sheet.name, |_, _| {
            names.push(sheet.name.clone());
            Ok(false)
        })?;
    }
    match &names[..] {
        [] => Err(Error::new(
            "it is empty; a table starts with a row of headings",
        )),
        [only] => Ok(only.clone()),
        _ => Err(format!("it has several sheets; name one of {names:?} with --sheet").into()),
    }
}

/// Shows `visit` each cell that is not empty, with its row and column from 0, until that returns `false`.
fn for_each_cell(
    workbook: &mut Workbook<'_>,
    sheet: &str,
    mut visit: impl FnMut((u32, u32), &Data) -> io::Result<bool>,
) -> Result<(), Error> {
    let mut goes_on =
        |place, data: &Data| Ok::<_, Error>(*data == Data::Empty || visit(place, data)?);
    // XLSX and XLSB are read cell by cell, since a calamine range allocates every cell between its corners.
    if let Sheets::Xlsx(workbook) = workbook {
        let mut cells = workbook
            .worksheet_cells_reader(sheet)
            .map_err(damaged_workbook)?;
        while let Some(cell) = cells.next_cell().map_err(damaged_workbook)?
            && goes_on(cell.get_position(), &cell.get_value().clone().into())?
        {}
        return Ok(());
    }
    if let Sheets::Xlsb(workbook) = workbook {
        let mut cells = workbook
            .worksheet_cells_reader(sheet)
            .map_err(damaged_workbook)?;
        while let Some(cell) = cells.next_cell().map_err(damaged_workbook)?
            && goes_on(cell.get_position(), &cell.get_value().clone().into())?
        {}
        return Ok(());
    }
    let range = workbook.worksheet_range(sheet).map_err(damaged_workbook)?;
    let (top, left) = range.start().unwrap_or_default();
    for (row, column, data) in range.used_cells() {
        if !goes_on((top + row as u32, left + column as u32), data)? {
            break;
        }
    }
    Ok(())
}

/// Writes one cell. A number keeps at most `places` decimal places.
fn write(grid: &mut Grid, data: &Data, places: usize) -> io::Result<()> {
    match data {
        Data::Float(number) => grid.number(without_noise(*number, places)),
        Data::String(text) => grid.text(text),
        Data::DateTime(moment) if moment.is_datetime() => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let mut text = Zeroizing::new(format!("{year:04}-{month:02}-{day:02}"));
            if (hour, minute, second, milli) != (0, 0, 0, 0) {
                *text += &format!(" {hour:02}:{minute:02}:{second:02}.{milli:03}");
            }
            grid.text(&text)
        }
        // A span of time is stored in days, which its owner never saw, so it is not read as a number.
        Data::DateTime(_) => grid.text("a span of time"),
        other => grid.text(&Zeroizing::new(other.to_string())),
    }
}

fn without_noise(number: f64, places: usize) -> String {
    let kept = format!("{number:.*E}", DIGITS - 1);
    // A number this large has lost digits. It stays in scientific notation, which the reader refuses.
    if number.abs() >= 10_f64.powi(DIGITS as i32) {
        return kept;
    }
    let number = kept.parse().unwrap_or(number);
    let rounded = format!("{number:.places$}").parse().unwrap_or(number);
    // Adding zero makes a negative zero positive.
    (rounded + 0.0_f64).to_string()
}
