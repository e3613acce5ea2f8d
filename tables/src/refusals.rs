//! The errors that the readers of packed files share with their checks of size.

use crate::Error;

pub(crate) fn too_many_cells(most: usize) -> Error {
    Error::new(format!(
        "its sheets span more than {most} cells, counting the empty ones, too many to hold; \
         delete any cell that lies far from the table, or save it as CSV"
    ))
}

/// The cause is left out, since it may quote a cell.
pub(crate) fn damaged_workbook(_: impl Sized) -> Error {
    Error::new(
        "this workbook is damaged, has a password, or is another kind of file; save it as CSV",
    )
}

/// The cause is left out, since it may quote a cell.
pub(crate) fn damaged_parquet(_: impl Sized) -> Error {
    Error::new("this Parquet file is damaged, or uses a feature that is not read; save it as CSV")
}
