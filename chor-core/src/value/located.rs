use std::fmt;
use std::marker::PhantomData;

use crate::proof::Brand;
use crate::{PartyId, Proof};

/// One `T` that everyone in the set `S` knows. At any other party it is empty.
pub struct Located<S, T> {
    /// Present exactly where the endpoint hosts a member of `S`.
    pub(crate) value: Option<T>,
    /// The party whose projection this is. A central run has none.
    holder: Option<PartyId>,
    owners: Brand<S>,
}

impl<S, T> Located<S, T> {
    pub(crate) fn new(holder: Option<PartyId>, value: Option<T>) -> Self {
        Self {
            value,
            holder,
            owners: PhantomData,
        }
    }

    /// Borrows the value in place.
    pub fn as_ref(&self) -> Located<S, &T> {
        Located::new(self.holder, self.value.as_ref())
    }

    /// Forgets that anyone outside `A` knows the value. They drop their copies.
    pub fn restrict<A>(self, owners: impl Proof<A, S>) -> Located<A, T> {
        let owners = owners.to_subset();
        let here = self
            .holder
            .map_or(!owners.is_empty(), |me| owners.contains(me));
        Located::new(self.holder, self.value.filter(|_| here))
    }

    /// Those who know the value transform it. If they are several, `step` must be pure, as in
    /// [`Choreo::congruently`](crate::Choreo::congruently).
    pub fn map<U>(self, step: impl Fn(T) -> U) -> Located<S, U> {
        Located::new(self.holder, self.value.map(step))
    }

    /// Pairs two values that the same parties know.
    pub fn zip<U>(self, other: Located<S, U>) -> Located<S, (T, U)> {
        Located::new(self.holder, self.value.zip(other.value))
    }
}

impl<S, T, U> Located<S, (T, U)> {
    /// Splits a located pair.
    pub fn unzip(self) -> (Located<S, T>, Located<S, U>) {
        let (left, right) = self.value.unzip();
        (
            Located::new(self.holder, left),
            Located::new(self.holder, right),
        )
    }
}

impl<Outer, Inner, T> Located<Outer, Located<Inner, T>> {
    /// Removes one layer, for the parties `A` that are in both layers.
    pub fn flatten<A>(self, outer: impl Proof<A, Outer>, _: impl Proof<A, Inner>) -> Located<A, T> {
        let Located { value, holder, .. } = self.restrict(outer);
        Located::new(holder, value.and_then(|inner| inner.value))
    }
}

impl<S, T: Clone> Clone for Located<S, T> {
    fn clone(&self) -> Self {
        Self::new(self.holder, self.value.clone())
    }
}

/// Shows neither the value, which may be secret, nor whether this party has it.
impl<S, T> fmt::Debug for Located<S, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Located(..)")
    }
}
