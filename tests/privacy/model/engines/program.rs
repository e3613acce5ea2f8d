//! The calls that an engine and its model both make.

use chor_circuits::{Builder, Schedule};
use chor_core::{Choreo, Everyone, Faceted, PartyId, Result};
use chor_mpc::{
    engine::{Engine, Input, Owner, Protocol, Reveal, Served},
    job::Trust,
    primitives::Bits,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::{Model, Revealed, Secret, To, parts::message, served::Clients};
use crate::{model::bits, replay::Replay};

/// Each call enters four inputs, evaluates a circuit, and reveals its output in four ways.
pub(super) struct Program {
    trust: Trust,
    parties: usize,
    /// So many of the first parties compute.
    servers: usize,
    /// The width and the batch size of each call.
    calls: Vec<(usize, usize)>,
}

impl Program {
    /// Two calls, whose sizes fill no word.
    pub(super) fn small(trust: Trust, servers: usize) -> Self {
        Self {
            trust,
            parties: servers,
            servers,
            calls: vec![(5, 15), (3, 7)],
        }
    }

    /// With clients, who make up so many `parties` in all.
    pub(super) fn among(self, parties: usize) -> Self {
        Self { parties, ..self }
    }

    pub(super) fn calls(self, calls: &[(usize, usize)]) -> Self {
        Self {
            calls: calls.to_vec(),
            ..self
        }
    }

    /// Requires that the model explains every message of a run, and all that each party gets.
    pub(super) fn check<M: Model>(&self, start: impl FnOnce(&mut Replay) -> M) {
        let (learnt, mut run) = self.replay();
        let mut model = Clients {
            engine: start(&mut run),
            servers: self.servers,
            parties: self.parties,
            security: self.trust.security(),
        };
        let mut expected: Vec<Revealed> = Vec::new();
        for (call, &(width, batch)) in self.calls.iter().enumerate() {
            let inputs = model.input(&mut run, &self.inputs(call)).concat();
            let output = model.engine.evaluate(&mut run, &circuit(width), &inputs);
            let outputs = self.recipients().map(|to| (output.clone(), to));
            let mut revealed = model.reveal(&mut run, &outputs);
            revealed
                .iter_mut()
                .flatten()
                .flatten()
                .for_each(|bits| bits.truncate(width * batch));
            expected.extend(revealed);
        }
        run.finish();
        for (party, learnt) in learnt.iter().enumerate() {
            let unpacked =
                |value: &Bits| bits(value.words())[..value.width() * value.batch()].to_vec();
            let learnt = learnt.iter().map(|value| value.as_ref().map(unpacked));
            assert!(learnt.eq(expected.iter().map(|output| output[party].clone())));
        }
    }

    fn replay(&self) -> (Vec<Vec<Option<Bits>>>, Replay) {
        let (learnt, run) = Replay::of(self.parties, async |ch| self.play(ch).await);
        (learnt.facets(), run)
    }

    async fn play(
        &self,
        ch: &mut Choreo<Everyone>,
    ) -> Result<Faceted<Everyone, Vec<Option<Bits>>>> {
        let reveals = self.recipients().map(|to| match to {
            To::Parties(parties) if parties.len() == self.parties => Reveal::Everyone,
            To::Parties(parties) => {
                Reveal::Parties(parties.into_iter().map(PartyId::new).collect())
            }
            To::Shared => Reveal::Shared,
        });
        ch.select(0..self.servers, async |ch, servers| {
            let mut engine = Served::start(ch, &self.trust, &servers, None).await?;
            let mut learnt = ch.parallel(ch.census(), |_| Vec::new());
            for (call, &(width, batch)) in self.calls.iter().enumerate() {
                let mut inputs = Vec::new();
                for secret in self.inputs(call) {
                    let owner = secret
                        .owner
                        .map(PartyId::new)
                        .map_or(Owner::Shared, Owner::Party);
                    inputs.push(Input::with(ch, owner, (width, batch), |at| {
                        let words =
                            bytemuck::pod_collect_to_vec(&message(&secret.terms[at.id().index()]));
                        Ok(Some(Bits::from_words(words.into(), width, batch)))
                    })?);
                }
                let inputs = engine.input(ch, inputs).await?;
                let outputs = engine
                    .evaluate(ch, &circuit(width), batch, &Vec::from_iter(&inputs))
                    .await?;
                let outputs = reveals.each_ref().map(|to| (&outputs[0], to));
                let revealed = engine.reveal(ch, &outputs).await?;
                ch.parallel_map(ch.census(), revealed, |at, revealed| {
                    at.get_mut(&mut learnt).extend(revealed)
                });
            }
            Ok(learnt)
        })
        .await
    }

    /// The last party has two inputs and the one before it another. The fourth is shared.
    fn inputs(&self, call: usize) -> [Secret; 4] {
        let (width, batch) = self.calls[call];
        let mut rng = ChaCha20Rng::seed_from_u64(call as u64);
        let last = self.parties - 1;
        [Some(last), None, Some(last - 1), Some(last)].map(|owner| {
            let term = |party: usize| {
                let gives = owner.map_or(party < self.servers, |owner| owner == party);
                match gives {
                    true => Vec::from_iter((0..width * batch).map(|_| rng.random())),
                    false => vec![false; width * batch],
                }
            };
            Secret {
                owner,
                terms: (0..self.parties).map(term).collect(),
            }
        })
    }

    fn recipients(&self) -> [To; 4] {
        let last = self.parties - 1;
        [
            To::Parties(vec![last]),
            To::Shared,
            To::Parties((0..self.parties).collect()),
            To::Parties((1..self.parties).collect()),
        ]
    }
}

/// Three layers of `width` AND gates each.
fn circuit(width: usize) -> Schedule {
    let mut builder = Builder::new();
    let [w, x, y, z] = [(); 4].map(|()| builder.input(width));
    let first = builder.bitand(&w, &x);
    let second = builder.bitand(&!&first, &y);
    let sum = builder.bitxor(&second, &z);
    let third = builder.bitand(&sum, &first.rotate_left(1));
    builder.output(&!&third);
    Schedule::new(&builder.finish().unwrap())
}
