//! Stopping a run from outside it.

use tokio::sync::watch;

use crate::Error;

/// Stops a [`Party`](super::Party)'s run from another thread, as on Ctrl-C.
///
/// ```
/// use chor_core::{Error, quic::{Party, Roster, SecretKey}};
///
/// let key = SecretKey::generate()?;
/// let party = Party::new(Roster::new().party("alice", key.public_key(), None)?, key)?;
/// let interrupter = party.interrupter();
/// std::thread::spawn(move || interrupter.interrupt());
/// let result = party.run(async |_| std::future::pending::<Result<(), _>>().await);
/// assert!(matches!(result, Err(Error::Interrupted)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Interrupter(watch::Sender<State>);

#[derive(Clone, Copy, Debug, PartialEq)]
enum State {
    Running,
    Interrupted,
    Withdrawn,
}

impl Interrupter {
    pub(super) fn new() -> Self {
        Self(watch::Sender::new(State::Running))
    }

    /// Makes the run tell its peers at once, and end with [`Error::Interrupted`] when its
    /// choreography next waits. It does nothing to a run that has already finished.
    pub fn interrupt(&self) {
        self.0.send_replace(State::Interrupted);
    }

    /// As [`interrupt`](Self::interrupt), when a person has stopped the party. A client that is still waiting
    /// then takes back its [work](super::Party::work), so that it may join the same run with other inputs.
    pub fn withdraw(&self) {
        self.0.send_replace(State::Withdrawn);
    }

    pub(super) fn has_withdrawn(&self) -> bool {
        *self.0.borrow() == State::Withdrawn
    }

    pub(super) async fn interrupted(&self) -> Error {
        // The channel cannot close while `self` is one of its senders.
        let _ = self
            .0
            .subscribe()
            .wait_for(|state| *state != State::Running)
            .await;
        Error::Interrupted
    }
}
