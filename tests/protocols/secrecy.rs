//! Shares below the threshold are uniform whatever the secret, and so independent of it.

use chor_core::testing::Simulation;
use chor_mpc::sharing::{Additive, Fp, Fp61, Fp999983, Ring, Scheme, Shamir, Shares, Xor};

use crate::support::*;

const SAMPLES: usize = 10_000;
const HOLDERS: usize = 4;

/// Shares each of `secrets` many times. `cell` sorts a share into one of `cells` equal classes.
/// Every `threshold − 1` holders' joint view must be uniform.
fn check<R: Ring>(
    scheme: impl Scheme<R>,
    threshold: usize,
    secrets: [R; 2],
    cells: usize,
    cell: impl Fn(R) -> u64,
) -> Vec<Vec<usize>> {
    let mut views = Vec::new();
    for (seed, secret) in (0..).zip(secrets) {
        let (outcome, _) = Simulation::new(HOLDERS + 2)
            .randomness(seed)
            .run(async |ch| {
                let (dealer, holders, _) = roles(ch, 1, HOLDERS)?;
                let secrets = ch.parallel(&dealer, |_| vec![secret; SAMPLES]);
                let shares = Shares::deal(ch, scheme, &dealer, SAMPLES, &secrets, &holders).await?;
                Ok(shares.facets().clone())
            });
        let shares = outcome.unwrap().facets();
        let view = |set: usize| -> Vec<usize> {
            let members = || (0..HOLDERS).filter(|holder| set >> holder & 1 == 1);
            let joint = |i| members().fold(0, |sum, h| sum * cells + cell(shares[h][i]) as usize);
            (0..SAMPLES).map(joint).collect()
        };
        for set in 0..1_usize << HOLDERS {
            match set.count_ones() as usize {
                size if size + 1 == threshold => {
                    assert!(is_uniform(&view(set), cells.pow(size as u32)), "{set:04b}");
                }
                size if size == threshold => views.push(view(set)),
                _ => {}
            }
        }
    }
    views
}

/// The same test must notice the secret in the shares of one holder more.
fn assert_revealing(views: &[Vec<usize>], cells: usize) {
    assert!(!views.is_empty() && views.iter().all(|view| !is_uniform(view, cells)));
}

#[test]
fn all_but_one_additive_shares_are_independent_of_the_secret() {
    assert_revealing(&check(Additive, 4, [false, true], 2, u64::from), 16);
    assert_revealing(
        &check(Additive, 4, [0, 3].map(Fp::<5>::new), 5, Fp::value),
        625,
    );
    for shift in [0, 31, 62] {
        let words = [0, u64::MAX];
        assert_revealing(&check(Additive, 4, words, 4, |w| w >> shift & 3), 256);
        assert_revealing(
            &check(Additive, 4, words.map(Xor), 4, |w| w.0 >> shift & 3),
            256,
        );
    }
    check(Additive, 4, [0, 999_982].map(Fp999983::new), 4, |x| {
        x.value() * 4 / 999_983
    });
    check(Additive, 4, [0, 1 << 60].map(Fp61::new), 4, |x| {
        x.value() >> 59
    });
}

#[test]
fn shamir_shares_below_the_threshold_are_independent_of_the_secret() {
    for threshold in 2..=HOLDERS {
        let scheme = Shamir::new(threshold);
        let views = check(scheme, threshold, [0, 3].map(Fp::<5>::new), 5, Fp::value);
        assert_revealing(&views, 5_usize.pow(threshold as u32));
        check(scheme, threshold, [0, 1 << 60].map(Fp61::new), 4, |x| {
            x.value() >> 59
        });
    }
}
