//! Garbled circuits, which take the same few rounds however deep the circuit is. Authenticated garbling
//! adds two or three for each segment of 32,768 AND gates, and above eight parties a segment shrinks as 1/n².
//!
//! | Parties | Security | Protocol | Bytes of tables for an AND gate |
//! |---|---|---|---|
//! | 2 | Semi-honest | Half-gates: Zahur, Rosulek and Evans (ePrint 2014/756) | 32 |
//! | Otherwise | Either | Authenticated garbling: Wang, Ranellucci and Katz (ePrint 2017/189) | 64n from each party but the first |
//!
//! Threat model: all parties but one collude. With [`Security::Malicious`] it is that of
//! [`authenticated`], whose shares, triples and checks it uses.
//!
//! ```
//! use chor_circuits::{Schedule, Value, builtin};
//! use chor_mpc::{Security, garbled::Garbled, job::Job};
//!
//! let job = Job::on(Garbled::new(Security::SemiHonest), &Schedule::new(&builtin::aes128()));
//! let zero = || vec![Value::from_u64(0, 128)];
//! let outcome = chor_core::in_memory(2, async |ch| job.run(ch, |_, _| zero()).await)?;
//! assert!(outcome.stats().rounds() < 10);
//! let ciphertext = outcome.facets()[0][0][0].take().unwrap();
//! assert_eq!(ciphertext.to_hex(), "0x66e94bd4ef8a2c3b884cfa59ca342b2e");
//! # Ok::<(), chor_core::Error>(())
//! ```

mod half_gates;
mod labels;
mod many;
mod rows;
mod shuffle;

use chor_core::{Choreo, Result};
pub(crate) use many::rounds;

use crate::{
    Security, authenticated,
    engine::{Abilities, Either, Protocol, Workload, for_each_peer},
};

/// Garbled circuits, as a [`Protocol`]. The number of parties and the security pick the scheme.
#[derive(Clone, Copy, Debug, Default)]
pub struct Garbled {
    security: Security,
}

impl Garbled {
    /// For two parties or more.
    pub fn new(security: Security) -> Self {
        Self { security }
    }

    fn has_half_gates(self, parties: usize) -> bool {
        (parties, self.security) == (2, Security::SemiHonest)
    }
}

impl Protocol for Garbled {
    type Engine<C> = Either<half_gates::Running<C>, many::Running<C>>;

    fn name(&self) -> &str {
        "garbled"
    }

    fn security(&self) -> Security {
        self.security
    }

    fn wire_bits(&self, parties: usize) -> usize {
        match self.has_half_gates(parties) {
            true => 128,
            false => 64 * many::layout(parties).planes(),
        }
    }

    fn abilities(&self, parties: usize) -> Abilities {
        let gate_bits = match self.has_half_gates(parties) {
            true => 64,
            false => for_each_peer(parties, 1300),
        };
        let circuits = Abilities::circuits(gate_bits).constant_rounds();
        match self.security {
            Security::SemiHonest => circuits.shuffling(for_each_peer(parties, 7000)),
            _ => circuits,
        }
    }

    async fn start<C>(
        &self,
        ch: &mut Choreo<C>,
        workload: Option<&Workload>,
    ) -> Result<Self::Engine<C>> {
        let parties = ch.census().len();
        if self.has_half_gates(parties) {
            return half_gates::Running::start(ch).await.map(Either::Left);
        }
        let shares = authenticated::Running::start(
            ch,
            self.security,
            many::layout(parties),
            workload.map(many::demand),
        );
        Ok(Either::Right(many::Running::new(
            shares.await?,
            self.security,
        )))
    }
}
