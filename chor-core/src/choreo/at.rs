//! What a local step can see.

use std::{marker::PhantomData, rc::Rc, time::Duration};

use futures_util::future::{Either, ready};

use crate::{
    Error, Fault, KnownTo, Located, Member, OwnedBy, PartyId, PartyRng, SharedBy,
    proof::Brand,
    run::{detach, host::Host},
    value::{Key, present},
};

/// The view of the party `P` during a local step.
pub struct At<P> {
    host: Rc<Host>,
    id: PartyId,
    name: Brand<P>,
}

impl<P> At<P> {
    pub(super) fn new(host: &Rc<Host>, id: PartyId) -> Self {
        Self {
            host: host.clone(),
            id,
            name: PhantomData,
        }
    }

    /// Which party this is.
    pub fn id(&self) -> PartyId {
        self.id
    }

    /// This party's name.
    pub fn name(&self) -> String {
        self.host.cast.name(self.id)
    }

    /// This party as a proof.
    pub fn member(&self) -> Member<P, P> {
        Member::new(self.id)
    }

    /// Reads a value that this party knows, or its facet of a faceted one.
    pub fn get<'v, Why, V: KnownTo<'v, P, Why>>(&self, value: V) -> &'v V::Value {
        value.read(self.id, Key(()))
    }

    /// Opens this party's own state for changing.
    pub fn get_mut<'v, Why, V: OwnedBy<'v, P, Why>>(&self, value: V) -> &'v mut V::Value {
        value.write(self.id, Key(()))
    }

    /// Takes a value that this party alone knows.
    pub fn take<T>(&self, value: Located<P, T>) -> T {
        present(value.value)
    }

    /// A fresh cryptographic generator, private to this party.
    pub fn rng(&self) -> PartyRng {
        self.host.rng(self.id)
    }

    /// The shortest round trip so far on this party's slowest link, if its transport measures that. Parties see
    /// different times, so they must agree on one before they branch on it.
    pub fn round_trip(&self) -> Option<Duration> {
        let (_, mailbox) = self.host.projected.as_ref()?;
        mailbox.borrow().transport.round_trip()
    }

    /// Starts heavy `work` on the compute pool, which has a thread for each core. Concurrent
    /// branches go on meanwhile. Dropping the future discards the result.
    ///
    /// The pool is rayon's global one. A [`Simulation`](crate::testing::Simulation) does the work
    /// at once, to stay repeatable.
    pub fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> impl Future<Output = T> {
        if self.host.observer.is_some() {
            return Either::Left(ready(work()));
        }
        let (job, result) = detach(work);
        rayon::spawn(job);
        Either::Right(result)
    }

    /// Fails with [`Error::Cheating`] unless the check `holds`. The error reads "the check of `name` failed".
    ///
    /// A [`Simulation`](crate::testing::Simulation) records the checks made this way, and can
    /// [waive](crate::testing::Simulation::waive) them, to show what each is for. No other run can.
    pub fn check(&self, name: &'static str, holds: bool) -> Result<(), Error> {
        let observer = self.host.observer.as_ref();
        match observer.map_or(holds, |observer| observer.checked(self.id, name, holds)) {
            true => Ok(()),
            false => Err(Error::Cheating { check: name }),
        }
    }

    /// Marks a `value` that this party has computed, and that a cheater would be free to choose.
    ///
    /// A [`Simulation`](crate::testing::Simulation) can [alter](crate::testing::Simulation::alter)
    /// it, so that the party goes on as one that lies consistently. In any other run this does nothing.
    pub fn mark(&self, name: &'static str, value: &mut [u8]) {
        if let Some(observer) = &self.host.observer {
            observer.computed(self.id, name, value);
        }
    }

    /// Notes a random `value` that a cheater must not know until the values that it checks are fixed.
    /// Call it where the challenge is used, after those values have been [marked](Self::mark).
    ///
    /// A [`Simulation`](crate::testing::Simulation) [records](crate::testing::Record::challenges) it.
    /// In any other run this does nothing.
    pub fn challenge(&self, name: &'static str, value: &[u8]) {
        if let Some(observer) = &self.host.observer {
            observer.challenged(self.id, name, value);
        }
    }

    /// An error that puts the fault on `party`; see [`Choreo::blame`](crate::Choreo::blame).
    pub fn blame(&self, party: PartyId, fault: Fault, what: impl Into<String>) -> Error {
        Error::peer(&self.host.cast, party, fault, what)
    }
}

/// The view that all parties of `A` share during a congruent step.
pub struct Among<A>(pub(super) Brand<A>);

impl<A> Among<A> {
    /// Reads a value that all of `A` know.
    pub fn get<'v, Why, V: SharedBy<'v, A, Why>>(&self, value: V) -> &'v V::Value {
        value.read_shared(Key(()))
    }

    /// Opens a value that exactly `A` know, for all of them to change alike.
    pub fn get_mut<'v, T>(&self, value: &'v mut Located<A, T>) -> &'v mut T {
        present(value.value.as_mut())
    }

    /// Takes a value that exactly `A` know.
    pub fn take<T>(&self, value: Located<A, T>) -> T {
        present(value.value)
    }
}
