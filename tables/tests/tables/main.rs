//! Tables through the library alone.

mod cells;
mod packed;
mod parquet_files;
mod parquet_sizes;
mod shapes;
mod sparse_workbooks;
mod workbooks;

use chor_tables::{Cell, Column, Kind, Options, Request, Table};

/// A column named `x` that has room for any value of these tests.
fn column(kind: Kind) -> Column {
    Column::new("x", kind, 96)
}

/// The text of each cell of `column` in `file`, or the error's message.
fn read_with(
    file: impl AsRef<[u8]>,
    column: &Column,
    options: Options,
) -> Result<Vec<String>, String> {
    let request = Request::new(vec![column.clone()], options);
    let mut table = Table::parse(file.as_ref(), &request).map_err(|error| error.to_string())?;
    let mut texts = Vec::new();
    while let Some(row) = table.next_row().unwrap() {
        texts.push(match &row.into_cells()[0] {
            Cell::Number(value) => column.kind.show(value).to_string(),
            Cell::Text(text) => text.to_string(),
            _ => "null".to_owned(),
        });
    }
    assert_eq!(texts.len(), table.rows());
    Ok(texts)
}

fn read(file: impl AsRef<[u8]>, column: &Column) -> Result<Vec<String>, String> {
    read_with(file, column, Options::default())
}

fn options(change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    change(&mut options);
    options
}

#[track_caller]
fn assert_refused(result: Result<Vec<String>, String>, words: &str) {
    let message = result.unwrap_err();
    assert!(message.contains(words), "{message}");
}
