//! A seeded run, for a model to account for.
//!
//! A model never reads a secret from the run. It takes whole generators of a party, each at most
//! once, and works out what the parties must then have sent. Concurrent steps ask for generators in
//! no fixed order, so it looks for the one that fits.

use std::{cell::RefCell, convert::Infallible, rc::Rc};

use chor_core::{
    Choreo, Everyone, Outcome, PartyRng, Result,
    testing::{Message, Simulation},
};
use rand::{Rng, TryCryptoRng, TryRng};

/// How many generators are kept, of all parties together.
const GENERATORS: usize = 5000;
/// How many of a party's unused generators are searched for the one that fits.
const CANDIDATES: usize = 24;

/// The output of one `at.rng()`.
#[derive(Clone)]
pub(crate) struct Tape {
    source: Rc<RefCell<Source>>,
    position: usize,
}

/// A generator, with all that has been read from it.
struct Source {
    rng: PartyRng,
    bytes: Vec<u8>,
}

pub(crate) struct Replay {
    unused: Vec<Vec<Tape>>,
    unexplained: Vec<Message>,
    /// For each party, when it received the latest of the messages that are accounted for in order.
    heard_at: Vec<usize>,
    /// For each party, the time before which it may send nothing more.
    waits_until: Vec<usize>,
}

impl Replay {
    pub(crate) fn of<T>(
        parties: usize,
        choreography: impl AsyncFn(&mut Choreo<Everyone>) -> Result<T>,
    ) -> (Outcome<T>, Self) {
        let seeded = || Simulation::new(parties).randomness(11).schedule(5);
        let (tapes, _) = seeded().run(async |ch| {
            Ok(ch.parallel(ch.census(), |at| {
                Vec::from_iter((0..GENERATORS / parties).map(|_| Tape::new(at.rng())))
            }))
        });
        let (outcome, record) = seeded().run(choreography);
        let replay = Self {
            unused: tapes.unwrap().facets(),
            unexplained: record.messages().to_vec(),
            heard_at: vec![0; parties],
            waits_until: vec![0; parties],
        };
        (outcome.unwrap(), replay)
    }

    /// Accounts for a message.
    #[track_caller]
    pub(crate) fn sends(&mut self, from: usize, to: usize, payload: &[u8]) {
        let index = self.position(from, to, |sent| sent == payload);
        let index = index.unwrap_or_else(|| panic!("{from} sent {to} no such message"));
        self.unexplained.remove(index);
    }

    /// Accounts for a message, which must be the earliest on its link that is left. So a model
    /// also fixes the order of steps.
    #[track_caller]
    pub(crate) fn sends_next(&mut self, from: usize, to: usize, payload: &[u8]) {
        let index = self.position(from, to, |_| true);
        let index = index.unwrap_or_else(|| panic!("{from} sent {to} nothing more"));
        let message = self.unexplained.remove(index);
        assert!(
            message.payload() == payload,
            "the model has another message for {message:?}"
        );
        assert!(
            message.sent_at() > self.waits_until[from],
            "{message:?} left too early"
        );
        self.heard_at[to] = self.heard_at[to].max(message.received_at().unwrap());
    }

    /// Requires that each party has received all its messages so far, before it sends any later one.
    pub(crate) fn wait(&mut self) {
        self.waits_until.clone_from(&self.heard_at);
    }

    /// One step, in which each of so many first `parties` sends each other the `payload` for that link.
    #[track_caller]
    pub(crate) fn exchanges(&mut self, parties: usize, payload: impl Fn(usize, usize) -> Vec<u8>) {
        for from in 0..parties {
            for to in (0..parties).filter(|to| *to != from) {
                self.sends_next(from, to, &payload(from, to));
            }
        }
    }

    /// The earliest generator of `party` that is left, for a step that has no other beside it.
    pub(crate) fn next_tape(&mut self, party: usize) -> Tape {
        self.unused[party].remove(0)
    }

    /// Accounts for a message to each other party of `all`.
    #[track_caller]
    pub(crate) fn announces(&mut self, from: usize, all: &[usize], payload: &[u8]) {
        for &to in all.iter().filter(|to| **to != from) {
            self.sends(from, to, payload);
        }
    }

    /// What `step` draws from a new generator of `from`. Its second result says which that is: it
    /// is a part of a message to `to` that is yet to be accounted for.
    #[track_caller]
    pub(crate) fn draws<T>(
        &mut self,
        from: usize,
        to: usize,
        step: impl Fn(&mut Tape) -> (T, Vec<u8>),
    ) -> T {
        for index in 0..self.unused[from].len().min(CANDIDATES) {
            let (drawn, sign) = step(&mut self.unused[from][index].clone());
            assert!(sign.len() >= 8, "too short to tell a generator by");
            let shows = |sent: &[u8]| sent.starts_with(&sign) || sent.ends_with(&sign);
            if self.position(from, to, shows).is_some() {
                self.unused[from].remove(index);
                return drawn;
            }
        }
        panic!("no fresh generator of {from} explains its messages to {to}");
    }

    /// [`draws`](Self::draws), for a step whose second result is a whole message.
    #[track_caller]
    pub(crate) fn draws_and_sends<T>(
        &mut self,
        from: usize,
        to: usize,
        step: impl Fn(&mut Tape) -> (T, Vec<u8>),
    ) -> T {
        let (drawn, payload) = self.draws(from, to, |tape| {
            let (drawn, payload) = step(tape);
            ((drawn, payload.clone()), payload)
        });
        self.sends(from, to, &payload);
        drawn
    }

    /// Leaves out the messages from a source file that handles no secret.
    pub(crate) fn public(&mut self, file: &str) {
        self.unexplained
            .retain(|m| !m.site().file().ends_with(file));
    }

    /// Fails if a party sent anything else.
    #[track_caller]
    pub(crate) fn finish(self) {
        assert!(self.unexplained.is_empty(), "{:#?}", self.unexplained);
    }

    fn position(&self, from: usize, to: usize, fits: impl Fn(&[u8]) -> bool) -> Option<usize> {
        let on_link = |m: &Message| (m.from().index(), m.to().index()) == (from, to);
        let mut messages = self.unexplained.iter();
        messages.position(|m| on_link(m) && fits(m.payload()))
    }
}

impl Tape {
    fn new(rng: PartyRng) -> Self {
        let source = Source {
            rng,
            bytes: Vec::new(),
        };
        Self {
            source: Rc::new(RefCell::new(source)),
            position: 0,
        }
    }

    pub(crate) fn blocks(&mut self, count: usize) -> Vec<u128> {
        let mut blocks = vec![0; count];
        self.fill_bytes(bytemuck::cast_slice_mut(&mut blocks));
        blocks
    }

    pub(crate) fn words(&mut self, count: usize) -> Vec<u64> {
        (0..count).map(|_| self.next_u64()).collect()
    }
}

/// Like ChaCha, it hands out whole 32-bit words.
impl TryRng for Tape {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        let mut bytes = [0; 4];
        self.try_fill_bytes(&mut bytes)?;
        Ok(u32::from_le_bytes(bytes))
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(u64::from(self.try_next_u32()?) | u64::from(self.try_next_u32()?) << 32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        let source = &mut *self.source.borrow_mut();
        let start = self.position;
        self.position += bytes.len().next_multiple_of(4);
        let known = source.bytes.len();
        source.bytes.resize(known.max(self.position), 0);
        source.rng.fill_bytes(&mut source.bytes[known..]);
        bytes.copy_from_slice(&source.bytes[start..][..bytes.len()]);
        Ok(())
    }
}

impl TryCryptoRng for Tape {}
