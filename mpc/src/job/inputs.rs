//! Inputs that stay with their owners.

use std::{fmt, rc::Rc};

use chor_circuits::Value;
use chor_core::{At, Each, Faceted, Located, Member, Proof};

use crate::engine::{Owner, own};

/// Gives a party's own values, and none at a party that has no part in the input.
type Source<'v, C> = Rc<dyn for<'q> Fn(&At<Each<'q, C>>) -> &'v [Value] + 'v>;

/// A circuit's inputs, in its order, for [`Job::run_located`](super::Job::run_located). Each belongs
/// to the party that the compiler knows it to be at.
///
/// An input is a list with a value for each instance, or a single [`Value`].
#[must_use]
pub struct Inputs<'v, C> {
    pub(super) sources: Vec<(Owner, Source<'v, C>)>,
}

impl<'v, C: 'v> Inputs<'v, C> {
    /// No inputs yet.
    pub fn new() -> Self {
        Self {
            sources: Vec::new(),
        }
    }

    /// The next input is `owner`'s.
    pub fn one<P: 'v>(
        mut self,
        owner: Member<P, C>,
        values: &'v Located<P, impl AsRef<[Value]>>,
    ) -> Self {
        let source: Source<'v, C> = Rc::new(move |at| own(at, owner, values));
        self.sources.push((Owner::Party(owner.id()), source));
        self
    }

    /// The next inputs are one from each of `owners`, in order of party.
    pub fn each<A: 'v>(
        mut self,
        owners: impl Proof<A, C>,
        values: &'v Faceted<A, impl AsRef<[Value]>>,
    ) -> Self {
        let owners = owners.to_subset();
        let ids = owners.ids();
        let source: Source<'v, C> = Rc::new(move |at| {
            let proof = at.member().check_in(&owners);
            proof.map_or(&[], |proof| at.get((proof, values)).as_ref())
        });
        self.sources
            .extend(ids.map(|id| (Owner::Party(id), source.clone())));
        self
    }

    /// The next input is the XOR of every party's `shares`, or of every server's if there are clients.
    pub fn shared(mut self, shares: &'v Faceted<C, impl AsRef<[Value]>>) -> Self {
        let source: Source<'v, C> = Rc::new(move |at| at.get(shares).as_ref());
        self.sources.push((Owner::Shared, source));
        self
    }
}

impl<'v, C: 'v> Default for Inputs<'v, C> {
    fn default() -> Self {
        Self::new()
    }
}

impl<C> fmt::Debug for Inputs<'_, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entries(self.sources.iter().map(|(owner, _)| owner))
            .finish()
    }
}
