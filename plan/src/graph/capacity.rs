//! The engine and the link that a plan is made for, and how many rows should go side by side on them.

use super::abilities::Abilities;

/// The most rows of a stage that are evaluated side by side.
const MAX_CHUNK: usize = 1 << 16;
/// The most comparisons of a quicksort that are evaluated side by side.
const MAX_COMPARISONS: usize = 1 << 20;
/// The bits that the live wires of a stage may take at a party.
const STAGE_BITS: usize = 1 << 27;
/// A network has many layers of little work each, so it may take more, and then needs fewer rounds.
const NETWORK_BITS: usize = 1 << 29;
/// An engine stores at least this many bits for a wire, with its overhead.
const LEAST_WIRE_BITS: usize = 8;
/// Between two neighbouring machines, a round takes as long as sending this many bits.
const NEAR_ROUND_BITS: f64 = 7e4;
/// What each millisecond of a round trip adds to that at 1 Gbit/s. A round is half of a round trip.
const BITS_FOR_A_MILLISECOND: f64 = 5e5;
/// Up to this many rows, circuits are shallow on any link.
pub(crate) const FEW_ROWS: usize = 1024;
/// A shallow circuit has about this many more gates for each layer that it saves.
const GATES_FOR_A_LAYER: f64 = 4.0;

/// What the planner and the compiler must know of the run. All parties have the same.
#[derive(Clone, Copy)]
pub struct Capacity {
    /// About how many bits a party stores for a wire.
    pub wire_bits: usize,
    /// One more than the servers that may collude. So many permute the rows in a shuffle, and hold a number in a ring.
    pub quorum: usize,
    /// What the engine can do, and at what cost.
    pub abilities: Abilities,
    /// Whether parties may cheat. Owners are then held to their bounds, and each opening has its checks.
    pub is_malicious: bool,
    /// Whether some parties are not servers.
    pub has_clients: bool,
    /// The milliseconds of a round trip.
    pub round_trip: u32,
}

impl Capacity {
    /// That of a plan in the clear. Rows are whole words there, so slices are kept short enough for the cache.
    pub const CLEAR: Self = Self {
        wire_bits: 64,
        quorum: 1,
        abilities: Abilities::circuits(1).shuffling(64).multiplying(1),
        is_malicious: true,
        has_clients: false,
        round_trip: 0,
    };

    /// How many rows of `bits` wires each should be entered or evaluated at a time.
    pub fn rows_of(self, bits: usize) -> usize {
        self.fitting(STAGE_BITS, bits).min(MAX_CHUNK)
    }

    /// As [`rows_of`](Self::rows_of), with more room, for rows that are all held at once in any case.
    pub fn rows_held(self, bits: usize) -> usize {
        self.fitting(NETWORK_BITS, bits).min(MAX_CHUNK)
    }

    /// As [`rows_held`](Self::rows_held), for a quicksort. Fewer stay in the cache better, and more need fewer rounds.
    pub(crate) fn rows_compared(self, bits: usize) -> usize {
        let worth_a_round = (self.round_cost() / self.gate_cost()) as usize;
        let wished = (16 * worth_a_round).clamp(MAX_CHUNK, MAX_COMPARISONS);
        self.fitting(4 * NETWORK_BITS, bits)
            .min(1 << wished.ilog2())
    }

    /// Whether a circuit on `rows` rows side by side should have few layers, at the price of more gates.
    pub(crate) fn prefers_shallow(self, rows: usize) -> bool {
        let extra = rows as f64 * GATES_FOR_A_LAYER * self.gate_cost();
        !self.abilities.has_constant_rounds && (rows <= FEW_ROWS || extra <= self.round_cost())
    }

    /// The cost of an AND gate, in bits that a party sends.
    pub(crate) fn gate_cost(self) -> f64 {
        self.abilities.gate_bits.max(1).into()
    }

    /// The bits that a party could send in the time of a round.
    pub(crate) fn round_cost(self) -> f64 {
        NEAR_ROUND_BITS + BITS_FOR_A_MILLISECOND * f64::from(self.round_trip)
    }

    pub(crate) fn stored_bits(self) -> usize {
        self.wire_bits.max(LEAST_WIRE_BITS)
    }

    fn fitting(self, memory_bits: usize, wires: usize) -> usize {
        let rows = memory_bits / wires.max(1) / self.stored_bits();
        1 << rows.max(1).ilog2()
    }
}

impl Default for Capacity {
    fn default() -> Self {
        Self::CLEAR
    }
}
