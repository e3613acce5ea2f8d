//! The engines behind `Protocol`, each against a model that works on one bit at a time.
//!
//! A model's share holds every party's part of one bit. Its parties are the first of the run. It must
//! explain every message, in the order of its link, so it fixes each mask, tweak, challenge and width.

mod abilities;
mod authenticated;
mod garbling;
mod half_gates;
mod keyed;
mod parts;
mod program;
mod replicated;
mod served;
mod session;
mod shamir;
mod triples;

use std::ops::BitXor;

use chor_circuits::Schedule;
use chor_mpc::{
    Security::{Malicious, SemiHonest},
    job::{Family, Trust},
};

use self::{
    authenticated::Authenticated, garbling::Garbling, half_gates::HalfGates, program::Program,
    replicated::Replicated, shamir::Shamir,
};
use crate::replay::Replay;

/// An input, wire by wire.
#[derive(Clone)]
struct Secret {
    /// Without one, all parties have a term.
    owner: Option<usize>,
    /// Each party's term, which is zero unless it gives one.
    terms: Vec<Vec<bool>>,
}

/// Who learns an output.
#[derive(Clone, PartialEq)]
enum To {
    Parties(Vec<usize>),
    Shared,
}

/// For each party, what it gets of one output. That is padded to whole words.
type Revealed = Vec<Option<Vec<bool>>>;

trait Model {
    /// The default is a sharing of zero with no randomness in it.
    type Share: Copy + Default + BitXor<Output = Self::Share>;

    fn input(&mut self, run: &mut Replay, inputs: &[Secret]) -> Vec<Vec<Self::Share>>;

    /// Takes all input wires to all output wires. Each wire has a share for each instance.
    fn evaluate(
        &mut self,
        run: &mut Replay,
        schedule: &Schedule,
        inputs: &[Self::Share],
    ) -> Vec<Self::Share>;

    fn reveal(&mut self, run: &mut Replay, outputs: &[(Vec<Self::Share>, To)]) -> Vec<Revealed>;
}

impl Secret {
    fn len(&self) -> usize {
        self.terms[0].len()
    }

    fn is_given_by(&self, party: usize) -> bool {
        self.owner.is_none_or(|owner| owner == party)
    }
}

impl To {
    fn includes(&self, party: usize) -> bool {
        matches!(self, Self::Parties(parties) if parties.contains(&party))
    }
}

#[test]
fn replicated_sharing_follows_its_model() {
    for security in [SemiHonest, Malicious] {
        for parties in [3, 5] {
            let program = Program::small(Trust::new(Family::Majority, security), 3).among(parties);
            program.check(|run| Replicated::start(run, security));
        }
    }
}

#[test]
fn the_check_of_products_follows_its_model_with_fewer_arrays() {
    let program = Program::small(Trust::new(Family::Majority, Malicious), 3).calls(&[(65, 65)]);
    program.check(|run| Replicated::start(run, Malicious));
}

#[test]
#[ignore = "slow"]
fn the_check_of_products_follows_its_model_over_several_chunks() {
    let program = Program::small(Trust::new(Family::Majority, Malicious), 3).calls(&[(171, 4097)]);
    program.check(|run| Replicated::start(run, Malicious));
}

#[test]
fn shamir_sharing_follows_its_model() {
    for servers in [4, 5, 8] {
        let program = Program::small(Trust::new(Family::Majority, SemiHonest), servers);
        program.check(|run| Shamir::start(run, servers));
    }
}

#[test]
fn half_gates_follow_their_model() {
    // The first call has two groups of instances, and the first group two segments.
    let program =
        Program::small(Trust::new(Family::Garbled, SemiHonest), 2).calls(&[(90, 35), (5, 9)]);
    program.check(HalfGates::start);
}

#[test]
fn malicious_gmw_follows_its_model() {
    for servers in [2, 3] {
        let program = Program::small(Trust::new(Family::Gmw, Malicious), servers);
        program.check(|run| Authenticated::start(run, servers, Malicious));
    }
}

#[test]
#[ignore = "slow"]
fn malicious_gmw_follows_its_model_in_larger_batches_and_for_clients() {
    let program = Program::small(Trust::new(Family::Gmw, Malicious), 2)
        .among(3)
        .calls(&[(29, 65)]);
    program.check(|run| Authenticated::start(run, 2, Malicious));
}

#[test]
fn garbling_among_many_follows_its_model() {
    for (servers, security) in [(3, SemiHonest), (2, Malicious)] {
        let program = Program::small(Trust::new(Family::Garbled, security), servers);
        program.check(|run| Garbling::start(run, servers, security));
    }
}

#[test]
#[ignore = "slow"]
fn malicious_garbling_among_three_follows_its_model() {
    let program = Program::small(Trust::new(Family::Garbled, Malicious), 3);
    program.check(|run| Garbling::start(run, 3, Malicious));
}

#[test]
#[ignore = "slow"]
fn garbling_among_many_follows_its_model_over_several_segments() {
    let program = Program::small(Trust::new(Family::Garbled, SemiHonest), 3).calls(&[(345, 33)]);
    program.check(|run| Garbling::start(run, 3, SemiHonest));
}
