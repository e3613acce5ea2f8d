//! Steps that send.
//!
//! `scatter`, `gather` and `exchange` behave like a `comm` for each sender and recipient. They call
//! `post` and `fetch` directly, so that a party pays only for the messages that it sends or receives.

use std::{any::type_name, future::poll_fn, panic::Location, ptr, task::Poll};

use bytes::Bytes;

use super::{At, Choreo};
use crate::{
    Faceted, Fault, KnownTo, Located, Member, PartyId, Portable, Proof, Quire, Result, Subset,
    codec::{self, Undecodable},
    party::Parties,
    run::mailbox::Site,
    transport::{Frame, Kind},
    value::{Key, present},
};

/// A step that sends this many bytes or more yields, so that the transport can start on them.
const BULK: usize = 4096;

type Neighbour<A, C> = fn(&Subset<A, C>, PartyId) -> PartyId;

/// One sending step: its name on the wire and its place in the source.
#[derive(Clone, Copy)]
struct Step {
    check: u32,
    site: Site,
}

impl<C> Choreo<C> {
    /// `sender` sends a value that it knows to `recipients`. A primitive.
    ///
    /// The value is encoded once. If the sender is a recipient, it keeps a clone and sends itself
    /// nothing. The sender goes on without waiting for delivery, unless it is megabytes ahead.
    ///
    /// ```
    /// # use chor_core::Proof;
    /// # struct Alice; struct Bob;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let (alice, bob) = (ch.role(Alice, 0)?, ch.role(Bob, 1)?);
    /// let word = ch.locally(alice, |_| "hello".to_owned());
    /// let word = ch.comm(alice, &word, alice.and(bob)).await?;
    /// ch.locally(bob, |at| assert_eq!(at.get(&word), "hello"));
    /// # Ok(()) }).unwrap();
    /// ```
    #[track_caller]
    pub fn comm<'v, P, R, T: Portable, Why>(
        &mut self,
        sender: Member<P, C>,
        value: impl KnownTo<'v, P, Why, Value = T>,
        recipients: impl Proof<R, C>,
    ) -> impl Future<Output = Result<Located<R, T>>> {
        let step = self.step();
        let from = sender.id();
        let to = recipients.to_subset().parties;
        let value = self.host.hosts(from).then(|| value.read(from, Key(())));
        self.multicast(step, from, value, to)
    }

    /// `sender` computes a value and sends it: [`locally`](Self::locally), then
    /// [`comm`](Self::comm).
    #[track_caller]
    pub fn comm_with<P, R, T: Portable>(
        &mut self,
        sender: Member<P, C>,
        compute: impl FnOnce(&At<P>) -> T,
        recipients: impl Proof<R, C>,
    ) -> impl Future<Output = Result<Located<R, T>>> {
        let value = self.locally(sender, compute).value;
        let step = self.step();
        let from = sender.id();
        let to = recipients.to_subset().parties;
        async move { self.multicast(step, from, value.as_ref(), to).await }
    }

    /// `sender` sends a value to the whole census, which can then branch on it.
    #[track_caller]
    pub fn broadcast<'v, P, T: Portable, Why>(
        &mut self,
        sender: Member<P, C>,
        value: impl KnownTo<'v, P, Why, Value = T>,
    ) -> impl Future<Output = Result<T>> {
        let census = self.census();
        let sent = self.comm(sender, value, census);
        async move { Ok(present(sent.await?.value)) }
    }

    /// `sender` sends each of `recipients` its own entry of a [`Quire`].
    ///
    /// ```
    /// # struct Alice;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let alice = ch.role(Alice, 0)?;
    /// let all = ch.census();
    /// let seats = ch.locally(alice, |_| all.quire(|id| 10 + id.index()));
    /// let seat = ch.scatter(alice, &seats, &all).await?;
    /// ch.parallel(&all, |at| assert_eq!(*at.get(&seat), 10 + at.id().index()));
    /// # Ok(()) }).unwrap();
    /// ```
    #[track_caller]
    pub fn scatter<'v, P, R: 'v, T: Portable, Why>(
        &mut self,
        sender: Member<P, C>,
        values: impl KnownTo<'v, P, Why, Value = Quire<R, T>>,
        recipients: impl Proof<R, C>,
    ) -> impl Future<Output = Result<Faceted<R, T>>> {
        let step = self.step();
        let from = sender.id();
        let to = recipients.to_subset().parties;
        let values = self.host.hosts(from).then(|| values.read(from, Key(())));
        async move {
            let value = |_, to| &present(values)[to];
            self.post(step, &Parties::one(from), &to, value).await?;
            let mut facets = Vec::new();
            for at in self.host.hosted(&to) {
                facets.push((at, self.fetch(step, from, at, value).await?));
            }
            Ok(Faceted::new(facets))
        }
    }

    /// Each of `senders` sends its facet to all `recipients`.
    ///
    /// ```
    /// # struct Alice;
    /// # chor_core::in_memory(3, async |ch| {
    /// # let alice = ch.role(Alice, 0)?;
    /// let all = ch.census();
    /// let bids = ch.parallel(&all, |at| 10 * at.id().index());
    /// let bids = ch.gather(&all, &bids, alice).await?;
    /// ch.locally(alice, |at| assert_eq!(at.get(&bids).values(), [0, 10, 20]));
    /// # Ok(()) }).unwrap();
    /// ```
    #[track_caller]
    pub fn gather<A, R, T: Portable>(
        &mut self,
        senders: impl Proof<A, C>,
        values: &Faceted<A, T>,
        recipients: impl Proof<R, C>,
    ) -> impl Future<Output = Result<Located<R, Quire<A, T>>>> {
        let step = self.step();
        let from = senders.to_subset().parties;
        let to = recipients.to_subset().parties;
        async move {
            let value = |from, _| present(values.facet(from));
            self.post(step, &from, &to, value).await?;
            let Some(at) = self.host.hosted(&to).next() else {
                return Ok(self.locate(None));
            };
            let values = self.fetch_all(step, &from, at, value).await?;
            Ok(self.locate(Some(values)))
        }
    }

    /// Each of `senders` sends each of `recipients` a value of its own, all in one round.
    ///
    /// ```
    /// # chor_core::in_memory(3, async |ch| {
    /// let all = ch.census();
    /// let letters = ch.parallel(&all, |at| all.quire(|to| (at.id(), to)));
    /// let letters = ch.exchange(&all, &letters, &all).await?;
    /// ch.parallel(&all, |at| {
    ///     assert!(at.get(&letters).iter().all(|(from, letter)| *letter == (from, at.id())));
    /// });
    /// # Ok(()) }).unwrap();
    /// ```
    #[track_caller]
    pub fn exchange<A, R, T: Portable>(
        &mut self,
        senders: impl Proof<A, C>,
        values: &Faceted<A, Quire<R, T>>,
        recipients: impl Proof<R, C>,
    ) -> impl Future<Output = Result<Faceted<R, Quire<A, T>>>> {
        let step = self.step();
        let from = senders.to_subset().parties;
        let to = recipients.to_subset().parties;
        async move {
            let value = |from, to| &present(values.facet(from))[to];
            self.post(step, &from, &to, value).await?;
            let mut facets = Vec::new();
            for at in self.host.hosted(&to) {
                facets.push((at, self.fetch_all(step, &from, at, value).await?));
            }
            Ok(Faceted::new(facets))
        }
    }

    /// Each member of `ring` sends its facet to the [next](Subset::next), and the last to the
    /// first. Each then has the facet of the member before it.
    ///
    /// ```
    /// # chor_core::in_memory(3, async |ch| {
    /// let all = ch.census();
    /// let ids = ch.parallel(&all, |at| at.id().index());
    /// let passed = ch.send_next(&all, &ids).await?;
    /// ch.parallel(&all, |at| assert_eq!(*at.get(&passed), [2, 0, 1][at.id().index()]));
    /// # Ok(()) }).unwrap();
    /// ```
    #[track_caller]
    pub fn send_next<A, T: Portable>(
        &mut self,
        ring: impl Proof<A, C>,
        values: &Faceted<A, T>,
    ) -> impl Future<Output = Result<Faceted<A, T>>> {
        let step = self.step();
        self.pass(
            step,
            ring.to_subset(),
            values,
            Subset::next,
            Subset::previous,
        )
    }

    /// [`send_next`](Self::send_next), the other way round.
    #[track_caller]
    pub fn send_previous<A, T: Portable>(
        &mut self,
        ring: impl Proof<A, C>,
        values: &Faceted<A, T>,
    ) -> impl Future<Output = Result<Faceted<A, T>>> {
        let step = self.step();
        self.pass(
            step,
            ring.to_subset(),
            values,
            Subset::previous,
            Subset::next,
        )
    }

    /// The value that the party `from` [encoded](crate::encode), within the limits on any message.
    /// The error blames that party.
    #[track_caller]
    pub fn decode<T: Portable>(&self, from: PartyId, bytes: &Bytes) -> Result<T> {
        self.decode_at(from, bytes.clone(), Location::caller())
    }

    #[track_caller]
    fn step(&mut self) -> Step {
        Step {
            check: self.advance() as u32,
            site: Location::caller(),
        }
    }

    /// `value` is present where `from` is hosted.
    async fn multicast<R, T: Portable>(
        &mut self,
        step: Step,
        from: PartyId,
        value: Option<&T>,
        to: Parties,
    ) -> Result<Located<R, T>> {
        let value = |_, _| present(value);
        self.post(step, &Parties::one(from), &to, value).await?;
        let Some(at) = self.host.hosted(&to).next() else {
            return Ok(self.locate(None));
        };
        let value = self.fetch(step, from, at, value).await?;
        Ok(self.locate(Some(value)))
    }

    async fn pass<A, T: Portable>(
        &mut self,
        step: Step,
        ring: Subset<A, C>,
        values: &Faceted<A, T>,
        onward: Neighbour<A, C>,
        back: Neighbour<A, C>,
    ) -> Result<Faceted<A, T>> {
        let value = |from, _| present(values.facet(from));
        let mut facets = Vec::new();
        for at in self.host.hosted(&ring.parties) {
            let to = Parties::one(onward(&ring, at));
            self.post(step, &ring.parties, &to, value).await?;
            facets.push((at, self.fetch(step, back(&ring, at), at, value).await?));
        }
        Ok(Faceted::new(facets))
    }

    /// The sending half of a step: `value(from, to)` leaves for each recipient hosted elsewhere.
    async fn post<'v, T: Portable>(
        &self,
        step: Step,
        senders: &Parties,
        recipients: &Parties,
        value: impl Fn(PartyId, PartyId) -> &'v T,
    ) -> Result<()> {
        let Some(me) = self.host.me().filter(|me| senders.contains(*me)) else {
            return Ok(());
        };
        let mailbox = self.host.mailbox();
        let lane = self.lane;
        let mut encoded: Option<(&T, Bytes)> = None;
        let mut sent = 0;
        for to in recipients.iter().filter(|to| *to != me) {
            let value = value(me, to);
            let payload = match &encoded {
                Some((last, payload)) if ptr::eq(*last, value) => payload.clone(),
                _ => encoded.insert((value, codec::encode(value)?)).1.clone(),
            };
            poll_fn(|cx| mailbox.borrow_mut().poll_room(cx, to, lane, step.site)).await?;
            sent += payload.len();
            let round = self.round.saturating_add(1);
            let mut frame = Frame {
                kind: Kind::Data,
                lane,
                step: step.check,
                round,
                payload,
            };
            let observer = self.host.observer.as_ref();
            if observer.is_none_or(|o| o.sent(me, to, &mut frame, type_name::<T>(), step.site)) {
                mailbox.borrow_mut().send(to, frame);
            }
        }
        // Give the transport its turn now. Otherwise a party whose mail has already arrived would
        // work through it first, while its peers sit idle for want of this message.
        if sent >= BULK {
            yield_once().await;
        }
        Ok(())
    }

    /// The receiving half of a step, for the hosted recipient `at`.
    async fn fetch<'v, T: Portable>(
        &mut self,
        step: Step,
        from: PartyId,
        at: PartyId,
        value: impl Fn(PartyId, PartyId) -> &'v T,
    ) -> Result<T> {
        if self.host.hosts(from) {
            return Ok(value(from, at).clone());
        }
        let mailbox = self.host.mailbox();
        let lane = self.lane;
        let frame = poll_fn(|cx| {
            mailbox
                .borrow_mut()
                .poll_take(cx, from, lane, step.check, step.site)
        })
        .await?;
        self.round = self.round.max(frame.round);
        if let Some(observer) = &self.host.observer {
            observer.received(from, at, &frame);
        }
        self.decode_at(from, frame.payload, step.site)
    }

    fn decode_at<T: Portable>(&self, from: PartyId, payload: Bytes, site: Site) -> Result<T> {
        let limit = self.host.depth_limit.get();
        let name = type_name::<T>();
        codec::decode(payload, limit).map_err(|why| {
            let what = match why {
                Undecodable::Malformed => format!("sent a malformed `{name}` for {site}"),
                Undecodable::TooDeep => {
                    format!("sent a `{name}` nested over {limit} deep for {site}")
                }
            };
            self.blame(from, Fault::Misbehaved, what)
        })
    }

    async fn fetch_all<'v, A, T: Portable>(
        &mut self,
        step: Step,
        senders: &Parties,
        at: PartyId,
        value: impl Fn(PartyId, PartyId) -> &'v T,
    ) -> Result<Quire<A, T>> {
        let mut values = Vec::with_capacity(senders.len());
        for from in senders.iter() {
            values.push(self.fetch(step, from, at, &value).await?);
        }
        Ok(Quire::new(senders.clone(), values))
    }
}

/// Yields to the executor once. Unlike tokio's, this works anywhere and keeps a simulation repeatable.
async fn yield_once() {
    let mut yielded = false;
    poll_fn(|cx| {
        if std::mem::replace(&mut yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}
