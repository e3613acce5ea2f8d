//! Secret integers with public bounds, and the algorithms on their rows. Typed columns are made of these.
//!
//! A *flag* is an integer that is 0 or 1. A row that some flag marks as NULL or as dropped may hold any
//! bits, even outside the bounds. So every algorithm masks such rows before it folds, sorts or opens them.

mod arithmetic;
mod base;
mod bounds;
mod compact;
mod fold;
mod logic;
mod matrices;
mod numbered_groups;
mod order;
mod ranks;
mod records;
mod reduce;
mod ring;
mod rows;
mod scan;

pub use self::base::Integers;
pub use self::bounds::Bounds;
pub(crate) use self::bounds::bits_of;
pub(crate) use self::compact::compact;
pub use self::fold::{Fold, Term};
pub(crate) use self::numbered_groups::FEW_GROUPS;
pub use self::numbered_groups::{fold_by_number, fold_by_sorting};
pub(crate) use self::order::{Sort, shuffle};
pub(crate) use self::ranks::middle_keys;
pub(crate) use self::records::Layout;
pub use self::records::Records;
pub use self::reduce::{reduce, reduce_segments};
pub(crate) use self::scan::{scan, spread_heads};
