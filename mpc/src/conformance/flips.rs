//! Where to corrupt the values that a guard covers: at their boundaries, or at two positions at
//! once.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
};

use chor_core::{
    PartyId,
    testing::{Record, Simulation},
};
use rand::{
    RngExt,
    seq::{SliceRandom, index},
};
use rand_chacha::ChaCha20Rng;

use super::Guard;

/// In a value of at most `SHORT` units, every unit counts as a boundary.
const SHORT: usize = 32;

/// Identifies a value in any run that takes the same steps as the honest run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Address {
    from: PartyId,
    /// The recipient of a message. A marked value has none.
    pub(super) to: Option<PartyId>,
    /// How many earlier values have the same sender and recipient.
    number: usize,
}

/// One value that a cheater marks or sends in the honest run.
#[derive(Clone, Copy)]
pub(super) struct Occurrence {
    pub(super) address: Address,
    len: usize,
    pub(super) units: usize,
    /// The earliest time at which a check could notice a change to the value.
    pub(super) noticeable_at: usize,
}

/// The units that one cheat corrupts.
#[derive(Clone)]
pub(super) struct Flip(Vec<(Occurrence, usize)>);

impl Flip {
    /// The first value that this cheat corrupts.
    pub(super) fn value(&self) -> &Occurrence {
        &self.0[0].0
    }
}

/// Numbers values in the order in which they occur, to give them addresses.
#[derive(Default)]
struct Counter(BTreeMap<(PartyId, Option<PartyId>), usize>);

impl Counter {
    fn next(&mut self, from: PartyId, to: Option<PartyId>) -> Address {
        let count = self.0.entry((from, to)).or_default();
        let number = *count;
        *count += 1;
        Address { from, to, number }
    }
}

/// The values of the `cheaters` that `guard` covers. Messages among cheaters are left out.
pub(super) fn occurrences(guard: &Guard, record: &Record, cheaters: &[PartyId]) -> Vec<Occurrence> {
    let mut counter = Counter::default();
    let mut found = Vec::new();
    let mut add = |address: Address, len: usize, noticeable_at: usize| {
        let units = guard.unit_count(len);
        let to_honest = address.to.is_none_or(|to| !cheaters.contains(&to));
        if cheaters.contains(&address.from) && to_honest && units > 0 {
            found.push(Occurrence {
                address,
                len,
                units,
                noticeable_at,
            });
        }
    };
    for mark in record.marks() {
        let address = counter.next(mark.party(), None);
        if guard.covers_mark(mark) {
            add(address, mark.value().len(), mark.made_at() + 1);
        }
    }
    for message in record.messages() {
        let address = counter.next(message.from(), Some(message.to()));
        if guard.covers_message(message) {
            let received = message.received_at().unwrap_or(message.sent_at());
            add(address, message.payload().len(), received);
        }
    }
    found
}

/// Cheats on single units of `values`, with the cheats most likely to find a weakness first. Any
/// prefix of the list is a fair sample.
pub(super) fn at_boundaries(
    values: &[Occurrence],
    _most: usize,
    rng: &mut ChaCha20Rng,
) -> Vec<Flip> {
    let values = by_priority(values, rng);
    let flip = |value: &Occurrence, unit: usize| Flip(vec![(*value, unit)]);
    let lasts = values.iter().map(|value| flip(value, value.units - 1));
    let mut others = Vec::new();
    for value in &values {
        others.extend(inner_boundaries(value.units).map(|unit| flip(value, unit)));
    }
    others.shuffle(rng);
    let firsts = values.iter().rev().filter(|value| value.units > 1);
    let others = interleave(vec![firsts.map(|value| flip(value, 0)).collect(), others]);
    interleave(vec![lasts.collect(), others])
}

