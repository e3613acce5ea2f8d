//! The fast building blocks of protocols. All take constant time, and use the processor's AES and
//! vector instructions where it has them.
//!
//! | To | Use |
//! |---|---|
//! | Hold and send a batch of values, a bit for each wire | [`Bits`] |
//! | Stretch a seed | [`Prg`] |
//! | Mask shares, with no message | [`Zeros`] |
//! | Hash correlated blocks, such as OT keys or wire labels | [`TweakHash`] |
//! | Turn 128 rows of bits into blocks | [`transpose`] |
//! | Take random linear combinations of blocks | [`dot`] |
//! | Add blocks under secret bits | [`add_where_odd`] |

mod bits;
mod blocks;
mod pick;
mod prg;
mod values;
mod zeros;

pub use self::{
    bits::{Bits, MAX_BITS},
    blocks::{TweakHash, add_where_odd, dot, transpose},
    prg::Prg,
    zeros::Zeros,
};
pub(crate) use bits::words;
pub(crate) use pick::{Picking, locate};
