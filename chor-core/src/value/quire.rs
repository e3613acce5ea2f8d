use std::fmt;
use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use serde::{Serialize, Serializer};

use crate::party::Parties;
use crate::proof::Brand;
use crate::{PartyId, Proof, Subset};

/// Exactly one `T` for each member of `S`, all held in one place, in ascending order of party.
///
/// Indexing with a party outside `S` panics; [`get`](Self::get) does not.
pub struct Quire<S, T> {
    parties: Parties,
    values: Vec<T>,
    name: Brand<S>,
}

impl<A, B> Subset<A, B> {
    /// One value for each member.
    pub fn quire<T>(&self, value: impl FnMut(PartyId) -> T) -> Quire<A, T> {
        Quire::new(self.parties.clone(), self.ids().map(value).collect())
    }
}

impl<S, T> Quire<S, T> {
    pub(crate) fn new(parties: Parties, values: Vec<T>) -> Self {
        debug_assert_eq!(parties.len(), values.len());
        Self {
            parties,
            values,
            name: PhantomData,
        }
    }

    /// Assigns `values` to the members in order. `None` unless there is exactly one for each.
    pub fn from_vec<C>(members: impl Proof<S, C>, values: Vec<T>) -> Option<Self> {
        let members = members.to_subset();
        (members.len() == values.len()).then(|| Self::new(members.parties, values))
    }

    /// The value for `party`, if it is a member.
    pub fn get(&self, party: PartyId) -> Option<&T> {
        self.parties.position(party).map(|i| &self.values[i])
    }

    /// Each member with its value.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (PartyId, &T)> {
        self.parties.iter().zip(&self.values)
    }

    /// The values alone.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The values alone.
    pub fn into_values(self) -> Vec<T> {
        self.values
    }

    /// Transforms each value.
    pub fn map<U>(self, mut f: impl FnMut(PartyId, T) -> U) -> Quire<S, U> {
        let values = self
            .parties
            .iter()
            .zip(self.values)
            .map(|(id, value)| f(id, value));
        Quire::new(self.parties.clone(), values.collect())
    }

    #[track_caller]
    fn position(&self, party: PartyId) -> usize {
        self.parties
            .position(party)
            .expect("the party is a member of the quire's set")
    }
}

impl<S, T> Index<PartyId> for Quire<S, T> {
    type Output = T;

    fn index(&self, party: PartyId) -> &T {
        &self.values[self.position(party)]
    }
}

impl<S, T> IndexMut<PartyId> for Quire<S, T> {
    fn index_mut(&mut self, party: PartyId) -> &mut T {
        let position = self.position(party);
        &mut self.values[position]
    }
}

impl<S, T: Clone> Clone for Quire<S, T> {
    fn clone(&self) -> Self {
        Self::new(self.parties.clone(), self.values.clone())
    }
}

/// Shows no value, since they may be secret.
impl<S, T> fmt::Debug for Quire<S, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Quire({} values)", self.values.len())
    }
}

/// Serialises as the list of values. It cannot be deserialised, since a message cannot prove who is in `S`.
impl<S, T: Serialize> Serialize for Quire<S, T> {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        self.values.serialize(serializer)
    }
}
