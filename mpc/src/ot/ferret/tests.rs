//! The cost in bits of the known attacks on LPN, for the parameter set in use.
//!
//! All attacks but the first assume a dense matrix. They follow the cost models of Liu, Wang, Yang
//! and Yu (ePrint 2022/712), and count no step as costlier than that paper does.

use std::f64::consts::LN_2;

use super::TREES;
use crate::kernel::{LPN_SECRET, LPN_WEIGHT, TILE};

/// `n` samples of a secret of `k` bits, with one error in each of `t` blocks.
#[derive(Clone, Copy)]
struct Set {
    n: f64,
    k: f64,
    t: f64,
}

const OURS: Set = Set {
    n: TREES as f64 * TILE as f64,
    k: LPN_SECRET as f64,
    t: TREES as f64,
};

/// Choosing the rows greedily shrinks the subsystem by about an eighth.
const GREEDY: f64 = 7.0 / 8.0;

/// log₂ of `n` choose `r`.
fn choose(n: f64, r: f64) -> f64 {
    let factor = |i: u32| ((n - f64::from(i)) / f64::from(i + 1)).log2();
    (0..r as u32).map(factor).sum()
}

impl Set {
    /// log₂ of the number of tries until `count` samples, spread over the blocks, are all free of
    /// noise.
    fn tries(self, count: f64) -> f64 {
        -self.t * (-count / self.n).ln_1p() / LN_2
    }

    /// The equivalent smaller problem. Each block's errors add up to 1, which gives the attacker
    /// `t` equations for free.
    fn reduced(self) -> Self {
        Self {
            n: self.n - self.t,
            k: self.k - self.t,
            ..self
        }
    }

    /// Keep `s` rows, and the columns whose ones all lie in them (arXiv 2407.19215). There are
    /// `s` such columns once `n·(s/k)^d ≥ s`. Then hope for no noise, and solve a sparse system.
    fn sparse(self, shrink: f64) -> f64 {
        let d = LPN_WEIGHT as f64;
        let s = shrink * self.k * (self.k / self.n).powf(1.0 / (d - 1.0));
        self.tries(s) + (3.0 * d * s * s).log2()
    }

    /// Pooled Gauss, with an elimination as cheap as reading its matrix.
    fn gauss(self) -> f64 {
        self.tries(self.k) + (self.k * self.k).log2()
    }

    /// Statistical decoding, as if the parity checks of weight `k / 2` were free.
    fn statistical(self) -> f64 {
        2.0 * self.tries(self.k)
    }

    /// Stern and Dumer's decoding: `p` errors are allowed, and found by a collision on `l` bits.
    fn stern(self) -> f64 {
        let Self { n, k, t } = self;
        let cost = |p: f64, l: f64| {
            let list = choose((k + l) / 2.0, p / 2.0);
            let step = (k * k).log2().max(list).max(2.0 * list - l);
            step + choose(n, t) - choose(n - k - l, t - p) - 2.0 * list
        };
        let best_for = |p: f64| cost(p, choose(k / 2.0, p / 2.0).round());
        let costs = (0..20).map(|half| best_for(f64::from(2 * half)));
        costs.fold(f64::INFINITY, f64::min)
    }

    /// Briaud and Øygarden (ePrint 2023/176): guess `mu` error-free places in each of `f` blocks,
    /// and linearise the quadratic equations of regular noise at the lowest degree that suffices.
    fn algebraic(self) -> f64 {
        const DEGREES: usize = 9;
        type Series = [f64; DEGREES];
        let times = |a: Series, b: Series| -> Series {
            std::array::from_fn(|d| (0..=d).map(|i| a[i] * b[d - i]).sum())
        };
        // (1 + xz)^e
        let power = |x: f64, e: f64| -> Series {
            let factor = |i: usize| x * (e - i as f64) / (i + 1) as f64;
            std::array::from_fn(|d| (0..d).map(factor).product())
        };
        let Self { n, k, t } = self;
        let block = self.n / self.t;
        let cost = |f: f64, mu: f64| {
            let monomials = times(power(block - mu - 1.0, f), power(block - 1.0, t - f));
            let hilbert = times(times(monomials, power(1.0, k - n)), power(-1.0, -1.0));
            let degree = (2..DEGREES).find(|&d| hilbert[d] < 1.0)?;
            let columns: f64 = monomials[..=degree].iter().sum();
            let solve = 3.0 * (k + 1.0 - f * mu) * columns * columns;
            Some(solve.log2() - f * (1.0 - mu / block).log2())
        };
        let guesses = (1..=64).flat_map(|f| (0..block as u32).map(move |mu| (f, mu)));
        let guesses = guesses.map(|(f, mu)| (t * f64::from(f) / 64.0, f64::from(mu)));
        let costs = guesses.filter(|(f, mu)| f * mu <= k);
        let costs = costs.filter_map(|(f, mu)| cost(f, mu));
        costs.fold(f64::INFINITY, f64::min)
    }
}

#[test]
fn the_sparse_attack_matches_worked_examples() {
    for (block, k, t, expected) in [
        (2048, 1 << 17, 1170, [106.0, 98.0]),
        (2048, 1 << 18, 1170, [191.0, 177.0]),
        (1024, 1 << 17, 2340, [174.0, 157.0]),
    ] {
        let [n, k, t] = [block * t, k, t].map(f64::from);
        let bits = [1.0, GREEDY].map(|shrink| Set { n, k, t }.sparse(shrink));
        assert!((bits[0] - expected[0]).abs() < 0.5, "{bits:?}");
        // Shrinking by exactly an eighth favours the attacker a little more than a greedy search
        // did.
        assert!((0.0..7.0).contains(&(expected[1] - bits[1])), "{bits:?}");
    }
}

#[test]
fn every_known_attack_costs_over_128_bits() {
    let ours = OURS;
    let reduced = OURS.reduced();
    let bits = [
        ours.sparse(1.0),
        ours.sparse(GREEDY),
        reduced.gauss(),
        reduced.stern(),
        reduced.statistical(),
        ours.algebraic(),
    ];
    assert!(bits.iter().all(|&bits| bits > 128.0), "{bits:?}");
    // The figures in `docs/security.md`.
    assert_eq!(
        bits.map(f64::floor),
        [178.0, 160.0, 225.0, 202.0, 378.0, 219.0]
    );
}
