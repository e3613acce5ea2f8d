//! Names for sets of parties, and the proofs that relate them.
//!
//! A type names a set; a proof value holds the set's members. Within one run a name stands for one
//! set: roles are bound once, and every other name is built from roles or is fresh by its lifetime.

use std::fmt;
use std::marker::PhantomData;

use crate::PartyId;
use crate::party::Parties;

/// Mentions `T` without owning one, and forbids changing its lifetimes.
pub(crate) type Brand<T> = PhantomData<fn(T) -> T>;

/// The name of the set of all parties of a run.
pub struct Everyone(());

/// The name of the empty set: see [`Subset::nobody`].
pub struct Nobody(());

/// The name of the parties that are in `A`, in `B` or in both.
pub struct Union<A, B>(Brand<(A, B)>);

/// The name of one member of `S`: a loop variable. Its lifetime keeps it inside the loop's body.
pub struct Each<'q, S>(Brand<(&'q (), S)>);

/// The name of a set that was chosen at run time with [`Choreo::select`](crate::Choreo::select).
pub struct Chosen<'s>(Brand<&'s ()>);

/// Holds where the names alone show that the set `Self` lies within `S`.
///
/// A set lies within itself, [`Each<S>`](Each) lies within `S`, and whatever lies within one side
/// of a [`Union`] lies within the union. The compiler infers `Why`.
///
/// It can do so only if there is one reason. If a name occurs twice in a union, or two loop
/// variables over one set do, pass a proof instead.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not known to be among `{S}`",
    label = "this needs `{Self}` to be among `{S}`",
    note = "send the value with `comm`, or pass a proof with it: `(proof, &value)`"
)]
pub trait Within<S, Why>: sealed::Derived<S, Why> {}

impl<S> Within<S, sealed::Same> for S {}
impl<S> Within<S, sealed::Looped> for Each<'_, S> {}
impl<P: Within<A, Why>, A, B, Why> Within<Union<A, B>, sealed::Left<Why>> for P {}
impl<P: Within<B, Why>, A, B, Why> Within<Union<A, B>, sealed::Right<Why>> for P {}

/// A proof that the set `A` lies within `B`: a [`Subset`], a [`Member`], or a reference to either.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not show that these parties are in the census `{B}`",
    note = "inside an enclave, only its members can act; `.within()` restates a member's proof"
)]
pub trait Proof<A, B>: sealed::Holds<A, B> {
    /// The same fact as a [`Subset`].
    fn to_subset(&self) -> Subset<A, B>;

    /// The union of this set and `other`.
    fn and<A2>(&self, other: impl Proof<A2, B>) -> Subset<Union<A, A2>, B> {
        Subset::new(
            self.to_subset()
                .ids()
                .chain(other.to_subset().ids())
                .collect(),
        )
    }
}

/// A proof that the party `P` is in the set `S`. `P` also names the set that holds only `P`.
pub struct Member<P, S> {
    id: PartyId,
    names: Brand<(P, S)>,
}

impl<P, S> Member<P, S> {
    pub(crate) fn new(id: PartyId) -> Self {
        Self {
            id,
            names: PhantomData,
        }
    }

    /// Which party this is.
    pub fn id(self) -> PartyId {
        self.id
    }

    /// The proof that this party is in `T`, where the names show it: see [`Within`].
    pub fn within<T, Why>(self) -> Member<P, T>
    where
        P: Within<T, Why>,
    {
        Member::new(self.id)
    }

    /// The proof that this party is in `T`, where the names show that all of `S` is.
    pub fn widen<T, Why>(self) -> Member<P, T>
    where
        S: Within<T, Why>,
    {
        Member::new(self.id)
    }

    /// Transitivity: a member of `S` is a member of any set that `S` lies within.
    pub fn lift<T>(self, _: impl Proof<S, T>) -> Member<P, T> {
        Member::new(self.id)
    }

    /// Tests at run time whether this party is in the set `A`.
    pub fn check_in<A, T>(self, set: impl Proof<A, T>) -> Option<Member<P, A>> {
        set.to_subset()
            .contains(self.id)
            .then(|| Member::new(self.id))
    }

    /// The set of this party and `other`, with the proofs that each of the two is in it.
    #[expect(clippy::type_complexity, reason = "an alias would hide what is proved")]
    pub fn pair<Q>(
        self,
        other: Member<Q, S>,
    ) -> (
        Subset<Union<P, Q>, S>,
        Member<P, Union<P, Q>>,
        Member<Q, Union<P, Q>>,
    ) {
        (self.and(other), Member::new(self.id), Member::new(other.id))
    }
}

