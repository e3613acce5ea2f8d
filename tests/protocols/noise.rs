//! The noise that reaches the analyst, and the privacy that it gives.

use chor_core::testing::Simulation;
use chor_mpc::dprio::{MAX_BUCKETS, Query};

use crate::{
    dprio::{released, survey},
    support::*,
};

/// The stated distribution of one draw, from `-bound` to `bound`.
fn geometric(rate: f64, bound: u64) -> Vec<f64> {
    let weights = (0..=2 * bound).map(|z| (-rate * z.abs_diff(bound) as f64).exp());
    let total: f64 = weights.clone().sum();
    weights.map(|weight| weight / total).collect()
}

/// The noise in each total of a run where all clients have the value 0, plus `shift`.
fn observed(query: &Query, clients: usize, seeds: u64, shift: u64) -> Vec<usize> {
    let run = |seed| {
        let simulation = Simulation::new(clients + 3).randomness(seed);
        let (result, _) = simulation.run(async |ch| survey(ch, query, &vec![0; clients]).await);
        let (mut totals, _) = released(result);
        if totals.len() > 1 {
            totals[0] -= clients as i64;
        }
        totals
            .into_iter()
            .map(|z| usize::try_from(z + shift as i64).unwrap())
    };
    (0..seeds).flat_map(run).collect()
}

#[test]
fn a_counts_noise_has_the_scale_one_over_epsilon() {
    let query = Query::count(0.7).unwrap().truncation(0.01).unwrap();
    let bound = query.noise_bound();
    let samples = observed(&query, 2, 1200, bound);
    assert!(fits(&samples, &geometric(0.7, bound)));
    assert!(!fits(&samples, &geometric(0.35, bound)));
}

#[test]
fn a_histograms_noise_has_the_scale_two_over_epsilon() {
    for epsilon in [0.1, 1.0, 3.0] {
        let query = Query::histogram(MAX_BUCKETS, epsilon)
            .unwrap()
            .truncation(0.01)
            .unwrap();
        let bound = query.noise_bound();
        let samples = observed(&query, 2, 6, bound);
        assert!(fits(&samples, &geometric(epsilon / 2.0, bound)));
        assert!(!fits(&samples, &geometric(epsilon / 2.4, bound)));
    }
}

#[test]
fn draws_add_independent_samples() {
    let query = Query::histogram(MAX_BUCKETS, 2.0)
        .unwrap()
        .truncation(0.1)
        .unwrap();
    let one = geometric(1.0, query.noise_bound());
    let mut two = vec![0.0; 2 * one.len() - 1];
    for (i, j) in (0..one.len()).flat_map(|i| (0..one.len()).map(move |j| (i, j))) {
        two[i + j] += one[i] * one[j];
    }
    // Three clients make two draws by default.
    assert!(fits(&observed(&query, 3, 3, 2 * query.noise_bound()), &two));
}

/// The least δ for this ε, from its definition, where `changed` totals each move by one.
fn least_delta(epsilon: f64, changed: u32, bound: u64) -> f64 {
    let noise = geometric(epsilon / f64::from(changed), bound);
    let at = |z: usize| noise.get(z).copied().unwrap_or(0.0);
    let cells = || 0..=noise.len();
    let up: Vec<_> = cells().map(|z| (at(z), at(z.wrapping_sub(1)))).collect();
    let down = if changed == 2 {
        up.iter().map(|&(p, q)| (q, p)).collect()
    } else {
        vec![(1.0, 1.0)]
    };
    let pairs = up
        .iter()
        .flat_map(|a| down.iter().map(move |b| (a.0 * b.0, a.1 * b.1)));
    pairs.map(|(p, q)| (p - epsilon.exp() * q).max(0.0)).sum()
}

#[test]
fn the_stated_delta_is_exact_and_the_bound_is_the_least() {
    for epsilon in [0.1, 0.5, 1.0, 4.0] {
        for target in [1e-2, 1e-6, 1e-9] {
            for (changed, query) in [
                (1, Query::count(epsilon)),
                (2, Query::histogram(5, epsilon)),
            ] {
                let query = query.unwrap().truncation(target).unwrap();
                let stated = query.delta(100, 0).unwrap();
                let bound = query.noise_bound();
                let exact = least_delta(epsilon, changed, bound);
                assert!(
                    (stated - exact).abs() < 1e-13 && stated <= target,
                    "{stated} {exact}"
                );
                assert!(least_delta(epsilon, changed, bound - 1) > target);
            }
        }
    }
    let widest = Query::histogram(2, 1e-4)
        .unwrap()
        .truncation(1e-15)
        .unwrap();
    assert!(widest.delta(100, 0).unwrap() <= 1e-15);
}

#[test]
fn delta_counts_the_draws_that_only_colluders_win() {
    // Of the 20 ways to draw 3 out of a quorum of 6, four colluders have 4.
    let query = Query::count(20.0).unwrap().draws(3);
    for (colluding, chance) in [(2, 0.0), (3, 0.05), (4, 0.2), (6, 1.0), (10, 1.0)] {
        assert!((query.delta(10, colluding).unwrap() - chance).abs() < 1e-6);
    }
}
