//! `--job`: the flags of a job on tables, and the printing of its results.

mod args;
mod load;
mod print;
mod table_flags;

pub(crate) use self::args::JobArgs;
pub(crate) use self::load::Purpose;
pub(crate) use self::print::Printer;
