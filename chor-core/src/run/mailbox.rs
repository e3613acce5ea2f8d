//! Matches a party's incoming frames to the steps that wait for them.
//!
//! Concurrent branches of a choreography each have a lane. Within a lane, steps are sequential, so
//! frames from one peer arrive in the order that they are needed.
//!
//! Flow control is per lane, because a shared window would let one branch block another for good.
//! A sender marks a frame after each `WINDOW` bytes, and marks no second one until the first has
//! been taken. It thus waits only for earlier steps of its own branch, which cannot deadlock.

use std::{
    collections::{HashMap, HashSet, VecDeque},
    panic::Location,
    task::{Context, Poll, Waker},
};

use bytes::Bytes;

use super::budget::Budget;
use crate::{
    Cast, Error, Fault, PartyId, Result, Stats, Wait,
    transport::{Event, Frame, FrameError, Kind, Transport},
};

pub(crate) type Site = &'static Location<'static>;

const WINDOW: usize = 4 << 20;
/// What a frame counts for beyond its payload, so that empty frames are bounded too.
const FRAME_COST: usize = 256;

#[derive(Default)]
struct Lane {
    arrived: VecDeque<Frame>,
    /// The step that is blocked on this lane, in either direction.
    waiting: Option<(Waker, Site)>,
    sent_since_mark: usize,
    mark_outstanding: bool,
}

pub(crate) struct Mailbox {
    cast: Cast,
    me: PartyId,
    pub(crate) transport: Box<dyn Transport>,
    lanes: HashMap<(PartyId, u64), Lane>,
    pub(crate) budget: Budget,
    /// How many frames no step has taken yet.
    untaken: usize,
    finished: HashSet<PartyId>,
    pub(crate) stats: Stats,
}

impl Mailbox {
    pub(crate) fn new(cast: Cast, me: PartyId, transport: Box<dyn Transport>) -> Self {
        Self {
            cast,
            me,
            transport,
            lanes: HashMap::new(),
            budget: Budget::default(),
            untaken: 0,
            finished: HashSet::new(),
            stats: Stats::default(),
        }
    }

    /// Sorts every frame that the transport has received into its lane.
    pub(crate) fn pump(&mut self, cx: &mut Context<'_>) -> Result<()> {
        while let Poll::Ready(event) = self.transport.poll_event(cx) {
            match event {
                Event::Frame(from, frame) => self.file(from, frame)?,
                Event::Lost(from, _) if self.finished.contains(&from) => {
                    // Leave further events for the next turn, in case the transport reports this loss without end.
                    cx.waker().wake_by_ref();
                    break;
                }
                Event::Lost(from, what) => return Err(self.blame(from, Fault::Lost, what)),
                Event::Malformed(from, error) => return Err(self.refusal(from, error)),
            }
        }
        Ok(())
    }

    fn file(&mut self, from: PartyId, frame: Frame) -> Result<()> {
        match frame.kind {
            Kind::Abort => return Err(Error::from_notice(&self.cast, from, &frame.payload)),
            _ if self.finished.contains(&from) => {
                return Err(self.blame(from, Fault::Misbehaved, "sent more after its goodbye"));
            }
            Kind::Done => {
                self.finished.insert(from);
                let lanes = self.lanes.iter_mut().filter(|((peer, _), _)| *peer == from);
                lanes.for_each(|(_, lane)| lane.wake());
            }
            Kind::Taken => match self.lanes.get_mut(&(from, frame.lane)) {
                Some(lane) if lane.mark_outstanding => {
                    lane.mark_outstanding = false;
                    lane.wake();
                }
                _ => return Err(self.blame(from, Fault::Misbehaved, "sent a receipt for nothing")),
            },
            Kind::Data | Kind::MarkedData => {
                let held = self.budget.hold(from, cost(&frame));
                held.map_err(|(peer, error)| self.refusal(peer, error))?;
                self.untaken += 1;
                let lane = self.lanes.entry((from, frame.lane)).or_default();
                lane.arrived.push_back(frame);
                lane.wake();
            }
        }
        Ok(())
    }

    /// Ready once `lane` has room for another frame to `to`.
    pub(crate) fn poll_room(
        &mut self,
        cx: &Context<'_>,
        to: PartyId,
        lane: u64,
        site: Site,
    ) -> Poll<Result<()>> {
        match self.lanes.get(&(to, lane)) {
            Some(state) if state.mark_outstanding && state.sent_since_mark >= WINDOW => {
                self.wait(cx, to, lane, site)
            }
            _ => Poll::Ready(self.check_link(to)),
        }
    }

