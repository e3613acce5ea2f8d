//! Inputs that stay with their owners.

use std::{fmt, rc::Rc};

use chor_circuits::Value;
use chor_core::{At, Each, Faceted, Located, Member, Proof};

use crate::engine::{Owner, own};

/// Returns a party's own values of an input. They are empty at a party that has no part in the
/// input.
type Source<'v, C> = Rc<dyn for<'q> Fn(&At<Each<'q, C>>) -> &'v [Value] + 'v>;

/// A circuit's inputs, in the circuit's order, for [`Job::run_located`](super::Job::run_located).
/// An input's owner is the party at which its type locates it.
///
/// An input is a list with a value for each instance, or a single [`Value`].
#[must_use]
pub struct Inputs<'v, C> {
    pub(super) sources: Vec<(Owner, Source<'v, C>)>,
}

impl<'v, C: 'v> Inputs<'v, C> {
    /// An empty list of inputs.
    pub fn new() -> Self {
        Self {
            sources: Vec::new(),
        }
    }

    /// Adds an input that `owner` supplies.
    pub fn one<P: 'v>(
        mut self,
        owner: Member<P, C>,
        values: &'v Located<P, impl AsRef<[Value]>>,
    ) -> Self {
        let source: Source<'v, C> = Rc::new(move |at| own(at, owner, values));
        self.sources.push((Owner::Party(owner.id()), source));
        self
    }

    /// Adds one input from each of `owners`, in order of party.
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

    /// Adds an input that is the XOR of every party's `shares`, or of every server's if there are
    /// clients.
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
