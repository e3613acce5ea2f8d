use std::{fmt, marker::PhantomData, vec::Drain};

use zeroize::Zeroize;

use crate::{Located, Member, PartyId, Proof, proof::Brand};

/// One `T` for each member of the set `S`. Each member has its own facet, and no other.
pub struct Faceted<S, T> {
    /// The facets of the parties that this endpoint hosts, in ascending order.
    pub(crate) facets: Vec<(PartyId, T)>,
    owners: Brand<S>,
}

impl<S, T> Faceted<S, T> {
    pub(crate) fn new(facets: Vec<(PartyId, T)>) -> Self {
        Self {
            facets,
            owners: PhantomData,
        }
    }

    /// Moves the facets out, and wipes where they were. A move leaves a copy behind, which a key's
    /// own wiping would never reach.
    pub(crate) fn drain<R>(mut self, take: impl FnOnce(Drain<'_, (PartyId, T)>) -> R) -> R {
        let taken = take(self.facets.drain(..));
        self.facets.spare_capacity_mut().zeroize();
        taken
    }

    pub(crate) fn position(&self, party: PartyId) -> Option<usize> {
        self.facets.binary_search_by_key(&party, |(id, _)| *id).ok()
    }

    pub(crate) fn facet(&self, party: PartyId) -> Option<&T> {
        self.position(party).map(|i| &self.facets[i].1)
    }

    /// Borrows each facet in place.
    pub fn as_ref(&self) -> Faceted<S, &T> {
        Faceted::new(self.facets.iter().map(|(id, facet)| (*id, facet)).collect())
    }

    /// Borrows each facet in place, for changing.
    pub fn as_mut(&mut self) -> Faceted<S, &mut T> {
        Faceted::new(
            self.facets
                .iter_mut()
                .map(|(id, facet)| (*id, facet))
                .collect(),
        )
    }

    /// A copy of one member's facet, located at that member.
    pub fn localize<P>(&self, member: Member<P, S>) -> Located<P, T>
    where
        T: Clone,
    {
        // Only the member's own endpoint has the facet, so it alone can be left holding a value.
        Located::new(Some(member.id()), self.facet(member.id()).cloned())
    }

    /// Keeps the facets of the members of `A`.
    pub fn restrict<A>(mut self, members: impl Proof<A, S>) -> Faceted<A, T> {
        let members = members.to_subset();
        self.facets.retain(|(id, _)| members.contains(*id));
        Faceted::new(self.facets)
    }

    /// Each member transforms its own facet. For a step that reads other values or draws random
    /// ones, use [`Choreo::parallel_map`](crate::Choreo::parallel_map).
    pub fn map<U>(self, step: impl Fn(PartyId, T) -> U) -> Faceted<S, U> {
        Faceted::new(self.drain(|facets| facets.map(|(id, facet)| (id, step(id, facet))).collect()))
    }

    /// Pairs each member's two facets.
    pub fn zip<U>(self, other: Faceted<S, U>) -> Faceted<S, (T, U)> {
        let pair = |((id, left), (_, right))| (id, (left, right));
        Faceted::new(self.drain(|left| other.drain(|right| left.zip(right).map(pair).collect())))
    }
}

impl<S, T, U> Faceted<S, (T, U)> {
    /// Splits each member's pair.
    pub fn unzip(self) -> (Faceted<S, T>, Faceted<S, U>) {
        let (left, right) =
            self.drain(|facets| facets.map(|(id, (l, r))| ((id, l), (id, r))).unzip());
        (Faceted::new(left), Faceted::new(right))
    }
}

impl<S, T: Clone> Clone for Faceted<S, T> {
    fn clone(&self) -> Self {
        Self::new(self.facets.clone())
    }
}

/// Shows no facet, since they may be secret.
impl<S, T> fmt::Debug for Faceted<S, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Faceted(..)")
    }
}

impl<Outer, A, T> Located<Outer, Faceted<A, T>> {
    /// Removes the layer that an enclave put around a faceted value.
    pub fn flatten_facets(self, _: impl Proof<A, Outer>) -> Faceted<A, T> {
        self.value.unwrap_or_else(|| Faceted::new(Vec::new()))
    }
}
