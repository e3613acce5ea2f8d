//! Where a party's values for a circuit come from.

use std::collections::BTreeMap;

use chor_circuits::Value;

use crate::failure::Failure;
use crate::run::random::Random;
use crate::values::InputStream;

/// What a party supplies for one input, instance by instance.
pub(super) enum Feed {
    Given(InputStream),
    Random(Box<Random>),
    /// The share that makes the other parties' random ones add up to a value.
    Remainder(Box<Feed>, Vec<Random>),
}

impl Feed {
    /// A feed of the values that `random` will draw.
    pub(super) fn random(random: &Random) -> Self {
        Self::Random(random.clone().into())
    }

    /// One feed for each of `parties`, whose XOR is this one.
    pub(super) fn split(self, width: usize, parties: usize) -> Result<Vec<Self>, Failure> {
        let masks: Vec<_> = (1..parties)
            .map(|_| Random::new(width))
            .collect::<Result<_, _>>()?;
        let mut feeds = Vec::from_iter(masks.iter().map(Self::random));
        feeds.push(Self::Remainder(self.into(), masks));
        Ok(feeds)
    }

    /// Whether one secret serves every instance.
    pub(super) fn repeats(&self) -> bool {
        match self {
            Self::Given(stream) => stream.repeats(),
            Self::Random(_) => false,
            Self::Remainder(whole, _) => whole.repeats(),
        }
    }

    pub(super) fn next(&mut self) -> Result<Value, Failure> {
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
