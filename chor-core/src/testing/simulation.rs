//! What a simulation is set to do.

use std::collections::HashMap;

use super::record::Message;
use crate::{Cast, PartyId, Who};

/// An in-memory run that is recorded, repeatable, and open to tampering.
///
/// It fails with [`Error::Stalled`](crate::Error::Stalled) when no party can go on, and with
/// [`Error::Incongruent`](crate::Error::Incongruent) when `congruently` gives different values.
/// When one party fails, the others are not told and go on as far as they can, so the record shows
/// the most that they could have seen.
#[must_use]
pub struct Simulation {
    pub(super) cast: Cast,
    pub(super) schedule: u64,
    pub(super) randomness: Option<u64>,
    pub(super) own_randomness: HashMap<PartyId, u64>,
    pub(super) reseeds: HashMap<PartyId, Reseed>,
    pub(super) hook: Box<dyn FnMut(&mut Message)>,
    pub(super) waived: Waiver,
    pub(super) liar: Liar,
}

impl Simulation {
    /// A simulation of these parties, with schedule 0 and randomness from the operating system.
    pub fn new(cast: impl Into<Cast>) -> Self {
        Self {
            cast: cast.into(),
            schedule: 0,
            randomness: None,
            own_randomness: HashMap::new(),
            reseeds: HashMap::new(),
            hook: Box::new(|_| {}),
            waived: Box::new(|_, _| false),
            liar: Box::new(|_, _, _| {}),
        }
    }

    /// Seeds the order in which parties take turns and links deliver.
    pub fn schedule(mut self, seed: u64) -> Self {
        self.schedule = seed;
        self
    }

    /// Seeds [`At::rng`](crate::At::rng), with a stream for each party.
    pub fn randomness(mut self, seed: u64) -> Self {
        self.randomness = Some(seed);
        self
    }

    /// Gives one party a seed of its own, so that its draws can vary while the others' stay fixed.
    ///
    /// # Panics
    /// If the run has no such party.
    pub fn randomness_of(mut self, party: impl Who, seed: u64) -> Self {
        let party = self.cast.find(party).expect("the party is in the run");
        self.own_randomness.insert(party, seed);
        self
    }

    /// Gives one party a new seed for the generators that it asks for after `time`, on the clock of
    /// [`Message::sent_at`]. Until then a seeded run is the same as without this.
    ///
    /// # Panics
    /// If the run has no such party.
    pub fn reseed_after(mut self, party: impl Who, time: usize, seed: u64) -> Self {
        let party = self.cast.find(party).expect("the party is in the run");
        self.reseeds.insert(party, Reseed { time, seed });
        self
    }

    /// Shows `hook` each message as it is sent, to read, [`replace`](Message::replace) or
    /// [`discard`](Message::discard).
    pub fn intercept(mut self, hook: impl FnMut(&mut Message) + 'static) -> Self {
        self.hook = Box::new(hook);
        self
    }

    /// Lets a party go on after a failed [`At::check`](crate::At::check), if `waived` returns true for
    /// that party and check. This models a cheater, which ignores its own checks.
    pub fn waive(mut self, waived: impl Fn(PartyId, &str) -> bool + 'static) -> Self {
        self.waived = Box::new(waived);
        self
    }

    /// Shows `liar` each value that a party has [marked](crate::At::mark), with its name, to change.
    pub fn alter(mut self, liar: impl FnMut(PartyId, &'static str, &mut [u8]) + 'static) -> Self {
        self.liar = Box::new(liar);
        self
    }
}

pub(super) type Waiver = Box<dyn Fn(PartyId, &str) -> bool>;

pub(super) type Liar = Box<dyn FnMut(PartyId, &'static str, &mut [u8])>;

/// A seed that a party changes to once the clock has passed `time`.
pub(super) struct Reseed {
    pub(super) time: usize,
    pub(super) seed: u64,
}
