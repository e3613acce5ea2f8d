//! A seeded run, for a model to account for.
//!
//! A model never reads a secret from the run. It takes whole generators of a party, each at most
//! once, and works out what the parties must then have sent. Concurrent steps ask for generators in
//! no fixed order, so it looks for the one that fits.

use std::{convert::Infallible, rc::Rc};

use chor_core::{
    Choreo, Everyone, Outcome, Result,
    testing::{Message, Simulation},
};
use rand::{Rng, TryCryptoRng, TryRng};

/// How many of a party's generators are kept, and how much of each.
const GENERATORS: usize = 24;
const TAPE: usize = 65 << 10;

/// The output of one `at.rng()`.
#[derive(Clone)]
pub(crate) struct Tape(Rc<Vec<u8>>, usize);

pub(crate) struct Replay {
    unused: Vec<Vec<Tape>>,
    unexplained: Vec<Message>,
}

impl Replay {
    pub(crate) fn of<T>(
        parties: usize,
        choreography: impl AsyncFn(&mut Choreo<Everyone>) -> Result<T>,
    ) -> (Outcome<T>, Self) {
        let seeded = || Simulation::new(parties).randomness(11).schedule(5);
        let (tapes, _) = seeded().run(async |ch| {
            Ok(ch.parallel(ch.census(), |at| {
                let mut tapes = vec![vec![0; TAPE]; GENERATORS];
                tapes.iter_mut().for_each(|tape| at.rng().fill_bytes(tape));
                Vec::from_iter(tapes.into_iter().map(|tape| Tape(tape.into(), 0)))
            }))
        });
        let (outcome, record) = seeded().run(choreography);
        let replay = Self {
            unused: tapes.unwrap().facets(),
            unexplained: record.messages().to_vec(),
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
        for index in 0..self.unused[from].len() {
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
        bytes.copy_from_slice(&self.0[self.1..][..bytes.len()]);
        self.1 += bytes.len().next_multiple_of(4);
        Ok(())
    }
}

impl TryCryptoRng for Tape {}
