//! Coin tossing by commit and open, after Blum, *Coin Flipping by Telephone* (1981).
//!
//! All parties of the census contribute, and learn the result. The result is uniform if one party
//! is honest. A malicious party can see the result first and stop the run, so tossing again after a
//! failure lets that party choose between results.
//!
//! ```
//! let outcome = chor_core::in_memory(3, async |ch| chor_mpc::coin::draw(ch, 6, 49).await)?;
//! let draws = outcome.values();
//! assert!(draws[0].len() == 6 && draws.iter().all(|draw| *draw == draws[0]));
//! # Ok::<(), chor_core::Error>(())
//! ```

use std::{array, collections::HashMap};

use chor_core::{Choreo, Result};
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use crate::{Error, commit::Committed};

/// The most numbers in one [`draw`].
pub const MAX_DRAWS: usize = 1 << 20;

/// Tosses 256 uniform bits, in five rounds.
pub async fn toss<C>(ch: &mut Choreo<C>) -> Result<[u8; 32]> {
    let all = ch.census();
    let parts = ch.parallel(&all, |at| at.rng().random::<[u8; 32]>());
    let parts = Committed::new(ch, &all, &parts).await?.open(ch).await?;
    Ok(array::from_fn(|i| {
        parts.values().iter().fold(0, |sum, part| sum ^ part[i])
    }))
}

/// `count` different numbers below `bound`, in random order, from one [`toss`].
pub async fn draw<C>(ch: &mut Choreo<C>, count: usize, bound: usize) -> Result<Vec<usize>> {
    Error::check_range("the number of draws", count, 0..=bound.min(MAX_DRAWS))?;
    let mut coins = ChaCha20Rng::from_seed(toss(ch).await?);
    // The first `count` steps of a Fisher–Yates shuffle. Only the entries that moved are stored.
    let mut moved = HashMap::new();
    let step = |i: usize| {
        let j = i + below(&mut coins, (bound - i) as u64) as usize;
        let first = moved.remove(&i).unwrap_or(i);
        if j == i {
            first
        } else {
            moved.insert(j, first).unwrap_or(j)
        }
    };
    Ok((0..count).map(step).collect())
}

/// A uniform number below `bound`. All parties must get the same number from the same coins, and
/// `rand` does not promise that across its versions and features.
pub(crate) fn below(coins: &mut impl Rng, bound: u64) -> u64 {
    let whole_multiples = u64::MAX - u64::MAX % bound;
    loop {
        let word = coins.next_u64();
        if word < whole_multiples {
            return word % bound;
        }
    }
}
