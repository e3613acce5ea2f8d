//! Steps that send nothing.

use std::{cell::Cell, marker::PhantomData, panic::Location};

use serde::Serialize;

use super::{Among, At, Choreo};
use crate::{Each, Faceted, Located, Member, Proof, Result, Within, value::present};

impl<C> Choreo<C> {
    /// Each of `parties` runs `step` on what it knows. A primitive.
    ///
    /// Keep a party's state in a located or faceted value, and change it with [`At::get_mut`].
    /// A captured variable that `step` changes would differ from party to party, unknown to the
    /// compiler.
    ///
    /// ```
    /// # chor_core::in_memory(3, async |ch| {
    /// let all = ch.census();
    /// let mut counts = ch.parallel(&all, |at| at.id().index());
    /// ch.parallel(&all, |at| *at.get_mut(&mut counts) += 1);
    /// ch.parallel(&all, |at| assert_eq!(*at.get(&counts), at.id().index() + 1));
    /// # Ok(()) }).unwrap();
    /// ```
    pub fn parallel<A, T>(
        &mut self,
        parties: impl Proof<A, C>,
        mut step: impl for<'q> FnMut(&At<Each<'q, A>>) -> T,
    ) -> Faceted<A, T> {
        let hosted = self.host.hosted(&parties.to_subset().parties);
        Faceted::new(
            hosted
                .map(|id| (id, step(&At::new(&self.host, id))))
                .collect(),
        )
    }

    /// [`parallel`](Self::parallel) with a step that can fail. A failure ends the run for everyone.
    pub fn try_parallel<A, T>(
        &mut self,
        parties: impl Proof<A, C>,
        step: impl for<'q> FnMut(&At<Each<'q, A>>) -> Result<T>,
    ) -> Result<Faceted<A, T>> {
        self.parallel(parties, step)
            .drain(|results| {
                results
                    .map(|(id, result)| Ok((id, result?)))
                    .collect::<Result<_>>()
            })
            .map(Faceted::new)
    }

    /// [`parallel`](Self::parallel) with a step that can wait and fail.
    /// A central run takes the parties in turn.
    pub async fn parallel_async<A, T>(
        &mut self,
        parties: impl Proof<A, C>,
        mut step: impl for<'q> AsyncFnMut(&At<Each<'q, A>>) -> Result<T>,
    ) -> Result<Faceted<A, T>> {
        let _busy = Busy::new(&self.host.busy);
        let mut facets = Vec::new();
        for id in self.host.hosted(&parties.to_subset().parties) {
            facets.push((id, step(&At::new(&self.host, id)).await?));
        }
        Ok(Faceted::new(facets))
    }

    /// [`parallel`](Self::parallel) with a step that consumes each party's facet of `input`.
    pub fn parallel_map<A, T, U>(
        &mut self,
        parties: impl Proof<A, C>,
        input: Faceted<A, T>,
        mut step: impl for<'q> FnMut(&At<Each<'q, A>>, T) -> U,
    ) -> Faceted<A, U> {
        input.drain(|mut facets| self.parallel(parties, |at| step(at, present(facets.next()).1)))
    }

    /// One party runs `step` on what it knows.
    ///
    /// ```
    /// # struct Alice;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let alice = ch.role(Alice, 0)?;
    /// let price = ch.locally(alice, |_| 80);
    /// let half = ch.locally(alice, |at| at.get(&price) / 2);
    /// assert_eq!(ch.broadcast(alice, &half).await?, 40);
    /// # Ok(()) }).unwrap();
    /// ```
    pub fn locally<P, T>(
        &mut self,
        party: Member<P, C>,
        step: impl FnOnce(&At<P>) -> T,
    ) -> Located<P, T> {
        self.locate(self.view(party).map(|at| step(&at)))
    }

    /// [`locally`](Self::locally) with a step that can fail. A failure ends the run for everyone.
    pub fn try_locally<P, T>(
        &mut self,
        party: Member<P, C>,
        step: impl FnOnce(&At<P>) -> Result<T>,
    ) -> Result<Located<P, T>> {
        let value = self.locally(party, step).value.transpose()?;
        Ok(self.locate(value))
    }

    /// [`locally`](Self::locally) with a step that can wait and fail. Tokio's timers and I/O work
    /// in it, as does [`At::compute`].
    ///
    /// ```
    /// # struct Alice;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let alice = ch.role(Alice, 0)?;
    /// let sum = ch.locally_async(alice, async |at| {
    ///     Ok(at.compute(|| (1..=100).sum::<u32>()).await)
    /// }).await?;
    /// assert_eq!(ch.broadcast(alice, &sum).await?, 5050);
    /// # Ok(()) }).unwrap();
    /// ```
    pub async fn locally_async<P, T>(
        &mut self,
        party: Member<P, C>,
        step: impl AsyncFnOnce(&At<P>) -> Result<T>,
    ) -> Result<Located<P, T>> {
        let Some(at) = self.view(party) else {
            return Ok(self.locate(None));
        };
        let _busy = Busy::new(&self.host.busy);
        Ok(self.locate(Some(step(&at).await?)))
    }

    /// All of `parties` compute the same value from values that they all know. A primitive.
    ///
    /// `step` must be pure: no randomness, clock, I/O or hash-map order. Types cannot enforce that,
    /// so a [`Simulation`](crate::testing::Simulation) compares the parties' serialised results.
    ///
    /// ```
    /// # struct Alice;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let alice = ch.role(Alice, 0)?;
    /// let all = ch.census();
    /// let side = ch.comm_with(alice, |_| 3, &all).await?;
    /// let area = ch.congruently(&all, |among| among.get(&side) * among.get(&side));
    /// assert_eq!(ch.naked(area), 9);
    /// # Ok(()) }).unwrap();
    /// ```
    #[track_caller]
    pub fn congruently<A, T: Serialize>(
        &mut self,
        parties: impl Proof<A, C>,
        step: impl FnOnce(&Among<A>) -> T,
    ) -> Located<A, T> {
        let parties = parties.to_subset().parties;
        let path = self.advance();
        let value = self
            .host
            .hosts_any(&parties)
            .then(|| step(&Among(PhantomData)));
        if let (Some(observer), Some(me), Some(value)) =
            (&self.host.observer, self.host.me(), &value)
        {
            observer.congruent(
                path,
                Location::caller(),
                me,
                parties.len(),
                postcard::to_stdvec(value).ok(),
            );
        }
        self.locate(value)
    }

    /// Unwraps a value that the whole census knows, so that all can branch on it. A primitive.
    ///
    /// Where the names do not show that, use [`Located::restrict`] with a proof first.
    pub fn naked<S, T, Why>(&mut self, value: Located<S, T>) -> T
    where
        C: Within<S, Why>,
    {
        present(value.value)
    }

    /// Opens a value that exactly the census knows, for all to change alike. This is how an
    /// enclave picks up state that an earlier enclave of the same parties returned.
    pub fn naked_mut<'v, T>(&mut self, value: &'v mut Located<C, T>) -> &'v mut T {
        present(value.value.as_mut())
    }

    /// Gives each of `owners` a copy of a value that they all know, as its own facet.
    pub fn fracture<A, T: Clone>(
        &mut self,
        owners: impl Proof<A, C>,
        value: &Located<A, T>,
    ) -> Faceted<A, T> {
        self.parallel(owners, |at| at.get(value).clone())
    }

    fn view<P>(&self, party: Member<P, C>) -> Option<At<P>> {
        self.host
            .hosts(party.id())
            .then(|| At::new(&self.host, party.id()))
    }
}

/// Counts an async local step while it lasts.
struct Busy<'a>(&'a Cell<usize>);

impl<'a> Busy<'a> {
    fn new(count: &'a Cell<usize>) -> Self {
        count.update(|count| count + 1);
        Self(count)
    }
}

impl Drop for Busy<'_> {
    fn drop(&mut self) {
        self.0.update(|count| count - 1);
    }
}
