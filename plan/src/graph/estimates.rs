//! What each method of sorting and multiplying would cost, in bits that a party sends or could send meanwhile.
//!
//! The estimates are rough, and only rank methods. All parties must get the same, so they use no function whose
//! last bit may differ between machines.

use chor_circuits::Schedule;

use super::capacity::Capacity;

/// The rounds of a circuit on an engine whose rounds are constant.
const CONSTANT_ROUNDS: usize = 3;
/// The rounds of the checks before an opening, where parties may cheat.
const CHECK_ROUNDS: usize = 8;
/// A shallow carry chain has about this many gates for each bit.
const SHALLOW_GATES: usize = 3;

/// The sizes of a sort.
#[derive(Clone, Copy)]
pub(crate) struct SortSize {
    pub(crate) rows: usize,
    /// The bits of a row, and of the keys among them.
    pub(crate) width: usize,
    pub(crate) key_bits: usize,
}

/// The sizes of some products that are summed to `results`.
#[derive(Clone, Copy)]
pub(crate) struct ProductSize {
    pub(crate) products: usize,
    pub(crate) results: usize,
    /// The bits of each factor.
    pub(crate) widths: [usize; 2],
    /// The bits of a result.
    pub(crate) bits: usize,
}

impl Capacity {
    /// A network that finds the `first` rows of the sorted order.
    pub(crate) fn network_cost(self, size: SortSize, first: usize) -> f64 {
        let block_levels = levels(first.min(size.rows));
        let sorting_blocks = block_levels * (block_levels + 1) / 2;
        let halvings = (1..=levels(size.rows) - block_levels).map(|level| size.rows >> level);
        let halve = |rows: usize| (block_levels + 1) as f64 * self.layer_cost(rows, size);
        sorting_blocks as f64 * self.layer_cost(size.rows, size) + halvings.map(halve).sum::<f64>()
    }

    /// The merge of two sorted lists.
    pub(crate) fn merge_cost(self, size: SortSize) -> f64 {
        levels(size.rows) as f64 * self.layer_cost(size.rows, size)
    }

    /// A shuffle, and a quicksort that finds `wanted` consecutive rows.
    pub(crate) fn quicksort_cost(self, size: SortSize, wanted: usize) -> f64 {
        let comparing =
            |rows: usize| self.circuit_cost(rows, 0, size.key_bits) + self.opening_cost();
        let narrowing =
            (0..levels(size.rows) - levels(wanted)).map(|level| comparing(size.rows >> level));
        let sorting = (levels(wanted) + 3) as f64 * comparing(wanted);
        self.shuffle_cost(size) + narrowing.sum::<f64>() + sorting
    }

    /// Finding two ranks among keys, bit by bit.
    pub(crate) fn ranking_cost(self, size: SortSize) -> f64 {
        let counting = (levels(size.rows) / 2) as f64 * self.circuit_cost(1, 0, levels(size.rows));
        size.key_bits as f64 * (self.circuit_cost(size.rows, 6, 2) + counting)
    }

    /// Products as circuits. Their rounds are mostly shared with the steps around them.
    pub(crate) fn circuit_product_cost(self, size: ProductSize) -> f64 {
        let [left, right] = size.widths;
        self.circuit_cost(size.products, 2 * left * right, left + right)
    }

    /// Products in a ring, where the factors that are not yet in it have these numbers of rows. There is no such
    /// cost if the engine has no ring.
    pub(crate) fn ring_product_cost(self, size: ProductSize, lifted: [usize; 2]) -> Option<f64> {
        let scale = (size.bits * size.bits) as f64 / (64.0 * 64.0);
        let multiplying = size.products as f64 * f64::from(self.abilities.product_bits?) * scale;
        let converting = |rows: usize| match rows {
            0 => 0.0,
            _ => {
                let more_gates = self.quorum.saturating_sub(2) * size.bits;
                let sent = (2 * size.bits) as f64 * rows as f64;
                self.circuit_cost(rows, more_gates, size.bits) + sent + self.rounds_cost(3)
            }
        };
        Some(multiplying + converting(lifted[0]) + converting(lifted[1]) + converting(size.results))
    }

    /// A `schedule` on so many `rows`, where each of its layers takes a round.
    pub(crate) fn schedule_cost(self, schedule: &Schedule, rows: usize) -> f64 {
        let chunks = rows.div_ceil(self.rows_of(schedule.breadth()));
        rows as f64 * schedule.and_gates() as f64 * self.gate_cost()
            + self.rounds_cost(chunks * schedule.and_depth())
    }

    /// How many comparisons of `key_bits` cost as much as the rounds of one batch of them.
    pub(crate) fn spare_comparisons(self, key_bits: usize) -> usize {
        let rounds = self.circuit_cost(0, 0, key_bits) + self.opening_cost();
        (rounds / ((SHALLOW_GATES * key_bits) as f64 * self.gate_cost())) as usize
    }

    fn shuffle_cost(self, size: SortSize) -> f64 {
        let Some(row_bits) = self.abilities.shuffle_bits else {
            let layers = self.quorum * (2 * levels(size.rows)).saturating_sub(1);
            return layers as f64 * self.circuit_cost(size.rows / 2, size.width, 1);
        };
        let words = size.rows as f64 * size.width.div_ceil(64) as f64;
        words * f64::from(row_bits) + self.rounds_cost(3 * self.quorum)
    }

    /// One layer of comparing and exchanging among `rows`.
    fn layer_cost(self, rows: usize, size: SortSize) -> f64 {
        self.circuit_cost(rows / 2, size.width, size.key_bits)
    }

    /// A circuit on `rows` rows, with a carry `chain` of so many bits, and other `gates`.
    fn circuit_cost(self, rows: usize, gates: usize, chain: usize) -> f64 {
        let is_shallow = self.prefers_shallow(rows);
        let chain_gates = if is_shallow {
            SHALLOW_GATES * chain
        } else {
            chain
        };
        let rounds = match is_shallow {
            _ if self.abilities.has_constant_rounds => CONSTANT_ROUNDS,
            true => levels(chain) + 1,
            false => chain,
        };
        let chunks = rows.div_ceil(self.rows_held(2 * chain)).max(1);
        rows as f64 * (gates + chain_gates) as f64 * self.gate_cost()
            + chunks as f64 * self.rounds_cost(rounds)
    }

    fn opening_cost(self) -> f64 {
        self.rounds_cost(if self.is_malicious { CHECK_ROUNDS } else { 1 })
    }

    fn rounds_cost(self, rounds: usize) -> f64 {
        rounds as f64 * self.round_cost()
    }
}

/// How often `count` must be halved to leave one.
pub(crate) fn levels(count: usize) -> usize {
    (usize::BITS - count.saturating_sub(1).leading_zeros()) as usize
}
