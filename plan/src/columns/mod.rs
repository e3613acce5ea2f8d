//! Typed secret columns and tables: the API that builds a plan.

mod aggregate;
mod arithmetic;
mod column;
mod data;
mod datum;
mod decode;
mod encode;
mod group;
mod join;
mod keys;
mod logic;
mod operators;
mod ports;
mod sorting;
mod table;
mod types;
mod units;

pub use self::aggregate::Aggregate;
pub use self::column::{Column, Operand};
pub use self::data::Data;
pub use self::datum::Datum;
pub use self::join::Join;
pub use self::keys::SortKey;
pub use self::ports::{Input, Output};
pub use self::table::Table;
pub use self::types::{Kind, Type};
