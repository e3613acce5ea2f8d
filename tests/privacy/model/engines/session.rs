//! Commitments and coins under one session.

use rand::RngExt;

use super::parts::{digest, others, with_length};
use crate::{
    model::{bytes, first_block, sha256},
    replay::Replay,
};

pub(super) struct Session {
    parties: usize,
    id: [u8; 32],
    steps: usize,
}

impl Session {
    pub(super) fn start(run: &mut Replay, parties: usize) -> Self {
        let mut nonces = Vec::new();
        for party in 0..parties {
            let nonce: [u8; 32] = run.next_tape(party).random();
            others(parties, party).for_each(|to| run.sends(party, to, &nonce));
            nonces.extend(nonce);
        }
        Self {
            parties,
            id: sha256(&[b"chor-mpc session", &nonces]),
            steps: 0,
        }
    }

    pub(super) fn salt(&self, label: &str, numbers: [usize; 2]) -> u128 {
        first_block(self.derive(label, numbers))
    }

    /// Each party commits to its value, all echo the commitments, and then each opens its own.
    pub(super) fn commit_and_open(&mut self, run: &mut Replay, values: &[Vec<u8>]) {
        self.steps += 1;
        let step = self.derive("step", [self.steps, 0]);
        let salts = Vec::from_iter(
            (0..self.parties).map(|party| run.next_tape(party).random::<[u8; 32]>()),
        );
        let commitments = Vec::from_iter((0..self.parties).map(|party| {
            let sender = (party as u64).to_le_bytes();
            sha256(&[
                b"chor-mpc commitment opening",
                &step,
                &sender,
                &salts[party],
                &values[party],
            ])
        }));
        run.wait();
        run.exchanges(self.parties, |from, _| commitments[from].to_vec());
        if self.parties > 2 {
            run.exchanges(self.parties, |_, _| {
                digest(&[&step[..], commitments.as_flattened()].concat())
            });
        }
        run.wait();
        run.exchanges(self.parties, |from, _| {
            [&salts[from][..], &with_length(&values[from])].concat()
        });
    }

    pub(super) fn toss(&mut self, run: &mut Replay) -> [u128; 2] {
        let parts = Vec::from_iter(
            (0..self.parties).map(|party| run.next_tape(party).random::<[u8; 32]>().to_vec()),
        );
        self.commit_and_open(run, &parts);
        let seed: [u8; 32] =
            std::array::from_fn(|i| parts.iter().fold(0, |sum, part| sum ^ part[i]));
        bytemuck::cast(seed)
    }

    fn derive(&self, label: &str, numbers: [usize; 2]) -> [u8; 32] {
        sha256(&[
            &self.id,
            &bytes(&numbers.map(|number| number as u64)),
            label.as_bytes(),
        ])
    }
}
