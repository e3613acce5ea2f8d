//! Giving names to parties that are known only at run time.

use std::ops::Range;

use super::Choreo;
use crate::{
    Chosen, Each, Error, Everyone, Member, Proof, Result, Subset, Who, party::Parties,
    run::endpoint::find,
};

impl Choreo<Everyone> {
    /// Casts one `party`, given by name or index, in a role: any unit struct.
    ///
    /// A party may play several roles. Binding a role to other parties later is an error.
    ///
    /// ```
    /// # chor_core::in_memory(3, async |ch| {
    /// struct Dealer;
    /// struct Players;
    /// let dealer = ch.role(Dealer, "party0")?;
    /// let players = ch.group(Players, 1..ch.census().len())?;
    /// assert!(!players.contains(dealer.id()));
    /// # Ok(()) }).unwrap();
    /// ```
    pub fn role<R: 'static>(&mut self, _role: R, party: impl Who) -> Result<Member<R, Everyone>> {
        let id = find(self.cast(), party)?;
        self.host.bind::<R>(&Parties::one(id))?;
        Ok(Member::new(id))
    }

    /// Casts any number of `parties` in a role that they play together.
    pub fn group<R: 'static>(
        &mut self,
        _role: R,
        parties: impl IntoIterator<Item = impl Who>,
    ) -> Result<Subset<R, Everyone>> {
        let parties = self.members(&self.census, parties)?;
        self.host.bind::<R>(&parties)?;
        Ok(Subset::new(parties))
    }

    /// [`group`](Self::group) for a range of indices, in constant time. With `group`, each of a
    /// thousand clients would walk the list of all the others.
    ///
    /// ```
    /// struct Clients;
    /// let clients = |range| {
    ///     chor_core::central(9, async |ch| Ok(ch.group_range(Clients, range)?.len()))
    /// };
    /// assert_eq!(clients(2..9)?.agreed()?, 7);
    /// assert_eq!(clients(4..4)?.agreed()?, 0);
    /// assert!(clients(2..10).is_err());
    /// # Ok::<(), chor_core::Error>(())
    /// ```
    pub fn group_range<R: 'static>(
        &mut self,
        role: R,
        parties: Range<usize>,
    ) -> Result<Subset<R, Everyone>> {
        if parties.is_empty() {
            return self.group(role, parties);
        }
        find(self.cast(), parties.end - 1)?;
        let parties = Parties::Run {
            first: parties.start as u32,
            len: parties.len() as u32,
        };
        self.host.bind::<R>(&parties)?;
        Ok(Subset::new(parties))
    }
}

impl<C> Choreo<C> {
    /// Runs `body` with a fresh name for `party`, which must be a member of `set`.
    pub async fn select_one<A, T>(
        &mut self,
        set: impl Proof<A, C>,
        party: impl Who,
        body: impl for<'q> AsyncFnOnce(&mut Choreo<C>, Member<Each<'q, A>, C>) -> Result<T>,
    ) -> Result<T> {
        let id = find(self.cast(), party)?;
        self.members(&set.to_subset().parties, [id])?;
        body(self, Member::new(id)).await
    }

    /// Runs `body` with a fresh name for `parties`, which must be in the census.
    ///
    /// The name does not mention `C`, so a choreography can recurse on ever smaller sets.
    ///
    /// ```
    /// # chor_core::in_memory(3, async |ch| {
    /// let evens = ch.census().ids().step_by(2);
    /// ch.select(evens, async |ch, evens| {
    ///     ch.parallel(&evens, |at| assert_eq!(at.id().index() % 2, 0));
    ///     Ok(())
    /// }).await?;
    /// # Ok(()) }).unwrap();
    /// ```
    pub async fn select<T>(
        &mut self,
        parties: impl IntoIterator<Item = impl Who>,
        body: impl for<'s> AsyncFnOnce(&mut Choreo<C>, Subset<Chosen<'s>, C>) -> Result<T>,
    ) -> Result<T> {
        let parties = self.members(&self.census, parties)?;
        body(self, Subset::new(parties)).await
    }

    fn members(&self, set: &Parties, who: impl IntoIterator<Item = impl Who>) -> Result<Parties> {
        let member = |party| match find(self.cast(), party)? {
            id if set.contains(id) => Ok(id),
            id => Err(Error::usage(format!(
                "{} takes no part in this step",
                self.cast().name(id)
            ))),
        };
        who.into_iter().map(member).collect()
    }
}
