//! Choreographic programming: write a distributed protocol once, as one program for all parties.
//!
//! The compiler checks who knows what, and the number of parties is chosen at run time. The design
//! follows Bates, Near and Jafri, *MultiChor: Census Polymorphic Choreographic Programming with
//! Multiply Located Values* (2024).
//!
//! ```
//! use chor_core::{Choreo, Everyone, Result};
//!
//! struct Teller;
//! struct Voters;
//!
//! async fn poll(ch: &mut Choreo<Everyone>) -> Result<usize> {
//!     let teller = ch.role(Teller, 0)?;
//!     let voters = ch.group(Voters, 1..ch.census().len())?;
//!
//!     let votes = ch.parallel(&voters, |at| at.id().index() % 2 == 1);
//!     let votes = ch.gather(&voters, &votes, teller).await?;
//!     let ayes = ch.locally(teller, |at| at.get(&votes).values().iter().filter(|v| **v).count());
//!     ch.broadcast(teller, &ayes).await
//! }
//!
//! assert_eq!(chor_core::central(6, poll)?.agreed()?, 3);
//! assert_eq!(chor_core::in_memory(6, poll)?.agreed()?, 3);
//! assert_eq!(chor_core::quic::loopback(6, poll)?.agreed()?, 3);
//! # Ok::<(), chor_core::Error>(())
//! ```
//!
//! The operators are the methods of [`Choreo`]. [`quic`] runs each party on its own machine,
//! [`transport`] takes a network of your own, and [`testing`] records and tampers with runs.

mod choreo;
mod codec;
mod error;
mod party;
mod proof;
pub mod quic;
mod rng;
mod run;
pub mod testing;
pub mod transport;
mod value;

pub use bytes::Bytes;
pub use choreo::{Among, At, Choreo};
pub use codec::{Portable, encode};
pub use error::{Blame, Error, Fault, OrLocal, Result, Wait};
pub use party::{Cast, MAX_PARTIES, PartyId, Who};
pub use proof::{Chosen, Each, Everyone, Member, Nobody, Proof, Subset, Union, Within};
pub use rand;
pub use rng::PartyRng;
pub use run::{Outcome, Stats, central, in_memory, spawn};
pub use value::{Faceted, KnownTo, Located, OwnedBy, Quire, SharedBy};

// `guide.md` links to `docs/guide.md`, so that `cargo package` copies it into the crate.
#[cfg(doctest)]
#[doc = include_str!("../guide.md")]
struct Guide;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
