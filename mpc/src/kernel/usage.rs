//! A log of the streams, keys and tweaks that each party uses, for the conformance suite.
//!
//! Only that suite starts a log, and only for its own simulations. Without debug assertions every
//! function here is empty, so a release build neither pays for the log nor contains it.

use std::cell::RefCell;
use std::sync::{Arc, Mutex, PoisonError};

use super::Backend;
use super::simd::Cipher;

/// Whether this build has the log.
pub(crate) const ENABLED: bool = cfg!(debug_assertions);

thread_local! {
    static CURRENT: RefCell<Watcher> = const { RefCell::new(Watcher(None)) };
}

/// A stream position or a key that a party may use only once.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Resource {
    /// Sixteen blocks of counter mode, identified by the key's fingerprint and the counter's high
    /// bits.
    Stream { key: u128, position: u128 },
    /// The sixteen keys that hash 128 OTs, identified by their high bits.
    HashKeys(u128),
    /// The key of one level of a Ferret tree, identified by its fingerprint.
    TreeKey(u128),
}

/// One input of a `TweakHash`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Hashed {
    pub(crate) tweak: u64,
    pub(crate) salt: u128,
    pub(crate) input: u128,
}

/// The resources and hash inputs that one party has used.
#[derive(Default)]
pub(crate) struct Log {
    pub(crate) resources: Vec<Resource>,
    pub(crate) hashed: Vec<Hashed>,
}

/// A handle to one party's log, or to no log. A step that hands work to other threads passes them
/// its watcher.
#[derive(Clone)]
pub(crate) struct Watcher(Option<Arc<Mutex<Log>>>);

/// A guard that restores the thread's previous watcher when dropped.
pub(crate) struct Watching(Watcher);

impl Watcher {
    /// A watcher with an empty log.
    pub(crate) fn start() -> Self {
        Self(ENABLED.then(Arc::default))
    }

    /// The watcher that this thread reports to.
    #[inline]
    pub(crate) fn current() -> Self {
        match ENABLED {
            true => CURRENT.with_borrow(Self::clone),
            false => Self(None),
        }
    }

    /// Makes this thread report to this watcher, until the returned guard is dropped.
    #[inline]
    pub(crate) fn enter(&self) -> Watching {
        match ENABLED {
            true => Watching(CURRENT.replace(self.clone())),
            false => Watching(Self(None)),
        }
    }

    /// Empties the log, and returns what it held.
    pub(crate) fn take(&self) -> Log {
        let mut taken = Log::default();
        self.edit(|log| std::mem::swap(log, &mut taken));
        taken
    }

    #[inline]
    fn edit(&self, change: impl FnOnce(&mut Log)) {
        if ENABLED && let Some(log) = &self.0 {
            change(&mut log.lock().unwrap_or_else(PoisonError::into_inner));
        }
    }
}

impl Drop for Watching {
    #[inline]
    fn drop(&mut self) {
        if ENABLED {
            CURRENT.set(self.0.clone());
        }
    }
}

/// Logs `count` groups of sixteen blocks of the stream `nonce`, starting at group `first`.
#[inline]
pub(crate) fn stream(cipher: &Cipher, nonce: u128, first: u64, count: usize) {
    Watcher::current().edit(|log| {
        let key = fingerprint(cipher);
        let positions = (first..)
            .take(count)
            .map(|group| nonce >> 4 ^ u128::from(group));
        log.resources
            .extend(positions.map(|position| Resource::Stream { key, position }));
    });
}

/// Logs the keys that hash `chunks` chunks of 128 OTs.
#[inline]
pub(crate) fn hash_keys(key: u128, chunks: usize) {
    Watcher::current().edit(|log| {
        let keys = (0..chunks as u128).map(|chunk| Resource::HashKeys(key >> 4 ^ chunk));
        log.resources.extend(keys);
    });
}

/// Logs the key of one level of a tree.
#[inline]
pub(crate) fn tree_key(cipher: &Cipher) {
    Watcher::current().edit(|log| log.resources.push(Resource::TreeKey(fingerprint(cipher))));
}

/// Logs the hashing of `inputs`, under consecutive tweaks that start at `first`.
#[inline]
pub(crate) fn tweaks(salt: u128, first: u64, inputs: &[u128]) {
    Watcher::current().edit(|log| {
        let hashed = |(&input, tweak)| Hashed { tweak, salt, input };
        log.hashed
            .extend(inputs.iter().zip(first..=u64::MAX).map(hashed));
    });
}

/// A value that tells this cipher's key from other keys.
fn fingerprint(cipher: &Cipher) -> u128 {
    let mut block = [0];
    Backend::get().fill(cipher, u128::MAX, 0, &mut block);
    block[0]
}