/// A proof that the set `A` lies within `B`. It holds `A`'s members, in ascending order.
pub struct Subset<A, B> {
    pub(crate) parties: Parties,
    names: Brand<(A, B)>,
}

impl<A, B> Subset<A, B> {
    pub(crate) fn new(parties: Parties) -> Self {
        Self {
            parties,
            names: PhantomData,
        }
    }

    /// How many members `A` has.
    pub fn len(&self) -> usize {
        self.parties.len()
    }

    /// Whether `A` has no members.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The members, in ascending order.
    pub fn ids(&self) -> impl ExactSizeIterator<Item = PartyId> + Clone + use<A, B> {
        self.parties.iter()
    }

    /// Whether `party` is a member.
    pub fn contains(&self, party: PartyId) -> bool {
        self.parties.contains(party)
    }

    /// How many members come before `party`, if it is one.
    pub fn position(&self, party: PartyId) -> Option<usize> {
        self.parties.position(party)
    }

    /// The member after `party`. The first comes after the last.
    ///
    /// # Panics
    /// If `party` is not a member.
    #[track_caller]
    pub fn next(&self, party: PartyId) -> PartyId {
        self.after(party, 1)
    }

    /// The member before `party`. The last comes before the first.
    ///
    /// # Panics
    /// If `party` is not a member.
    #[track_caller]
    pub fn previous(&self, party: PartyId) -> PartyId {
        self.after(party, self.len().saturating_sub(1))
    }

    #[track_caller]
    fn after(&self, party: PartyId, places: usize) -> PartyId {
        let position = self.position(party).expect("the party is a member");
        self.parties.at((position + places) % self.len())
    }

    /// The proof that this set lies within `T`, where the names show it: see [`Within`].
    pub fn within<T, Why>(&self) -> Subset<A, T>
    where
        A: Within<T, Why>,
    {
        Subset::new(self.parties.clone())
    }

    /// The proof that this set lies within `T`, where the names show that all of `B` does.
    pub fn widen<T, Why>(&self) -> Subset<A, T>
    where
        B: Within<T, Why>,
    {
        Subset::new(self.parties.clone())
    }

    /// Transitivity: `A` lies within any set that `B` lies within.
    pub fn lift<T>(&self, _: impl Proof<B, T>) -> Subset<A, T> {
        Subset::new(self.parties.clone())
    }

    /// Tests at run time whether this set lies within `T`.
    pub fn check_in<T, U>(&self, set: impl Proof<T, U>) -> Option<Subset<A, T>> {
        let set = set.to_subset();
        self.ids()
            .all(|id| set.contains(id))
            .then(|| Subset::new(self.parties.clone()))
    }
}

impl<B> Subset<Nobody, B> {
    /// The empty set, which lies within every set.
    pub fn nobody() -> Self {
        Self::new(Parties::first_n(0))
    }
}

impl<P, S> Proof<P, S> for Member<P, S> {
    fn to_subset(&self) -> Subset<P, S> {
        Subset::new(Parties::one(self.id))
    }
}

impl<A, B> Proof<A, B> for Subset<A, B> {
    fn to_subset(&self) -> Self {
        self.clone()
    }
}

impl<A, B, T: Proof<A, B>> Proof<A, B> for &T {
    fn to_subset(&self) -> Subset<A, B> {
        T::to_subset(self)
    }
}

impl<P, S> Copy for Member<P, S> {}

impl<P, S> Clone for Member<P, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A, B> Clone for Subset<A, B> {
    fn clone(&self) -> Self {
        Self::new(self.parties.clone())
    }
}

impl<P, S> fmt::Debug for Member<P, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Member({})", self.id)
    }
}

impl<A, B> fmt::Debug for Subset<A, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set()
            .entries(self.ids().map(PartyId::index))
            .finish()
    }
}

/// Keeps other crates from asserting facts about sets.
mod sealed {
    use super::{Each, Member, Subset, Union};

    pub struct Same;
    pub struct Looped;
    pub struct Left<Why>(Why);
    pub struct Right<Why>(Why);

    pub trait Derived<S, Why> {}
    impl<S> Derived<S, Same> for S {}
    impl<S> Derived<S, Looped> for Each<'_, S> {}
    impl<P: Derived<A, Why>, A, B, Why> Derived<Union<A, B>, Left<Why>> for P {}
    impl<P: Derived<B, Why>, A, B, Why> Derived<Union<A, B>, Right<Why>> for P {}

    pub trait Holds<A, B> {}
    impl<P, S> Holds<P, S> for Member<P, S> {}
    impl<A, B> Holds<A, B> for Subset<A, B> {}
    impl<A, B, T: Holds<A, B>> Holds<A, B> for &T {}
}