    pub(crate) fn send(&mut self, to: PartyId, mut frame: Frame) {
        let lane = self.lanes.entry((to, frame.lane)).or_default();
        lane.sent_since_mark += cost(&frame);
        if lane.sent_since_mark >= WINDOW && !lane.mark_outstanding {
            frame.kind = Kind::MarkedData;
            lane.mark_outstanding = true;
            lane.sent_since_mark = 0;
        }
        self.stats.count_sent(frame.payload.len(), frame.round);
        self.transport.send(to, frame);
    }

    pub(crate) fn poll_take(
        &mut self,
        cx: &Context<'_>,
        from: PartyId,
        lane: u64,
        step: u32,
        site: Site,
    ) -> Poll<Result<Frame>> {
        let Some(frame) = self
            .lanes
            .get_mut(&(from, lane))
            .and_then(|l| l.arrived.pop_front())
        else {
            self.check_link(from)?;
            return self.wait(cx, from, lane, site);
        };
        self.budget.release(from, cost(&frame));
        self.untaken -= 1;
        if frame.step != step {
            return Poll::Ready(Err(self.out_of_step(
                from,
                "sent an unexpected message",
                site,
            )));
        }
        if frame.kind == Kind::MarkedData {
            self.transport
                .send(from, Frame::control(Kind::Taken, lane, Bytes::new()));
        }
        self.stats.count_round(frame.round);
        Poll::Ready(Ok(frame))
    }

    fn wait<T>(
        &mut self,
        cx: &Context<'_>,
        peer: PartyId,
        lane: u64,
        site: Site,
    ) -> Poll<Result<T>> {
        if self.finished.contains(&peer) {
            return Poll::Ready(Err(self.out_of_step(peer, "finished", site)));
        }
        self.lanes.entry((peer, lane)).or_default().waiting = Some((cx.waker().clone(), site));
        Poll::Pending
    }

    /// The parties that this one has a link to.
    pub(crate) fn peers(&self) -> Vec<PartyId> {
        let parties = (0..self.cast.count()).map(PartyId::new);
        parties
            .filter(|&party| party != self.me && self.transport.reaches(party))
            .collect()
    }

    pub(crate) fn finished_peers(&self) -> usize {
        self.finished.len()
    }

    /// Fails if a message is left that no step took.
    pub(crate) fn check_empty(&self) -> Result<()> {
        if self.untaken == 0 {
            return Ok(());
        }
        let lanes = self
            .lanes
            .iter()
            .filter(|(_, lane)| !lane.arrived.is_empty());
        lanes
            .map(|((peer, _), _)| *peer)
            .min()
            .map_or(Ok(()), |peer| {
                let me = self.cast.name(self.me);
                let what =
                    format!("sent a message that {me} never asked for: their programs differ");
                Err(self.blame(peer, Fault::Disagreed, what))
            })
    }

    pub(crate) fn waits(&self) -> Vec<Wait> {
        let lanes = self.lanes.iter();
        let mut waits: Vec<_> = lanes
            .filter_map(|((peer, _), lane)| Some((*peer, lane.waiting.as_ref()?.1)))
            .collect();
        waits.sort();
        let party = self.cast.name(self.me);
        let wait = |(peer, site)| Wait {
            party: party.clone(),
            peer: self.cast.name(peer),
            site,
        };
        waits.into_iter().map(wait).collect()
    }

    fn check_link(&self, peer: PartyId) -> Result<()> {
        if self.transport.reaches(peer) {
            return Ok(());
        }
        let me = self.cast.name(self.me);
        let peer = self.cast.name(peer);
        Err(Error::usage(format!(
            "{me} and {peer} must talk, but have no link to each other"
        )))
    }

    fn out_of_step(&self, peer: PartyId, did: &str, site: Site) -> Error {
        let me = self.cast.name(self.me);
        let what = format!("{did} while {me} waits for it at {site}: their programs differ");
        self.blame(peer, Fault::Disagreed, what)
    }

    fn refusal(&self, peer: PartyId, error: FrameError) -> Error {
        self.blame(peer, Fault::Misbehaved, format!("sent {error}"))
    }

    fn blame(&self, peer: PartyId, fault: Fault, what: impl Into<String>) -> Error {
        Error::peer(&self.cast, peer, fault, what)
    }
}

impl Lane {
    fn wake(&mut self) {
        if let Some((waker, _)) = self.waiting.take() {
            waker.wake();
        }
    }
}

fn cost(frame: &Frame) -> usize {
    frame.payload.len() + FRAME_COST
}
