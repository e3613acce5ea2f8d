//! Sub-choreographies that run side by side. If one fails, the others are dropped.

use std::collections::BTreeMap;

use futures_util::{StreamExt, future::try_join, stream::FuturesUnordered};

use super::Choreo;
use crate::{
    Each, Error, Faceted, Located, Member, PartyId, Proof, Quire, Result, Union, party::Parties,
    value::present,
};

/// The census of a pairwise body.
type Pair<'a, 'b, S> = Union<Each<'a, S>, Each<'b, S>>;

/// What each party of a pair has from a pairwise body.
type Ends<'a, 'b, S, T> = (Located<Each<'a, S>, T>, Located<Each<'b, S>, T>);

impl<C> Choreo<C> {
    /// Runs `body` for each of `parties`, concurrently. Each result is that party's facet.
    /// A primitive.
    ///
    /// ```
    /// # struct Alice;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let alice = ch.role(Alice, 0)?;
    /// let all = ch.census();
    /// let seat = ch.fan_out(&all, async |ch, guest| {
    ///     ch.comm_with(alice, |_| 10 + guest.id().index(), guest).await
    /// }).await?;
    /// ch.parallel(&all, |at| assert_eq!(*at.get(&seat), 10 + at.id().index()));
    /// # Ok(()) }).unwrap();
    /// ```
    pub async fn fan_out<A, T>(
        &mut self,
        parties: impl Proof<A, C>,
        body: impl for<'q> AsyncFn(
            &mut Choreo<C>,
            Member<Each<'q, A>, C>,
        ) -> Result<Located<Each<'q, A>, T>>,
    ) -> Result<Faceted<A, T>> {
        let parties = parties.to_subset().parties;
        let results = self
            .fan(&parties, async |ch, id| body(ch, Member::new(id)).await)
            .await?;
        let hosted = parties
            .iter()
            .zip(results)
            .filter(|(id, _)| self.host.hosts(*id));
        Ok(Faceted::new(
            hosted
                .map(|(id, result)| (id, present(result.value)))
                .collect(),
        ))
    }

    /// Runs `body` for each of `parties`, concurrently. `recipients` get all the results.
    /// A primitive.
    ///
    /// ```
    /// # struct Alice;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let alice = ch.role(Alice, 0)?;
    /// let all = ch.census();
    /// let bids = ch.parallel(&all, |at| 10 * at.id().index());
    /// let bids = ch.fan_in(&all, alice, async |ch, bidder| {
    ///     ch.comm(bidder, &bids, alice).await
    /// }).await?;
    /// ch.locally(alice, |at| assert_eq!(at.get(&bids).values(), [0, 10, 20]));
    /// # Ok(()) }).unwrap();
    /// ```
    pub async fn fan_in<A, R, T>(
        &mut self,
        parties: impl Proof<A, C>,
        recipients: impl Proof<R, C>,
        body: impl for<'q> AsyncFn(&mut Choreo<C>, Member<Each<'q, A>, C>) -> Result<Located<R, T>>,
    ) -> Result<Located<R, Quire<A, T>>> {
        let parties = parties.to_subset().parties;
        let results = self
            .fan(&parties, async |ch, id| body(ch, Member::new(id)).await)
            .await?;
        let values = results.into_iter().map(|result| present(result.value));
        let here = self.host.hosts_any(&recipients.to_subset().parties);
        Ok(self.locate(here.then(|| Quire::new(parties, values.collect()))))
    }

    /// Runs two independent sub-choreographies concurrently.
    ///
    /// ```
    /// # struct Alice; struct Bob;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let (alice, bob) = (ch.role(Alice, 0)?, ch.role(Bob, 1)?);
    /// let left = ch.locally(alice, |_| 1);
    /// let right = ch.locally(bob, |_| 2);
    /// let both = ch.join(
    ///     async |ch| ch.broadcast(alice, &left).await,
    ///     async |ch| ch.broadcast(bob, &right).await,
    /// ).await?;
    /// assert_eq!(both, (1, 2));
    /// # Ok(()) }).unwrap();
    /// ```
    pub async fn join<T, U>(
        &mut self,
        first: impl AsyncFnOnce(&mut Choreo<C>) -> Result<T>,
        second: impl AsyncFnOnce(&mut Choreo<C>) -> Result<U>,
    ) -> Result<(T, U)> {
        self.advance();
        let [mut left, mut right] = [0, 1].map(|key| self.child(self.census.clone(), Some(key)));
        let results = try_join(first(&mut left), second(&mut right)).await?;
        self.round = left.round.max(right.round);
        Ok(results)
    }

    /// Runs `body` concurrently for each two of `parties`, in an enclave of the two, with the
    /// lower party first. Each party ends with one result for each other party.
    ///
    /// A party's cost grows with the number of its peers, not with the number of pairs.
    ///
    /// ```
    /// # chor_core::in_memory(3, async |ch| {
    /// let all = ch.census();
    /// let names = ch.pairwise(&all, async |ch, a, b| {
    ///     let at_b = ch.comm_with(a, |at| at.name(), b).await?;
    ///     let at_a = ch.comm_with(b, |at| at.name(), a).await?;
    ///     Ok((at_a, at_b))
    /// }).await?;
    /// ch.parallel(&all, |at| assert_eq!(at.get(&names).len(), 2));
    /// # Ok(()) }).unwrap();
    /// ```
    pub async fn pairwise<A, T>(
        &mut self,
        parties: impl Proof<A, C>,
        body: impl for<'a, 'b> AsyncFn(
            &mut Choreo<Pair<'a, 'b, A>>,
            Member<Each<'a, A>, Pair<'a, 'b, A>>,
            Member<Each<'b, A>, Pair<'a, 'b, A>>,
        ) -> Result<Ends<'a, 'b, A, T>>,
    ) -> Result<Faceted<A, BTreeMap<PartyId, T>>> {
        let set = parties.to_subset();
        let nothing = self.parallel(&set, |at| {
            set.ids()
                .filter(|peer| *peer != at.id())
                .map(|peer| (peer, ()))
                .collect()
        });
        self.pairwise_with(&set, nothing, async |ch, a, b, _| body(ch, a, b).await)
            .await
    }

    /// [`pairwise`](Self::pairwise), where each party brings a value for each of its peers, such
    /// as the result of an earlier pairwise step.
    ///
    /// It is an error if a party's map lacks one of its peers.
    pub async fn pairwise_with<A, S, T>(
        &mut self,
        parties: impl Proof<A, C>,
        mut state: Faceted<A, BTreeMap<PartyId, S>>,
        body: impl for<'a, 'b> AsyncFn(
            &mut Choreo<Pair<'a, 'b, A>>,
            Member<Each<'a, A>, Pair<'a, 'b, A>>,
            Member<Each<'b, A>, Pair<'a, 'b, A>>,
            Ends<'a, 'b, A, S>,
        ) -> Result<Ends<'a, 'b, A, T>>,
    ) -> Result<Faceted<A, BTreeMap<PartyId, T>>> {
        self.advance();
        let set = parties.to_subset();
        let mut results = self.parallel(&set, |_| BTreeMap::new());
        let mut take = |owner, peer| {
            let peers = state.position(owner).map(|i| &mut state.facets[i].1);
            let value = peers.map(|peers| {
                peers.remove(&peer).ok_or_else(|| {
                    let owner = self.cast().name(owner);
                    let peer = self.cast().name(peer);
                    Error::usage(format!("{owner} brought no value for its peer {peer}"))
                })
            });
            value.transpose().map(|value| self.locate(value))
        };
        let mut branches = Vec::new();
        for me in self.host.hosted(&set.parties) {
            // A pair with both ends here runs once, on behalf of its lower party.
            for peer in set
                .ids()
                .filter(|&peer| peer > me || !self.host.hosts(peer))
            {
                let a = me.min(peer);
                let b = me.max(peer);
                let key = (a.index() as u64) << 32 | b.index() as u64;
                let mut ch = self.child([a, b].into_iter().collect(), Some(key));
                let body = &body;
                let ends = (take(a, b)?, take(b, a)?);
                branches.push(async move {
                    let (at_a, at_b) = body(&mut ch, Member::new(a), Member::new(b), ends).await?;
                    Ok((ch.round, [(a, b, at_a.value), (b, a, at_b.value)]))
                });
            }
        }
        for (owner, peer, value) in self.finish(branches).await?.into_iter().flatten() {
            if let Some(i) = results.position(owner) {
                results.facets[i].1.insert(peer, present(value));
            }
        }
        Ok(results)
    }

    async fn fan<T>(
        &mut self,
        parties: &Parties,
        body: impl AsyncFn(&mut Choreo<C>, PartyId) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.advance();
        let branch = |id: PartyId| {
            let mut ch = self.child(self.census.clone(), Some(id.index() as u64));
            let body = &body;
            async move { body(&mut ch, id).await.map(|value| (ch.round, value)) }
        };
        let branches = parties.iter().map(branch).collect();
        self.finish(branches).await
    }

    /// Runs branches that each end with their round and a value. The first error comes at once.
    async fn finish<T>(
        &mut self,
        branches: Vec<impl Future<Output = Result<(u32, T)>>>,
    ) -> Result<Vec<T>> {
        let mut values: Vec<Option<T>> = branches.iter().map(|_| None).collect();
        let numbered = branches.into_iter().enumerate();
        let mut running: FuturesUnordered<_> = numbered
            .map(|(i, branch)| async move { (i, branch.await) })
            .collect();
        while let Some((i, result)) = running.next().await {
            let (round, value) = result?;
            self.round = self.round.max(round);
            values[i] = Some(value);
        }
        Ok(values.into_iter().flatten().collect())
    }
}
