#![doc = include_str!("../README.md")]

mod clear;
mod columns;
mod error;
mod graph;
mod integers;
mod packed;
mod program;

pub use clear::Clear;
pub use columns::{
    Aggregate, Column, Data, Datum, Input, Join, Kind, Operand, Output, SortKey, Table, Type,
};
pub use error::{Error, MAX_BITS, MAX_ROWS};
pub use graph::{Abilities, Plan, Recipients};

/// What `chor-mpc` needs to run plans, and to build those of relations. Any release may change it.
#[doc(hidden)]
pub mod internal {
    pub use crate::clear::{ClearIo, ClearMachine};
    pub use crate::graph::{
        Audience, Capacity, Expectation, Field, OwnedRows, Pattern, RowCircuit,
    };
    pub use crate::integers::{
        Bounds, Fold, Integers, Records, Term, fold_by_number, fold_by_sorting, reduce,
        reduce_segments,
    };
    pub use crate::packed::Packed;
    pub use crate::program::{
        Entry, Exchange, History, Instruction, Lift, Load, Memory, Parcel, Program, Register,
        Runner, Selection, switch_layers, switch_settings,
    };
}
