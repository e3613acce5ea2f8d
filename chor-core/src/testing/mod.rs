//! A test kit for protocol authors.
//!
//! A [`Simulation`] runs every party's projection under a seeded schedule, and keeps a [`Record`]
//! of what each party saw. It holds everyone's secrets in the clear, so it is for tests only.
//!
//! ```
//! use chor_core::testing::Simulation;
//!
//! struct Alice;
//! let (result, record) = Simulation::new(["alice", "bob"])
//!     .schedule(7)
//!     .intercept(|message| message.replace(&13_u32))
//!     .run(async |ch| {
//!         let alice = ch.role(Alice, "alice")?;
//!         let number = ch.locally(alice, |_| 42_u32);
//!         ch.broadcast(alice, &number).await
//!     });
//! assert_eq!(result?.values(), [42, 13]);
//! assert_eq!(record.seen_by("bob").count(), 1);
//! assert!(record.to_mermaid().contains("p0->>p1: u32"));
//! # Ok::<(), chor_core::Error>(())
//! ```

mod probe;
mod record;

use std::{collections::HashMap, rc::Rc};

pub use record::{Check, Message, Note, Record};

use self::probe::Probe;
use crate::{
    Cast, Choreo, Everyone, Outcome, PartyId, Result, Who,
    run::{driver, memory},
};

type Waiver = Box<dyn Fn(PartyId, &str) -> bool>;
type Liar = Box<dyn FnMut(PartyId, &'static str, &mut [u8])>;

/// A seed that a party changes to once the clock has passed `time`.
struct Reseed {
    time: usize,
    seed: u64,
}

/// An in-memory run that is recorded, repeatable, and open to tampering.
///
/// It fails with [`Error::Stalled`](crate::Error::Stalled) when no party can go on, and with
/// [`Error::Incongruent`](crate::Error::Incongruent) when `congruently` gives different values.
/// When one party fails, the others are not told and go on as far as they can, so the record shows
/// the most that they could have seen.
#[must_use]
pub struct Simulation {
    cast: Cast,
    schedule: u64,
    randomness: Option<u64>,
    own_randomness: HashMap<PartyId, u64>,
    reseeds: HashMap<PartyId, Reseed>,
    hook: Box<dyn FnMut(&mut Message)>,
    waived: Waiver,
    liar: Liar,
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

    /// Lets a party go on after a failed [`At::check`](crate::At::check), where `waived` says so for
    /// that party and check. A cheater heeds none of its own.
    pub fn waive(mut self, waived: impl Fn(PartyId, &str) -> bool + 'static) -> Self {
        self.waived = Box::new(waived);
        self
    }

    /// Shows `liar` each value that a party has [marked](crate::At::mark), with its name, to change.
    pub fn alter(mut self, liar: impl FnMut(PartyId, &'static str, &mut [u8]) + 'static) -> Self {
        self.liar = Box::new(liar);
        self
    }

    /// Runs `choreography` at every party. The error is the first that any party had.
    pub fn run<T>(
        self,
        choreography: impl AsyncFn(&mut Choreo<Everyone>) -> Result<T>,
    ) -> (Result<Outcome<T>>, Record) {
        self.run_each(async |ch, _| choreography(ch).await)
    }

    /// Tells `program` which party runs it, so that a test can make one party deviate.
    pub fn run_each<T>(
        self,
        program: impl AsyncFn(&mut Choreo<Everyone>, PartyId) -> Result<T>,
    ) -> (Result<Outcome<T>>, Record) {
        let cast = self.cast.clone();
        let probe = Rc::new(Probe::new(self));
        let result = driver::block_on(memory::run(cast, Some(probe.clone()), program));
        let (incongruence, record) = probe.finish();
        (incongruence.map_or_else(|| result?, Err), record)
    }
}
