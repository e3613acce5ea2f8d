//! Runs over QUIC, with every link encrypted and both its ends authenticated.
//!
//! Each party has a [`SecretKey`], and all share a [`Roster`] that pins the public keys. There is
//! no certificate authority, and no way to turn the checks off. [`Party`] runs one party of a real
//! run; [`loopback`] runs them all in one process.
//!
//! ```no_run
//! use chor_core::quic::{Party, Roster, SecretKey};
//!
//! let party = Party::new(Roster::load("parties.toml")?, SecretKey::load("alice.key")?)?;
//! let outcome = party.run(async |ch| {
//!     let all = ch.census();
//!     let greetings = ch.parallel(&all, |at| format!("hello from {}", at.name()));
//!     ch.gather(&all, &greetings, &all).await
//! })?;
//! println!("{:?}", outcome.located().map(chor_core::Quire::into_values));
//! # Ok::<(), chor_core::Error>(())
//! ```

mod closing;
mod connect;
mod dial;
mod file;
mod greeting;
mod interrupt;
mod key;
mod link;
mod liveness;
mod lobby;
mod loopback;
mod party;
mod roster;
mod run_identity;
mod tls;
mod tuning;

use crate::run::budget::Budget;
use crate::run::driver;
use crate::transport::Endpoint;
use crate::{Choreo, Everyone, Outcome, Result};

pub use self::party::Party;
pub use file::ConfigError;
pub use interrupt::Interrupter;
pub use key::{PublicKey, SecretKey};
pub use loopback::{MAX_LOOPBACK_PARTIES, loopback, loopback_with_servers};
pub use roster::Roster;

impl Party {
    /// Connects to the peers and runs this party's projection of `choreography`. Blocks until it
    /// and all its peers have finished. Two clients are not peers, nor are two parties that both
    /// lack an address.
    pub fn run<T>(
        mut self,
        choreography: impl AsyncFnOnce(&mut Choreo<Everyone>) -> Result<T>,
    ) -> Result<Outcome<T>> {
        let socket = match self.socket.take() {
            None => self.bind()?,
            given => given,
        };
        let cast = self.roster.cast();
        let _span = tracing::info_span!("party", name = cast.name(self.me)).entered();
        // Parties in one process wait for cores, which the driver would mistake for long turns at the choreography.
        let crowd = if self.in_process { cast.count() } else { 1 };
        driver::block_on_among(crowd, async {
            let budget = Budget::default();
            budget.set(|limits| *limits = self.buffer_limits);
            let links = connect::connect(&self, socket, budget.clone()).await?;
            let endpoint = Endpoint::new(cast, self.me, links)?;
            let mut endpoint = endpoint.within(budget).depth_limit(self.depth_limit);
            endpoint.leaves_early = self.leaves_early;
            let stop = self.interrupter.interrupted();
            endpoint.drive_until(choreography, stop).await
        })?
    }
}
