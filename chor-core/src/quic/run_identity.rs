//! Telling this run's processes from those of the runs before and after it, which have the same keys.
//!
//! Two things would otherwise cross from one run to the next while the parties meet:
//!
//! - **A party's next job would pass for a restart.** So each process greets with a *seal*: a keyed,
//!   salted hash of its work. A peer keeps the first seal and shows it to the party's later processes,
//!   which answer whether their work is the same. The seal tells the peer nothing else.
//! - **A failure would be passed on without end.** So a notice lists the processes of its run. A party
//!   ignores a notice that lists another process with its own key.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;

use rand::RngExt;

use super::party::Party;
use crate::error::after_notice;
use crate::{Cast, Error, PartyId, PartyRng, Result};

/// The most processes that a notice lists: as many as fit in a packet beside the longest error.
const MOST_LISTED: usize = 24;

/// One process for each party, identified by the first four bytes of its random name.
type Names = BTreeMap<PartyId, [u8; 4]>;

/// What a process says of itself.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Process {
    /// Random, so that it tells two processes with one key apart.
    pub(super) name: [u8; 16],
    pub(super) seal: [u8; 16],
}

impl Process {
    fn nickname(self) -> [u8; 4] {
        std::array::from_fn(|i| self.name[i])
    }
}

pub(super) struct RunIdentity<'a> {
    party: &'a Party,
    cast: Cast,
    pub(super) own: Process,
    /// Whether this run has failed, and stays only to tell others.
    pub(super) failed: Cell<bool>,
    /// The first process of each peer that this one has met.
    first: RefCell<BTreeMap<PartyId, Process>>,
    /// The latest process of each party that is known to be in this run.
    members: RefCell<Names>,
    /// Member lists from failed peers' notices. They override `members` in this party's own notice.
    reported: RefCell<BTreeMap<PartyId, Names>>,
}

impl<'a> RunIdentity<'a> {
    pub(super) fn new(party: &'a Party) -> Result<Self> {
        let name = PartyRng::from_os()?.random();
        let seal = party.key.seal(name, &party.work);
        let own = Process { name, seal };
        Ok(Self {
            party,
            cast: party.roster.cast(),
            own,
            failed: false.into(),
            first: RefCell::default(),
            reported: RefCell::default(),
            members: BTreeMap::from([(party.me, own.nickname())]).into(),
        })
    }

    pub(super) fn admit(&self, peer: PartyId, process: Process) {
        self.first.borrow_mut().entry(peer).or_insert(process);
        if self.failed.get() {
            self.members
                .borrow_mut()
                .entry(peer)
                .or_insert(process.nickname());
        } else {
            self.members.borrow_mut().insert(peer, process.nickname());
            self.reported.borrow_mut().remove(&peer);
        }
    }

    /// Counts `peer` as a member of this failed run, even if the name of its process is unknown.
    pub(super) fn note_failure_of(&self, peer: PartyId) {
        self.members.borrow_mut().entry(peer).or_default();
    }

    /// The earlier process of `peer`, whose work a new one must match. `None` with a session label,
    /// which allows any.
    pub(super) fn predecessor_of(&self, peer: PartyId) -> Option<Process> {
        let first = self.first.borrow().get(&peer).copied();
        first.filter(|_| self.party.session.is_empty())
    }

    /// Whether this process has the same work as `earlier`, which had its key.
    pub(super) fn carries_on(&self, earlier: Process) -> bool {
        let unlabelled = self.party.session.is_empty();
        unlabelled && self.party.key.seal(earlier.name, &self.party.work) == earlier.seal
    }

    pub(super) fn write_notice(&self, error: &Error) -> Vec<u8> {
        let mut members = self.members.borrow().clone();
        members.extend(self.reported.borrow().values().flatten());
        let own = members.get_key_value(&self.party.me);
        let listed = Vec::from_iter(own.into_iter().chain(&members).take(MOST_LISTED));
        let notice = error.to_notice(&self.cast, self.party.me);
        let has_withdrawn = self.party.interrupter.has_withdrawn();
        postcard::to_extend(&(listed, has_withdrawn), notice).unwrap_or_default()
    }

    /// The failure that `peer` reports, unless it is that of another run.
    pub(super) fn read_notice(&self, peer: PartyId, notice: &[u8]) -> Option<Error> {
        let (listed, has_withdrawn): (Names, bool) =
            postcard::from_bytes(after_notice(notice)).unwrap_or_default();
        if (listed.get(&self.party.me)).is_some_and(|name| *name != self.own.nickname()) {
            self.first.borrow_mut().remove(&peer);
            self.members.borrow_mut().remove(&peer);
            return None;
        }
        // A client's failure does not end the run, so its member list is not kept.
        if !self.party.serves(peer) {
            self.reported.borrow_mut().insert(peer, listed);
        } else if has_withdrawn {
            self.first.borrow_mut().remove(&peer);
        }
        Some(Error::from_notice(&self.cast, peer, notice))
    }
}
