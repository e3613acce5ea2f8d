//! Additive and Shamir sharing, and Gilboa's triples.

use chor_mpc::sharing::{Additive, Fp61, Shamir, Shares, Triples};
use rand::Rng;

use super::{bits, bytes, extension::Extension, ot::pads};
use crate::{
    Alice, Clients, Servers,
    replay::{Replay, Tape},
};

const P: u128 = (1 << 61) - 1;

/// For each holder, its shares.
type Parts = Vec<Vec<u64>>;

/// Sharing modulo 2⁶⁴ or modulo `P`. A threshold makes it Shamir's.
#[derive(Clone, Copy)]
pub(super) struct Scheme {
    modulus: u128,
    threshold: Option<usize>,
}

pub(super) const WORDS: Scheme = Scheme {
    modulus: 1 << 64,
    threshold: None,
};

impl Scheme {
    /// `a + factor·b`
    fn add(self, a: &[u64], factor: u128, b: &[u64]) -> Vec<u64> {
        let term = |(&a, &b)| ((u128::from(a) + factor * u128::from(b)) % self.modulus) as u64;
        a.iter().zip(b).map(term).collect()
    }

    fn split(self, tape: &mut Tape, secrets: &[u64], holders: usize) -> Parts {
        let shift = if self.modulus == P { 3 } else { 0 };
        let random = |_| Vec::from_iter(secrets.iter().map(|_| tape.next_u64() >> shift));
        let mut random = Vec::from_iter((1..self.threshold.unwrap_or(holders)).map(random));
        if self.threshold.is_none() {
            let minus = |rest: Vec<u64>, share: &Vec<u64>| self.add(&rest, self.modulus - 1, share);
            random.push(random.iter().fold(secrets.to_vec(), minus));
            return random;
        }
        random.push(secrets.to_vec());
        let at = |x| random.iter().cloned().reduce(|y, c| self.add(&c, x, &y));
        (1..=holders as u128).filter_map(at).collect()
    }

    pub(super) fn deal(
        self,
        run: &mut Replay,
        dealer: usize,
        secrets: &[u64],
        holders: &[usize],
    ) -> Parts {
        let other = holders.iter().position(|holder| *holder != dealer).unwrap();
        let parts = run.draws(dealer, holders[other], |tape| {
            let parts = self.split(tape, secrets, holders.len());
            (parts.clone(), bytes(&parts[other]))
        });
        for (&holder, part) in holders.iter().zip(&parts) {
            run.announces(dealer, &[holder], &bytes(part));
        }
        parts
    }

    fn refresh(self, run: &mut Replay, mut parts: Parts, holders: &[usize]) -> Parts {
        for &dealer in holders {
            let zeros = self.deal(run, dealer, &vec![0; parts[0].len()], holders);
            parts = parts
                .iter()
                .zip(zeros)
                .map(|(a, b)| self.add(a, 1, &b))
                .collect();
        }
        parts
    }

    /// Opens `terms`, which add up to the secrets.
    pub(super) fn open(self, run: &mut Replay, terms: Parts, senders: &[usize], to: &[usize]) {
        let additive = Self {
            threshold: None,
            ..self
        };
        for (&sender, term) in senders.iter().zip(additive.refresh(run, terms, senders)) {
            run.announces(sender, to, &bytes(&term));
        }
    }
}

#[test]
fn additive_sharing_follows_its_model() {
    let (_, mut run) = Replay::of(5, async |ch| {
        let dealer = ch.group(Clients, [0])?;
        let holders = ch.group(Servers, 1..4)?;
        let secrets = ch.parallel(&dealer, |_| [7_u64, 0, 9]);
        let shares = Shares::deal(ch, Additive, &dealer, 3, &secrets, &holders).await?;
        let shares = shares.refresh(ch, &holders).await?;
        shares.open(ch, &holders, &dealer).await?;
        shares.open(ch, &holders, &holders).await
    });
    let holders = [1, 2, 3];
    let parts = WORDS.deal(&mut run, 0, &[7, 0, 9], &holders);
    let parts = WORDS.refresh(&mut run, parts, &holders);
    WORDS.open(&mut run, parts.clone(), &holders, &[0]);
    WORDS.open(&mut run, parts, &holders, &holders);
    run.finish();
}

#[test]
fn shamir_sharing_follows_its_model() {
    let (_, mut run) = Replay::of(5, async |ch| {
        let dealer = ch.role(Alice, 0)?;
        let holders = ch.group(Servers, 1..5)?;
        let secrets = ch.parallel(dealer, |_| [7, 0].map(Fp61::new));
        let shares = Shares::deal(ch, Shamir::new(3), dealer, 2, &secrets, &holders).await?;
        let quorum = ch.group(Clients, 1..4)?;
        shares
            .refresh(ch, &holders)
            .await?
            .open_by(ch, &quorum, dealer)
            .await
    });
    let scheme = Scheme {
        modulus: P,
        threshold: Some(3),
    };
    let parts = scheme.deal(&mut run, 0, &[7, 0], &[1, 2, 3, 4]);
    let parts = scheme.refresh(&mut run, parts, &[1, 2, 3, 4]);
    // Lagrange's weights for the points 1, 2 and 3.
    let terms = parts.iter().zip([3, P - 3, 1]);
    let terms = terms.map(|(part, weight)| scheme.add(&[0, 0], weight, part));
    scheme.open(&mut run, terms.collect(), &[1, 2, 3], &[0]);
    run.finish();
}

#[test]
fn triples_and_products_follow_their_model() {
    const COUNT: usize = 4;
    let (_, mut run) = Replay::of(2, async |ch| {
        let all = ch.census();
        let mut triples = Triples::generate(ch, &all, COUNT).await?;
        let own = ch.parallel(&all, |at| vec![at.id().index() as u64; 2].into());
        let x = Shares::from_facets(ch, Additive, &all, 2, own)?;
        triples.multiply(ch, &all, &x, &x).await?;
        triples.multiply(ch, &all, &x, &x).await
    });
    // The last messages show each party's `a` and `b`, and the model checks all else against those.
    let [a, b] = [(); 2].map(|()| {
        [0, 1].map(|party| {
            run.draws(party, 1 - party, |tape| {
                let drawn = tape.words(COUNT);
                let masked = drawn[..2]
                    .iter()
                    .map(|mask| (party as u64).wrapping_sub(*mask));
                let sign = bytes(&Vec::from_iter(masked));
                (drawn, sign)
            })
        })
    });
    let forth = Extension::new(&mut run, 0, 1, 4, false);
    for mut ot in [forth.reverse(&mut run), forth] {
        let a = &a[ot.sender];
        let b = &b[ot.receiver];
        let pads = pads(&mut run, &mut ot, &bits(b));
        let correction = |(t, pad): (usize, &[u128; 2])| {
            (pad[0] as u64)
                .wrapping_add(a[t / 64])
                .wrapping_sub(pad[1] as u64)
        };
        let corrections = Vec::from_iter(pads.iter().enumerate().map(correction));
        run.sends(ot.sender, ot.receiver, &bytes(&corrections));
    }
    for (party, used) in [(0, 0), (0, 2), (1, 0), (1, 2)] {
        let masks = [&a[party][used..][..2], &b[party][used..][..2]].concat();
        let masked = WORDS.add(&[party as u64; 4], u64::MAX.into(), &masks);
        run.sends(party, 1 - party, &bytes(&masked));
    }
    run.finish();
}
