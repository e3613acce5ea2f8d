//! Parties at run time: their numbers, their names, and sets of them.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The most parties in one run.
pub const MAX_PARTIES: usize = 1 << 20;

/// A party's position in its run, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PartyId(u32);

impl PartyId {
    /// The party at `index`. An index beyond the run names nobody.
    pub fn new(index: usize) -> Self {
        Self(u32::try_from(index).unwrap_or(u32::MAX))
    }

    /// The party's position.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl From<usize> for PartyId {
    fn from(index: usize) -> Self {
        Self::new(index)
    }
}

impl fmt::Display for PartyId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A set of parties in ascending order. The common sets (one party, everyone) allocate nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Parties {
    Run { first: u32, len: u32 },
    Scattered(Arc<[PartyId]>),
}

impl Parties {
    pub(crate) fn one(party: PartyId) -> Self {
        Self::Run {
            first: party.0,
            len: 1,
        }
    }

    pub(crate) fn first_n(len: usize) -> Self {
        Self::Run {
            first: 0,
            len: PartyId::new(len).0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Run { len, .. } => *len as usize,
            Self::Scattered(list) => list.len(),
        }
    }

    pub(crate) fn position(&self, party: PartyId) -> Option<usize> {
        match self {
            Self::Run { first, len } => party
                .0
                .checked_sub(*first)
                .filter(|i| i < len)
                .map(|i| i as usize),
            Self::Scattered(list) => list.binary_search(&party).ok(),
        }
    }

    pub(crate) fn contains(&self, party: PartyId) -> bool {
        self.position(party).is_some()
    }

    pub(crate) fn at(&self, position: usize) -> PartyId {
        match self {
            Self::Run { first, .. } => PartyId(first + position as u32),
            Self::Scattered(list) => list[position],
        }
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = PartyId> + Clone + use<> {
        let set = self.clone();
        (0..self.len()).map(move |position| set.at(position))
    }
}

impl FromIterator<PartyId> for Parties {
    fn from_iter<I: IntoIterator<Item = PartyId>>(parties: I) -> Self {
        let mut list: Vec<PartyId> = parties.into_iter().collect();
        list.sort_unstable();
        list.dedup();
        match (list.first(), list.last()) {
            (Some(first), Some(last)) if (last.0 - first.0) as usize + 1 == list.len() => {
                Self::Run {
                    first: first.0,
                    len: list.len() as u32,
                }
            }
            _ => Self::Scattered(list.into()),
        }
    }
}

/// The names of all parties of a run, in order.
///
/// Make one from a count, which gives `party0`, `party1`, …, or from a list of names.
#[derive(Clone, Debug)]
pub struct Cast(Names);

#[derive(Clone, Debug)]
enum Names {
    Numbered(usize),
    Listed(Arc<[String]>),
}

impl Cast {
    /// How many parties there are.
    pub fn count(&self) -> usize {
        match &self.0 {
            Names::Numbered(count) => *count,
            Names::Listed(names) => names.len(),
        }
    }

    /// The name of `party`.
    pub fn name(&self, party: PartyId) -> String {
        match &self.0 {
            Names::Listed(names) if party.index() < names.len() => names[party.index()].clone(),
            _ => format!("party{party}"),
        }
    }

    /// The party with this name or index, if the run has one.
    pub fn find(&self, party: impl Who) -> Option<PartyId> {
        party.find_in(self).filter(|id| id.index() < self.count())
    }

    /// The first name that two parties have.
    pub(crate) fn repeated_name(&self) -> Option<&String> {
        let Names::Listed(names) = &self.0 else {
            return None;
        };
        let mut seen = HashSet::new();
        names.iter().find(|name| !seen.insert(*name))
    }
}

impl From<usize> for Cast {
    fn from(count: usize) -> Self {
        Self(Names::Numbered(count))
    }
}

impl<S: Into<String>> From<Vec<S>> for Cast {
    fn from(names: Vec<S>) -> Self {
        Self(Names::Listed(names.into_iter().map(Into::into).collect()))
    }
}

impl<S: Into<String>, const N: usize> From<[S; N]> for Cast {
    fn from(names: [S; N]) -> Self {
        Vec::from(names).into()
    }
}

/// Something that picks out a party: its index, its [`PartyId`] or its name.
pub trait Who: fmt::Display + sealed::Find {}

impl<T: fmt::Display + sealed::Find> Who for T {}

mod sealed {
    use super::{Cast, Names, PartyId};

    pub trait Find {
        fn find_in(&self, cast: &Cast) -> Option<PartyId>;
    }

    impl Find for PartyId {
        fn find_in(&self, _: &Cast) -> Option<PartyId> {
            Some(*self)
        }
    }

    impl Find for usize {
        fn find_in(&self, _: &Cast) -> Option<PartyId> {
            Some(PartyId::new(*self))
        }
    }

    impl Find for str {
        fn find_in(&self, cast: &Cast) -> Option<PartyId> {
            match &cast.0 {
                Names::Listed(names) => names.iter().position(|n| n == self).map(PartyId::new),
                Names::Numbered(_) => {
                    let id = PartyId::new(self.strip_prefix("party")?.parse().ok()?);
                    (cast.name(id) == self).then_some(id)
                }
            }
        }
    }

    impl Find for String {
        fn find_in(&self, cast: &Cast) -> Option<PartyId> {
            self.as_str().find_in(cast)
        }
    }

    impl<T: Find + ?Sized> Find for &T {
        fn find_in(&self, cast: &Cast) -> Option<PartyId> {
            (**self).find_in(cast)
        }
    }
}
