//! Tests that any [engine](crate::engine) should pass. A later release may add checks.
//!
//! ```no_run
//! #[test]
//! fn my_engine_conforms() {
//!     chor_mpc::conformance::check(&chor_mpc::gmw::Setup::default(), 3, 0).unwrap();
//! }
//! ```
//!
//! | Check | What must hold |
//! |---|---|
//! | `answers` | Random programs give what clear evaluation does, to exactly their recipients. They mix all of an engine's methods, on odd widths and batches |
//! | `jobs` | So does a [`Job`](crate::job::Job) of several slices |
//! | `misuse` | Arguments that do not fit are an error, and not a stall |
//! | `short messages` | A message that lacks its last byte gives an error, or does no harm |
//! | `sizes` | Other inputs and other randomness give messages of the same sizes |
//! | `hidden inputs` | No message holds a stretch of an input |
//! | `private outputs` | A party is sent more, by an output's size, if it is to learn that output |
//! | `fresh masks` | Repeating a step repeats no long message, and a shared output is shared anew |
//! | `openings` | The XOR of all parties' messages in one step shows no operand of an AND gate, and no sum of two |
//!
//! The last five checks catch common leaks. They cannot show that a protocol is private: a mask
//! that is fresh but predictable passes them all.
//!
//! [`check`] also covers the [`Abilities`](crate::engine::Abilities) that a protocol claims:
//!
//! | Check | What must hold |
//! |---|---|
//! | `shuffles` | The same values come back in batches of the same sizes, and few keep their places |
//! | `shuffled orders` | Three values come in all six orders, and more parties than may collude have a say in an order |
//! | `products` | The first parties' shares add up to the product, for vectors and matrices of 1 to 128 bits |
//! | `masked shuffles`, `masked products` | Other values give messages of the same sizes, and zeros give messages in which nothing repeats |
//!
//! The engine runs in a [`Simulation`], in an enclave whose members are not numbered from 0. Every
//! engine should also pass [`check_reuse`] and [`check_disclosure`]. An engine for malicious
//! parties should pass [`Tampering`] too.

mod abilities;
mod boundaries;
mod challenges;
mod cheats;
mod checks;
mod disclosure;
mod failure;
mod flips;
mod guard;
mod leaks;
mod program;
mod recording;
mod reuse;
mod scenario;
mod tampering;
mod twins;

use chor_core::testing::Simulation;

pub use self::failure::Failure;
use self::program::Program;
pub use self::{
    guard::Guard,
    tampering::{Tampering, Verdict},
};
use crate::engine::Protocol;

/// Runs every check on `protocol`, with the given number of `parties`. The `seed` fixes the
/// programs, their inputs, the parties' randomness and the order of messages.
///
/// # Panics
/// If the engine panics.
pub fn check(protocol: &impl Protocol, parties: usize, seed: u64) -> Result<(), Failure> {
    let run = |program: &Program, simulation: Simulation| {
        program.run(simulation, async |ch| program.play(ch, protocol).await)
    };
    checks::all(&run, parties, parties, seed)?;
    abilities::check(protocol, parties, seed)
}

/// As [`check`], but only the last `servers` of the `parties` compute. The other parties are their
/// [clients](crate::engine::Served).
pub fn check_served(
    protocol: &impl Protocol,
    parties: usize,
    servers: usize,
    seed: u64,
) -> Result<(), Failure> {
    let run = |program: &Program, simulation: Simulation| {
        program.run(simulation, async |ch| {
            program.play_served(ch, protocol).await
        })
    };
    checks::all(&run, parties, servers, seed)
}

/// Requires that no stream, key or tweak is used twice, over several calls, segments and outputs.
/// No party may draw one position of a [`Prg`](crate::primitives::Prg) twice, or give one tweak of
/// a [`TweakHash`](crate::primitives::TweakHash) more than two inputs. The streams and keys inside
/// the OTs are checked too. The arguments are as for [`check_served`], and all parties may be
/// servers.
///
/// This check is stricter than privacy needs: it also fails an engine that expands one seed twice
/// on purpose. It reads a log that exists only when this crate is built with debug assertions. **In
/// other builds it checks nothing.**
///
/// # Panics
/// If the engine panics.
pub fn check_reuse(
    protocol: &impl Protocol,
    parties: usize,
    servers: usize,
    seed: u64,
) -> Result<(), Failure> {
    checks::arguments(parties, servers)?;
    reuse::check(protocol, parties, servers, seed).map_err(|detail| Failure {
        check: "reuse",
        detail,
    })
}

/// Runs a [`Job`](crate::job::Job) and every kind of [`Relation`](crate::relation::Relation), and
/// checks everything that the engine reveals. The arguments are as for [`check_served`], and all
/// parties may be servers.
///
/// | Check | What must hold |
/// |---|---|
/// | `disclosure` | Only results are revealed, to their recipients, and verdicts. A result that is withheld is zero, and each of a client's outputs has its own mask |
/// | `join hashes` | The hashes of a join's keys fill 40 + 2·log₂ N bits, and each server's randomness changes them |
///
/// # Panics
/// If the engine panics.
pub fn check_disclosure(
    protocol: &impl Protocol,
    parties: usize,
    servers: usize,
    seed: u64,
) -> Result<(), Failure> {
    checks::arguments(parties, servers)?;
    let failure = |check| move |detail| Failure { check, detail };
    let twins = twins::Twins::new(protocol, parties, servers, seed);
    disclosure::check(&twins).map_err(failure("disclosure"))?;
    disclosure::check_join_hashes(&twins).map_err(failure("join hashes"))
}
