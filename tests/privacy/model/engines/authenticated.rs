//! GMW on shares with pairwise MACs (Wang, Ranellucci and Katz): inputs, openings and products.

use std::collections::BTreeMap;

use chor_circuits::Schedule;
use chor_mpc::Security;
use rand::RngExt;

use super::{
    Model, Revealed, Secret, To,
    keyed::{Mesh, Share},
    parts::{Pairs, batch_of, confirm, digest, message, others, padded, revealed, total, walk},
    session::Session,
    triples::{Stock, Triple},
};
use crate::{
    model::{bytes, xor},
    replay::Replay,
};

pub(super) struct Authenticated {
    pub(super) mesh: Mesh,
    pub(super) pairs: Pairs,
    pub(super) checked: bool,
    pub(super) triples: Stock<Triple>,
    randoms: Stock<Share>,
    /// For each sender and recipient, the MACs of what was opened since the last check. A forged one
    /// passes with chance 2⁻⁶⁴, since none of its 64 bits is the key's fixed one.
    macs: BTreeMap<(usize, usize), Vec<u64>>,
    /// The masked inputs since the last check.
    announced: Vec<u8>,
}

impl Authenticated {
    pub(super) fn start(run: &mut Replay, parties: usize, security: Security) -> Self {
        let checked = security == Security::Malicious;
        // The keys' lowest bits add up to 1.
        let delta =
            |party: usize| run.next_tape(party).random::<u128>() & !1 | u128::from(party == 0);
        let deltas = Vec::from_iter((0..parties).map(delta));
        let session = Session::start(run, parties);
        let pairs = Pairs::start(run, parties);
        let mut model = Self {
            mesh: Mesh::start(run, session, deltas, checked),
            pairs,
            checked,
            triples: Stock::default(),
            randoms: Stock::default(),
            macs: BTreeMap::new(),
            announced: Vec::new(),
        };
        if checked {
            model.restock(run, None);
            model.check(run);
            confirm(run, parties);
        }
        model
    }

    pub(super) fn parties(&self) -> usize {
        self.mesh.parties()
    }

    pub(super) fn everyone(&self) -> To {
        To::Parties((0..self.parties()).collect())
    }

    /// A public 1 is party 0's bit, with a MAC of zero.
    pub(super) fn one(&self) -> Share {
        let mut one = Share::default();
        one.bits[0] = true;
        (1..self.parties()).for_each(|party| one.keys[party][0] = self.mesh.deltas[party]);
        one
    }

    pub(super) fn random(&mut self, run: &mut Replay, count: usize) -> Vec<Share> {
        self.randoms.expect(count);
        let mut shares = self.randoms.take(count.min(self.randoms.left()));
        if shares.len() < count {
            let made = self.mesh.extend(run, self.randoms.demand().max(1024));
            self.randoms.fill(made);
            shares.extend(self.randoms.take(count - shares.len()));
        }
        shares
    }

    /// Each party's bits of each of `openings`, of which the recipients are sent all.
    pub(super) fn open(
        &mut self,
        run: &mut Replay,
        openings: &[(Vec<Share>, To)],
    ) -> Vec<Vec<Vec<bool>>> {
        let parties = self.parties();
        let mut all_terms = Vec::new();
        for (shares, to) in openings {
            let term = |party: usize| {
                padded(&Vec::from_iter(
                    shares.iter().map(|share| share.bits[party]),
                ))
            };
            let terms = Vec::from_iter((0..parties).map(term));
            all_terms.push(if *to == To::Shared {
                self.pairs.masked(&terms)
            } else {
                terms
            });
            for j in (0..parties).filter(|j| to.includes(*j)) {
                for i in others(parties, j) {
                    let macs = shares
                        .iter()
                        .map(|share| (self.mesh.mac(share, i, j) >> 64) as u64);
                    self.macs.entry((i, j)).or_default().extend(macs);
                }
            }
        }
        if openings
            .iter()
            .any(|(_, to)| (0..parties).any(|party| to.includes(party)))
        {
            run.exchanges(parties, |from, recipient| {
                let learnt = openings
                    .iter()
                    .zip(&all_terms)
                    .filter(|((_, to), _)| to.includes(recipient));
                learnt
                    .flat_map(|(_, terms)| message(&terms[from]))
                    .collect()
            });
        }
        all_terms
    }

