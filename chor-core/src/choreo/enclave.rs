//! Sub-choreographies with a smaller census.

use super::Choreo;
use crate::{Faceted, Located, Proof, Result, Within, value::present};

impl<C> Choreo<C> {
    /// Runs `body` among `members` alone. The others skip it, and are sent nothing. A primitive.
    ///
    /// The result is common to the members. `body` must not change captured plain variables, since
    /// the others would not.
    ///
    /// ```
    /// # use chor_core::Proof;
    /// # struct Alice; struct Bob;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let (alice, bob) = (ch.role(Alice, 0)?, ch.role(Bob, 1)?);
    /// let secret = ch.locally(alice, |_| 7);
    /// let shared = ch.enclave(alice.and(bob), async |ch| {
    ///     ch.broadcast(alice.within(), &secret).await // Reaches Bob, and nobody else.
    /// }).await?;
    /// ch.locally(bob, |at| assert_eq!(*at.get(&shared), 7));
    /// # Ok(()) }).unwrap();
    /// ```
    pub async fn enclave<A, T>(
        &mut self,
        members: impl Proof<A, C>,
        body: impl AsyncFnOnce(&mut Choreo<A>) -> Result<T>,
    ) -> Result<Located<A, T>> {
        self.advance();
        let members = members.to_subset().parties;
        if !self.host.hosts_any(&members) {
            return Ok(self.locate(None));
        }
        let mut inner = self.child(members, None);
        let value = body(&mut inner).await?;
        self.round = inner.round;
        Ok(self.locate(Some(value)))
    }

    /// An [`enclave`](Self::enclave) whose `body` sends nothing, and so need not be awaited.
    pub fn quiet_enclave<A, T>(
        &mut self,
        members: impl Proof<A, C>,
        body: impl FnOnce(&mut Choreo<A>) -> Result<T>,
    ) -> Result<Located<A, T>> {
        self.advance();
        let members = members.to_subset().parties;
        let inner = self
            .host
            .hosts_any(&members)
            .then(|| self.child(members, None));
        Ok(self.locate(inner.map(|mut inner| body(&mut inner)).transpose()?))
    }

    /// An [`enclave`](Self::enclave) whose result is located at `owners`, some of its members.
    pub async fn enclave_to<A, R, T>(
        &mut self,
        members: impl Proof<A, C>,
        owners: impl Proof<R, A>,
        body: impl AsyncFnOnce(&mut Choreo<A>) -> Result<Located<R, T>>,
    ) -> Result<Located<R, T>> {
        let owners = owners.to_subset();
        Ok(self
            .enclave(members, body)
            .await?
            .flatten(&owners, owners.within::<R, _>()))
    }

    /// An [`enclave`](Self::enclave) whose result is located at all its members.
    pub async fn enclave_to_all<A, T>(
        &mut self,
        members: impl Proof<A, C>,
        body: impl AsyncFnOnce(&mut Choreo<A>) -> Result<Located<A, T>>,
    ) -> Result<Located<A, T>> {
        let all = members.to_subset().within::<A, _>();
        self.enclave_to(members, all, body).await
    }

    /// An [`enclave`](Self::enclave) whose result has a facet for each of its members.
    pub async fn enclave_to_each<A, T>(
        &mut self,
        members: impl Proof<A, C>,
        body: impl AsyncFnOnce(&mut Choreo<A>) -> Result<Faceted<A, T>>,
    ) -> Result<Faceted<A, T>> {
        let all = members.to_subset().within::<A, _>();
        Ok(self.enclave(members, body).await?.flatten_facets(all))
    }

    /// Lets `members` branch on a `guard` that they all know, without telling anyone.
    ///
    /// ```
    /// # use chor_core::Proof;
    /// # struct Alice; struct Bob;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let (alice, bob) = (ch.role(Alice, 0)?, ch.role(Bob, 1)?);
    /// let wanted = ch.comm_with(bob, |_| true, alice.and(bob)).await?;
    /// let gift = ch.cond(alice.and(bob), wanted, async |ch, wanted| {
    ///     if !wanted {
    ///         return Ok(None);
    ///     }
    ///     let gift = ch.locally(alice.within(), |_| 7);
    ///     ch.broadcast(alice.within(), &gift).await.map(Some)
    /// }).await?;
    /// ch.locally(bob, |at| assert_eq!(*at.get(&gift), Some(7)));
    /// # Ok(()) }).unwrap();
    /// ```
    pub async fn cond<A, S, G, T, Why>(
        &mut self,
        members: impl Proof<A, C>,
        guard: Located<S, G>,
        body: impl AsyncFnOnce(&mut Choreo<A>, G) -> Result<T>,
    ) -> Result<Located<A, T>>
    where
        A: Within<S, Why>,
    {
        self.enclave(members, async |ch| body(ch, present(guard.value)).await)
            .await
    }
}
