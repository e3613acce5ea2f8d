//! One party's side of a job: where its values come from, and where its outputs go.

use std::collections::BTreeMap;

use chor_circuits::Value;
use chor_core::{Error, Result};
use chor_mpc::job::Io;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha20Rng;
use zeroize::Zeroizing;

use super::results::Results;
use crate::failure::Failure;
use crate::values::InputStream;

/// Random values of one width. A clone yields the same ones.
#[derive(Clone)]
pub(super) struct Random {
    rng: ChaCha20Rng,
    width: usize,
}

impl Random {
    pub(super) fn new(width: usize) -> Result<Self, Failure> {
        let mut seed = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *seed)
            .map_err(|error| Failure::Other(format!("no randomness from the system: {error}")))?;
        let rng = ChaCha20Rng::from_seed(*seed);
        Ok(Self { rng, width })
    }

    pub(super) fn draw(&mut self) -> Value {
        let words = (0..self.width.div_ceil(64)).map(|_| self.rng.next_u64());
        Value::from_words(&Zeroizing::new(Vec::from_iter(words)), self.width)
    }
}

/// What a party supplies for one input, instance by instance.
pub(super) enum Feed {
    Given(InputStream),
    Random(Box<Random>),
    /// The share that makes the other parties' random ones add up to a value.
    Remainder(Box<Feed>, Vec<Random>),
}

impl Feed {
    /// One feed for each of `parties`, whose XOR is this one.
    pub(super) fn split(self, width: usize, parties: usize) -> Result<Vec<Self>, Failure> {
        let masks: Vec<_> = (1..parties)
            .map(|_| Random::new(width))
            .collect::<Result<_, _>>()?;
        let mut feeds = Vec::from_iter(masks.iter().map(|mask| Self::Random(mask.clone().into())));
        feeds.push(Self::Remainder(self.into(), masks));
        Ok(feeds)
    }

    /// Whether one secret serves every instance.
    fn repeats(&self) -> bool {
        match self {
            Self::Given(stream) => stream.repeats(),
            Self::Random(_) => false,
            Self::Remainder(whole, _) => whole.repeats(),
        }
    }

    fn next(&mut self) -> Result<Value, Failure> {
        match self {
            Self::Given(stream) => stream.next_value(),
            Self::Random(random) => Ok(random.draw()),
            Self::Remainder(whole, masks) => {
                let mut share = whole.next()?;
                masks.iter_mut().for_each(|mask| share ^= &mask.draw());
                Ok(share)
            }
        }
    }
}

/// The feeds of one party, by input.
pub(super) type Feeds = BTreeMap<usize, Feed>;

/// Takes one instance's outputs.
type Writer<'a> = Box<dyn FnMut(Vec<Option<Value>>) -> Result<(), Failure> + 'a>;

pub(super) struct Seat<'a> {
    pub(super) batch: Option<usize>,
    pub(super) feeds: Feeds,
    pub(super) write: Writer<'a>,
    /// Set at the one party of this process whose progress is shown.
    pub(super) shown: Option<&'a Results>,
}

impl Io for Seat<'_> {
    fn batch(&self) -> Option<usize> {
        self.batch
    }

    fn read(&mut self, input: usize) -> Result<Value> {
        let feed = self.feeds.get_mut(&input);
        let feed = feed.expect("a party has a feed for each input that it supplies");
        feed.next().map_err(Error::local)
    }

    fn write(&mut self, outputs: Vec<Option<Value>>) -> Result<()> {
        (self.write)(outputs).map_err(Error::local)
    }

    fn progress(&mut self, done: usize, batch: usize) {
        if let Some(results) = self.shown {
            results.progress(done, batch);
        }
    }

    fn allows_early_outputs(&self) -> bool {
        !self.feeds.values().any(Feed::repeats)
    }

    fn accepted(&mut self) {
        self.shown.inspect(|results| results.note_accepted());
    }
}
