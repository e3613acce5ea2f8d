//! When triples are made and when they are used. All of it is public, and the same at every party.

use std::ops::Range;

use chor_circuits::Schedule;

use super::{masked::MaskPlan, triples::TILE_WORDS};
use crate::{engine::Workload, primitives::words};

/// The words of triples that each layer uses.
fn needs(schedule: &Schedule, batch: usize) -> impl Iterator<Item = usize> {
    schedule
        .layers()
        .map(move |layer| words(layer.ands().len() * batch))
}

/// The words of triples that `batch` instances use.
pub(super) fn demand(schedule: &Schedule, batch: usize) -> u64 {
    needs(schedule, batch).map(|words| words as u64).sum()
}

/// The words of triples that all slices of `workload` use. Those that a `plan` suits use none.
pub(super) fn total_demand(workload: &Workload, plan: Option<&MaskPlan>) -> u64 {
    let schedule = workload.schedule();
    let batch = workload.batch();
    let slice = workload.slice();
    let demand = |slice| match plan {
        Some(plan) if plan.suits(slice) => 0,
        _ => demand(schedule, slice),
    };
    let whole = demand(slice).saturating_mul((batch / slice) as u64);
    whole.saturating_add(demand(batch % slice))
}

/// The count of triples in stock, in words.
#[derive(Clone, Copy)]
pub(super) struct TripleBudget {
    /// The most tiles that are made at a time.
    chunk: usize,
    pub(super) stock: u64,
    /// How many words are known to be needed from here on, those in stock included.
    known_demand: u64,
}

/// Layers to evaluate from the stock, while more triples are made.
pub(super) struct Turn {
    pub(super) layers: Range<usize>,
    pub(super) tiles: usize,
}

impl TripleBudget {
    pub(super) fn new(chunk: usize) -> Self {
        Self {
            chunk,
            stock: 0,
            known_demand: 0,
        }
    }

    /// Notes that at least `words` will be used from here on.
    pub(super) fn expect(&mut self, words: u64) {
        self.known_demand = self.known_demand.max(words);
    }

    /// The tiles to make next, on the way to a stock of `words`.
    pub(super) fn restock(&mut self, words: u64) -> usize {
        let lacking = words.saturating_sub(self.stock).div_ceil(TILE_WORDS as u64);
        let tiles = lacking.min(self.chunk as u64);
        self.stock += tiles * TILE_WORDS as u64;
        tiles as usize
    }

    /// The turns that evaluate `schedule`. The stock stays below one layer plus one chunk.
    pub(super) fn turns(&mut self, schedule: &Schedule, batch: usize) -> Vec<Turn> {
        self.expect(demand(schedule, batch));
        let mut needs = needs(schedule, batch).peekable();
        let mut turns = Vec::new();
        let mut next = 0;
        while needs.peek().is_some() {
            let first = next;
            while let Some(need) = needs.next_if(|&need| need as u64 <= self.stock) {
                self.stock -= need as u64;
                self.known_demand -= need as u64;
                next += 1;
            }
            let ahead = needs.peek().is_none() && self.stock >= (self.chunk * TILE_WORDS) as u64;
            let tiles = if ahead {
                0
            } else {
                self.restock(self.known_demand)
            };
            turns.push(Turn {
                layers: first..next,
                tiles,
            });
        }
        turns
    }
}
