//! OT extension behind the common interface.

use std::fmt;

use chor_core::{Choreo, Located, Member, Result};

use super::batch::{Batch, Form};
use super::derive::{ChosenOt, RandomOt, RandomTransfers, check_parties};
use super::method::OtPlan;
use super::stream::{Ends, Position};
use super::{Method, derive, stream};
use crate::Secrets;
use crate::error::StepTracker;
use crate::kernel::TILE;

/// Any number of OTs from one batch of base OTs and symmetric cryptography.
///
/// Each call uses up a whole number of tiles of 2,048 OTs, so ask for many at once.
///
/// ```
/// use chor_mpc::ot::{ChosenOt, Extension, Method};
///
/// struct Alice;
/// struct Bob;
///
/// let outcome = chor_core::in_memory(2, async |ch| {
///     let alice = ch.role(Alice, 0)?;
///     let bob = ch.role(Bob, 1)?;
///     let mut ot = Extension::new(ch, alice, bob, Method::Auto).await?;
///     let offers = ch.locally(alice, |_| vec![[10, 11], [20, 21]].into());
///     let choices = ch.locally(bob, |_| vec![true, false].into());
///     ot.chosen(ch, 2, &offers, &choices).await
/// })?;
/// assert_eq!(outcome.located().unwrap()[..], [11, 20]);
/// # Ok::<(), chor_core::Error>(())
/// ```
pub struct Extension<S, R, C> {
    parties: (Member<S, C>, Member<R, C>),
    ends: Ends<S, R>,
    position: Position,
    step_tracker: StepTracker,
}

impl<S, R, C> Extension<S, R, C> {
    /// Runs the base OTs, in three rounds. The job's size is unknown here, so [`Method::Auto`]
    /// means SoftSpoken.
    pub async fn new(
        ch: &mut Choreo<C>,
        sender: Member<S, C>,
        receiver: Member<R, C>,
        method: Method,
    ) -> Result<Self> {
        check_parties(sender, receiver)?;
        let plan = OtPlan::fixed(method, None);
        let ends = stream::open(ch, sender, receiver, plan).await?;
        Ok(Self::from_ends(
            sender,
            receiver,
            ends,
            Position::start(plan),
        ))
    }

    /// An extension that goes on from `position` of a stream.
    pub(super) fn from_ends(
        sender: Member<S, C>,
        receiver: Member<R, C>,
        ends: Ends<S, R>,
        position: Position,
    ) -> Self {
        Self {
            parties: (sender, receiver),
            ends,
            position,
            step_tracker: StepTracker::default(),
        }
    }

    /// The next `tiles`, in any `form`.
    pub(super) async fn draw(
        &mut self,
        ch: &mut Choreo<C>,
        tiles: usize,
        form: Form,
    ) -> Result<(Located<S, Batch>, Located<R, Batch>)> {
        let (sender, receiver) = self.parties;
        let position = self.position.reserve(tiles);
        stream::draw(ch, sender, receiver, &mut self.ends, position, tiles, form).await
    }

    pub(super) fn into_parts(self) -> (Ends<S, R>, Position) {
        (self.ends, self.position)
    }

    /// An extension from `first` to `second` and one back, from a single batch of base OTs.
    pub async fn both_ways(
        ch: &mut Choreo<C>,
        first: Member<S, C>,
        second: Member<R, C>,
        method: Method,
    ) -> Result<(Self, Extension<R, S, C>)> {
        let mut forward = Self::new(ch, first, second, method).await?;
        let plan = OtPlan::fixed(method, None);
        let ends = stream::reverse(ch, first, second, plan, &mut forward.ends).await?;
        Ok((
            forward,
            Extension::from_ends(second, first, ends, Position::start(plan)),
        ))
    }
}

impl<S, R, C> ChosenOt<S, R, C> for Extension<S, R, C> {
    fn parties(&self) -> (Member<S, C>, Member<R, C>) {
        self.parties
    }

    async fn chosen(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
        offers: &Located<S, Secrets<[u128; 2]>>,
        choices: &Located<R, Secrets<bool>>,
    ) -> Result<Located<R, Secrets<u128>>> {
        derive::chosen(self, ch, count, offers, choices).await
    }
}

impl<S, R, C> RandomOt<S, R, C> for Extension<S, R, C> {
    async fn random(&mut self, ch: &mut Choreo<C>, count: usize) -> Result<RandomTransfers<S, R>> {
        derive::check_count(count)?;
        self.step_tracker.enter()?;
        let position = self.position.reserve(count.div_ceil(TILE));
        let (sender, receiver) = self.parties;
        let transfers =
            stream::transfers(ch, sender, receiver, &mut self.ends, position, count).await?;
        self.step_tracker.leave();
        Ok(transfers)
    }
}

impl<S, R, C> fmt::Debug for Extension<S, R, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Extension")
            .field("parties", &self.parties)
            .finish_non_exhaustive()
    }
}
