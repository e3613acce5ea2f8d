//! The running choreography and its operators.

mod at;
mod branch;
mod enclave;
mod local;
mod message;
mod roles;

use std::{marker::PhantomData, rc::Rc};

pub use at::{Among, At};

use crate::{
    Cast, Error, Everyone, Fault, Located, PartyId, Subset, party::Parties, proof::Brand,
    run::host::Host,
};

/// A running choreography whose census, the set of parties that take part, is named `C`.
///
/// Every party of the census runs the same steps in the same order, and does its own part of each.
/// Plain Rust values and control flow are common to the census; what only some know is
/// [`Located`](crate::Located) or [`Faceted`](crate::Faceted).
///
/// # What types cannot enforce
///
/// - **Plain values are the same at every party.** Read clocks, files and randomness in local
///   steps. A local step or an enclave must not write to a captured variable, since the parties
///   that skip it would not. Nor may parties change a shared value through a `Cell` or the like.
/// - **[`congruently`](Self::congruently) is pure.**
/// - **Values and proofs stay in their run.** In another run the same name may stand for other
///   parties, and reading a value that is not there panics.
/// - **Every operator is awaited to its end, and every error is passed on.** Otherwise the
///   parties are out of step. Await anything else inside an async local step.
/// - **A value survives `serde` unchanged.** A sender, and a central run, keep a clone.
///
/// A [`Simulation`](crate::testing::Simulation) reports parties that fall out of step, and
/// congruent results that differ.
pub struct Choreo<C> {
    host: Rc<Host>,
    census: Parties,
    /// Names this concurrent branch. Sequential steps and enclaves stay in their parent's lane.
    lane: u64,
    /// Names the last step, by its place in the program's structure.
    path: u64,
    /// The longest chain of messages that has reached this branch.
    round: u32,
    name: Brand<C>,
}

impl Choreo<Everyone> {
    pub(crate) fn root(host: Rc<Host>) -> Self {
        let census = Parties::first_n(host.cast.count());
        Self {
            host,
            census,
            lane: 0,
            path: 0,
            round: 0,
            name: PhantomData,
        }
    }
}

impl<C> Choreo<C> {
    /// The whole census, as a set to act on or send to.
    pub fn census(&self) -> Subset<C, C> {
        Subset::new(self.census.clone())
    }

    /// The names of all parties of the run.
    pub fn cast(&self) -> &Cast {
        &self.host.cast
    }

    /// An error that puts the fault on `party`. `what` follows the party's name, as in "opened a
    /// false value". Every peer is told, so it must hold no secret.
    pub fn blame(&self, party: PartyId, fault: Fault, what: impl Into<String>) -> Error {
        Error::peer(self.cast(), party, fault, what)
    }

    /// Wraps `value`, which must be `Some` exactly if this endpoint hosts a member of `S`.
    fn locate<S, T>(&self, value: Option<T>) -> Located<S, T> {
        Located::new(self.host.me(), value)
    }

    /// Moves on to the next step, at every party of the census alike.
    fn advance(&mut self) -> u64 {
        self.path = mix(self.path, 0);
        self.path
    }

    /// The context for a part of the current step. A `branch` runs beside its siblings.
    fn child<D>(&self, census: Parties, branch: Option<u64>) -> Choreo<D> {
        let key = branch.map_or(1, |branch| branch + 2);
        Choreo {
            host: self.host.clone(),
            census,
            lane: if branch.is_some() {
                mix(self.lane, key)
            } else {
                self.lane
            },
            path: mix(self.path, key),
            round: self.round,
            name: PhantomData,
        }
    }
}

/// Derives a name from its parent's with the SplitMix64 finaliser. Names only tell a program's
/// steps apart, and no security rests on them. They are part of the wire format.
fn mix(parent: u64, key: u64) -> u64 {
    let scramble = |mut x: u64| {
        x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        x ^ (x >> 31)
    };
    scramble(parent.wrapping_add(scramble(key.wrapping_add(0x9e37_79b9_7f4a_7c15))))
}