    /// The parties compare the masked inputs that they heard, and the MACs of all openings.
    pub(super) fn check(&mut self, run: &mut Replay) {
        let mut macs = std::mem::take(&mut self.macs);
        let announced = std::mem::take(&mut self.announced);
        if !self.checked {
            return;
        }
        if self.parties() > 2 {
            run.exchanges(self.parties(), |_, _| digest(&announced));
        }
        for i in 0..self.parties() {
            for j in others(self.parties(), i) {
                run.sends_next(
                    i,
                    j,
                    &digest(&bytes(&macs.remove(&(i, j)).unwrap_or_default())),
                );
            }
        }
        run.wait();
    }

    /// Beaver's multiplication.
    pub(super) fn multiply(
        &mut self,
        run: &mut Replay,
        x: &[Share],
        y: &[Share],
        triples: &[Triple],
    ) -> Vec<Share> {
        let d = Vec::from_iter(x.iter().zip(triples).map(|(x, triple)| *x ^ triple.x));
        let e = Vec::from_iter(y.iter().zip(triples).map(|(y, triple)| *y ^ triple.y));
        self.open(
            run,
            &[(d.clone(), self.everyone()), (e.clone(), self.everyone())],
        );
        let one = self.one();
        let product = |(t, triple): (usize, &Triple)| {
            let d = d[t].value();
            let e = e[t].value();
            triple.z ^ triple.y.times(d) ^ triple.x.times(e) ^ one.times(d & e)
        };
        triples.iter().enumerate().map(product).collect()
    }
}

impl Model for Authenticated {
    type Share = Share;

    fn input(&mut self, run: &mut Replay, inputs: &[Secret]) -> Vec<Vec<Share>> {
        let parties = self.parties();
        self.randoms.expect(inputs.iter().map(Secret::len).sum());
        let masks = Vec::from_iter(inputs.iter().map(|input| {
            let to = input
                .owner
                .map_or(To::Shared, |owner| To::Parties(vec![owner]));
            (self.random(run, input.len()), to)
        }));
        let opened = self.open(run, &masks);

        // Each party that gives an input announces its term plus what it knows of the mask.
        let mut messages = vec![Vec::new(); parties];
        let mut shares = Vec::new();
        let one = self.one();
        for ((input, (mask, to)), terms) in inputs.iter().zip(&masks).zip(opened) {
            let mut differences = Vec::new();
            for (party, known) in revealed(&terms, to).iter().enumerate() {
                if let Some(known) = known {
                    let difference = xor(known, &padded(&input.terms[party]));
                    messages[party].extend(message(&difference));
                    differences.push(difference);
                }
            }
            let sums = mask.iter().zip(total(&differences));
            shares.push(
                sums.map(|(mask, difference)| *mask ^ one.times(difference))
                    .collect(),
            );
        }
        run.exchanges(parties, |from, _| messages[from].clone());
        self.announced.extend(messages.concat());
        shares
    }

    fn evaluate(&mut self, run: &mut Replay, schedule: &Schedule, inputs: &[Share]) -> Vec<Share> {
        self.triples
            .expect(schedule.and_gates() * batch_of(schedule, inputs));
        walk(schedule, inputs, self.one(), |x, y| {
            let triples = self.take_triples(run, x.len());
            self.multiply(run, x, y, &triples)
        })
    }

    /// Check, have all confirm, open, and check again.
    fn reveal(&mut self, run: &mut Replay, outputs: &[(Vec<Share>, To)]) -> Vec<Revealed> {
        if self.checked {
            self.check(run);
            confirm(run, self.parties());
        }
        let opened = self.open(run, outputs);
        if !outputs.is_empty() {
            self.check(run);
        }
        Vec::from_iter(
            opened
                .iter()
                .zip(outputs)
                .map(|(terms, (_, to))| revealed(terms, to)),
        )
    }
}
