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
mod simulation;

use std::rc::Rc;

use self::probe::Probe;
use crate::run::{driver, memory};
use crate::{Choreo, Everyone, Outcome, PartyId, Result};

pub use self::simulation::Simulation;
pub use record::{Check, Message, Note, Record};

impl Simulation {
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
