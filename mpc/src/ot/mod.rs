//! Oblivious transfer (OT): a receiver learns the message that it chose and no other, and the
//! sender does not learn which.
//!
//! [`EndemicOt`] and [`KeyedMesh`] withstand a malicious sender or receiver. The other types
//! withstand a semi-honest one. The number of transfers is public. Messages are 128 bits; to
//! transfer longer messages, use these as keys.
//!
//! | For | Use |
//! |---|---|
//! | Chosen or random messages between two parties | [`Extension`], which has an example, [`BaseOt`] or [`RsaOt`], through [`ChosenOt`] and [`RandomOt`] |
//! | Messages that all differ by one `Δ` | [`Correlated`] |
//! | The same between each two parties, with one `Δ` and one choice for all peers | [`KeyedMesh`] |
//! | A few bits between each two parties; products of shared bits | [`Mesh`] |
//! | Chosen or random messages, where a party may cheat | [`EndemicOt`] |

mod base;
mod batch;
mod correlated;
mod derive;
mod endemic;
mod extension;
mod ferret;
mod keyed;
mod mesh;
pub(crate) mod method;
mod rsa;
mod shuffle;
mod softspoken;
pub(crate) mod stream;
mod stretch;

pub(crate) use self::derive::pads;
pub use self::derive::{ChosenOt, MAX_TRANSFERS, RandomOt, RandomTransfers};
pub(crate) use self::mesh::MAX_WIDTH;
pub use self::rsa::{RsaKey, RsaOt};
pub(crate) use self::shuffle::shuffle;
pub(crate) use self::stretch::Stretcher;
pub use self::{
    base::BaseOt,
    correlated::{Correlated, CorrelatedTransfers},
    endemic::EndemicOt,
    extension::Extension,
    keyed::{KeyedBits, KeyedMesh},
    mesh::{BitTransfers, Mesh},
    method::Method,
};

/// How many OTs the extensions make at a time.
pub(crate) const TILE: usize = crate::kernel::TILE;