/// Cheats that make the same error twice: at two positions of one value, or at the same position of
/// two values. Within a value, the distance between the positions is each power of two, and up to
/// `most` other numbers.
pub(super) fn twice(values: &[Occurrence], most: usize, rng: &mut ChaCha20Rng) -> Vec<Flip> {
    let mut by_powers = Vec::new();
    let mut by_others = Vec::new();
    let mut across = Vec::new();
    for value in values {
        let mut pair = |offset: usize| {
            let unit = rng.random_range(0..value.units - offset);
            Flip(vec![(*value, unit), (*value, unit + offset)])
        };
        by_powers.extend(powers_below(value.units).map(&mut pair));
        let offsets = index::sample(rng, value.units - 1, most.min(value.units - 1));
        by_others.extend(
            offsets
                .iter()
                .map(|offset| Flip(vec![(*value, 0), (*value, offset + 1)])),
        );

        // Values that are marked together may be one copy for each peer. The same change to every
        // copy is not a cheat, so pair a value with a later one.
        let follows = |next: &&Occurrence| {
            next.address.from == value.address.from
                && next.address.to == value.address.to
                && next.noticeable_at > value.noticeable_at
        };
        across.extend(
            values
                .iter()
                .find(follows)
                .map(|next| Flip(vec![(*value, 0), (*next, 0)])),
        );
    }
    let mut kinds = vec![by_powers, across, by_others];
    kinds.iter_mut().for_each(|flips| flips.shuffle(rng));
    // A coefficient that repeats after some power of two also repeats after every greater one.
    let longest = by_priority(values, rng).into_iter().take(1);
    let widest = longest.filter_map(|value| {
        let offset = powers_below(value.units).last()?;
        Some(Flip(vec![(value, 0), (value, offset)]))
    });
    widest.chain(interleave(kinds)).collect()
}

/// Takes one item from each of the `lists` in turn, until all are used up.
pub(super) fn interleave<T>(lists: Vec<Vec<T>>) -> Vec<T> {
    let mut ranked = Vec::from_iter(
        lists
            .into_iter()
            .flat_map(|list| list.into_iter().enumerate()),
    );
    ranked.sort_by_key(|(rank, _)| *rank);
    ranked.into_iter().map(|(_, item)| item).collect()
}

/// Makes all of `flips` in one run.
pub(super) fn apply(guard: &Guard, flips: &[Flip], simulation: Simulation) -> Simulation {
    let mut errors = BTreeMap::<Address, Vec<usize>>::new();
    for (value, unit) in flips.iter().flat_map(|flip| &flip.0) {
        errors
            .entry(value.address)
            .or_default()
            .extend(guard.bits(value.len, *unit));
    }
    let mut marks = Counter::default();
    let mut messages = Counter::default();
    let in_marks = errors.clone();
    let simulation = simulation.alter(move |party, _, value| {
        if let Some(bits) = in_marks.get(&marks.next(party, None)) {
            flip_bits(value, bits);
        }
    });
    simulation.intercept(move |message| {
        if let Some(bits) = errors.get(&messages.next(message.from(), Some(message.to()))) {
            let mut payload = message.payload().to_vec();
            flip_bits(&mut payload, bits);
            message.replace(&payload);
        }
    })
}

fn flip_bits(value: &mut [u8], bits: &[usize]) {
    for bit in bits {
        // After an earlier cheat, a value may be shorter than it was in the honest run.
        if let Some(byte) = value.get_mut(bit / 8) {
            *byte ^= 1 << (bit % 8);
        }
    }
}

/// Orders `values`: the longest first, then the last value to each recipient, then the rest at
/// random.
fn by_priority(values: &[Occurrence], rng: &mut ChaCha20Rng) -> Vec<Occurrence> {
    let longest = values
        .iter()
        .max_by_key(|value| value.units)
        .map(|value| value.address);
    let lasts = BTreeMap::from_iter(values.iter().map(|value| (value.address.to, value.address)));
    let mut values = values.to_vec();
    values.shuffle(rng);
    values.sort_by_key(|value| {
        (
            Some(value.address) != longest,
            lasts[&value.address.to] != value.address,
        )
    });
    values
}

/// The units on both sides of the first cut and of the last cut, for each chunk size that is a
/// power of two.
fn inner_boundaries(units: usize) -> impl Iterator<Item = usize> {
    let mut found = BTreeSet::new();
    if units <= SHORT {
        found.extend(0..units);
    }
    for chunk in powers_below(units) {
        let last_cut = (units - 1) / chunk * chunk;
        found.extend([chunk - 1, chunk, last_cut - 1, last_cut]);
    }
    found
        .into_iter()
        .filter(move |unit| (1..units - 1).contains(unit))
}

fn powers_below(bound: usize) -> impl Iterator<Item = usize> {
    (0..usize::BITS)
        .map(|power| 1 << power)
        .take_while(move |power| *power < bound)
}

impl fmt::Display for Flip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let part = |(value, unit): &(Occurrence, usize)| {
            let Address { from, to, number } = value.address;
            let what = to.map_or("marked value".to_owned(), |to| {
                format!("message to {to}, number")
            });
            format!(
                "unit {unit} of {} in party {from}'s {what} {number}",
                value.units
            )
        };
        f.write_str(&Vec::from_iter(self.0.iter().map(part)).join(" and "))
    }
}
