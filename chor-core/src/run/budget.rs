//! How much a party holds of its peers' messages, before a step has taken them.

use std::{cell::RefCell, collections::HashMap, rc::Rc};

use crate::{PartyId, transport::FrameError};

const DEFAULT_EACH: usize = 512 << 20;
/// The default total is this many times the per-peer limit, or times `DEFAULT_EACH` if that is larger.
const PEERS_AT_LIMIT: usize = 16;

/// The limits, where they are not the defaults.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limits {
    pub(crate) each: Option<usize>,
    pub(crate) total: Option<usize>,
}

impl Limits {
    fn each(self) -> usize {
        self.each.unwrap_or(DEFAULT_EACH)
    }

    pub(crate) fn total(self) -> usize {
        let default = self.each().max(DEFAULT_EACH).saturating_mul(PEERS_AT_LIMIT);
        self.total.unwrap_or(default)
    }
}

/// Counts the bytes held for each peer. Clones share the counts, so a transport can add a frame as it arrives.
#[derive(Clone, Default)]
pub(crate) struct Budget(Rc<RefCell<Held>>);

#[derive(Default)]
struct Held {
    limits: Limits,
    each: HashMap<PartyId, usize>,
    total: usize,
}

impl Budget {
    pub(crate) fn set(&self, change: impl FnOnce(&mut Limits)) {
        change(&mut self.0.borrow_mut().limits);
    }

    /// Counts `bytes` against `peer`. Over the total limit, the error names whichever peer holds the most.
    pub(crate) fn hold(&self, peer: PartyId, bytes: usize) -> Result<(), (PartyId, FrameError)> {
        let Held {
            limits,
            each,
            total,
        } = &mut *self.0.borrow_mut();
        let held = each.entry(peer).or_default();
        *held = held.saturating_add(bytes);
        *total = total.saturating_add(bytes);
        if *held > limits.each() {
            return Err((peer, FrameError::OverPeerLimit(limits.each())));
        }
        if *total > limits.total() {
            let most = each.iter().max_by_key(|(peer, held)| (**held, **peer));
            let most = most.map_or(peer, |(peer, _)| *peer);
            return Err((most, FrameError::OverTotalLimit(limits.total())));
        }
        Ok(())
    }

    pub(crate) fn release(&self, peer: PartyId, bytes: usize) {
        let Held { each, total, .. } = &mut *self.0.borrow_mut();
        *each.entry(peer).or_default() -= bytes;
        *total -= bytes;
    }
}
