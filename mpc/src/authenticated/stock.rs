//! Shares that are made ahead, and handed out once each.

use chor_core::{Choreo, Faceted};

use super::tags::Tags;

/// A stock of items, each of which is `N` shares. The shares are secret, and the counts are public.
pub(super) struct Stock<C, const N: usize> {
    pub(super) parts: [Faceted<C, Tags>; N],
    planes: usize,
    /// The items in `next..end` have not been handed out.
    next: usize,
    end: usize,
    /// How many more items are known to be needed.
    known_demand: u64,
    used: u64,
}

impl<C, const N: usize> Stock<C, N> {
    pub(super) fn new(ch: &mut Choreo<C>, planes: usize) -> Self {
        Self {
            parts: Self::blank(ch, planes, 0),
            planes,
            next: 0,
            end: 0,
            known_demand: 0,
            used: 0,
        }
    }

    pub(super) fn blank(ch: &mut Choreo<C>, planes: usize, len: usize) -> [Faceted<C, Tags>; N] {
        [(); N].map(|()| ch.parallel(ch.census(), |_| Tags::zeroed(planes, len)))
    }

    pub(super) fn left(&self) -> usize {
        self.end - self.next
    }

    /// Notes that at least `count` more items will be needed.
    pub(super) fn expect(&mut self, count: u64) {
        self.known_demand = self.known_demand.max(count);
    }

    /// How many items to make next. Unless the whole demand was `announced`, batches grow with the
    /// number of items used so far.
    pub(super) fn demand(&self, announced: bool) -> usize {
        let demand = if announced {
            self.known_demand
        } else {
            self.known_demand.max(self.used)
        };
        demand.clamp(1, 1 << 30) as usize
    }

    /// Drops the remaining items, and makes room for `len` new ones. Allocating is slow, so the old
    /// memory is reused if it is large enough.
    pub(super) fn clear(&mut self, ch: &mut Choreo<C>, len: usize) {
        self.next = 0;
        self.end = 0;
        for part in &mut self.parts {
            ch.parallel(ch.census(), |at| {
                let part = at.get_mut(&mut *part);
                if part.len() < len {
                    *part = Tags::zeroed(0, 0);
                    *part = Tags::zeroed(self.planes, len);
                }
            });
        }
    }

    /// Marks the first `len` items as ready to hand out.
    pub(super) fn fill(&mut self, len: usize) {
        self.end = len;
    }

    /// Moves the next `count` items to `out`, starting at index `place`.
    pub(super) fn hand_out(
        &mut self,
        ch: &mut Choreo<C>,
        out: &mut [Faceted<C, Tags>; N],
        place: usize,
        count: usize,
    ) {
        assert!(count <= self.left(), "no share is handed out twice");
        for (out, part) in out.iter_mut().zip(&self.parts) {
            ch.parallel(ch.census(), |at| {
                at.get_mut(&mut *out)
                    .copy(place, at.get(part), self.next..self.next + count);
            });
        }
        self.next += count;
        self.known_demand = self.known_demand.saturating_sub(count as u64);
        self.used += count as u64;
    }

    /// Hands out all remaining items, without reducing the known demand.
    pub(super) fn rest(&mut self, ch: &mut Choreo<C>) -> [Faceted<C, Tags>; N] {
        let count = self.left();
        let mut rest = Self::blank(ch, self.planes, self.left());
        self.known_demand = self.known_demand.saturating_add(count as u64);
        self.hand_out(ch, &mut rest, 0, count);
        rest
    }
}
