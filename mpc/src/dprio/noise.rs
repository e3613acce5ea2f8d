//! The truncated two-sided geometric distribution: `P(z)` is proportional to `exp(-rate * |z|)`
//! for `|z| <= bound`.

use chor_core::{PartyRng, rand::RngExt};
use subtle::{Choice, ConstantTimeEq, ConstantTimeGreater, ConstantTimeLess};

use crate::bits::mask;

/// A number above the noise bound for any ε and δ that a query accepts.
const BOUND_LIMIT: u32 = 1 << 22;

#[derive(Clone, Debug)]
pub(super) struct Noise {
    bound: u32,
    delta: f64,
    /// For each bit of `|z|`, the chance that it is set, times 2¹²⁸.
    thresholds: Vec<u128>,
}

impl Noise {
    /// The noise with the least bound that hides a change by one in each of `changed` totals.
    pub(super) fn new(epsilon: f64, delta: f64, changed: u32) -> Self {
        let rate = epsilon / f64::from(changed);
        // A change is visible only if the noise in a changed total is at the end of its range, on
        // the side that the change moves past.
        let delta_at = |bound| -(f64::from(changed) * (-edge(rate, bound)).ln_1p()).exp_m1();
        let mut too_low = 0;
        let mut bound = BOUND_LIMIT;
        while bound - too_low > 1 {
            let middle = too_low.midpoint(bound);
            *(if delta_at(middle) > delta {
                &mut too_low
            } else {
                &mut bound
            }) = middle;
        }
        // The bits of a geometric number are independent: bit j is set at odds of exp(-rate · 2ʲ).
        let threshold = |j: u32| {
            let chance = 1.0 / (1.0 + (rate * f64::from(1 << j)).exp());
            (chance * 2_f64.powi(128)) as u128
        };
        Self {
            bound,
            delta: delta_at(bound),
            thresholds: (0..=bound.ilog2()).map(threshold).collect(),
        }
    }

    pub(super) fn bound(&self) -> u32 {
        self.bound
    }

    pub(super) fn delta(&self) -> f64 {
        self.delta
    }

    /// Returns a sample plus the bound. No floating point is used, and the loop's length depends
    /// only on rejected candidates.
    pub(super) fn shifted_sample(&self, rng: &mut PartyRng) -> u32 {
        loop {
            let magnitude = self.thresholds.iter().rev().fold(0, |high, threshold| {
                high << 1 | u32::from(rng.random::<u128>().ct_lt(threshold).unwrap_u8())
            });
            let negative: bool = rng.random();
            // Zero would otherwise come up under both signs.
            let minus_zero = magnitude.ct_eq(&0) & Choice::from(u8::from(negative));
            if !bool::from(minus_zero | magnitude.ct_gt(&self.bound)) {
                let sign = mask(negative) as u32;
                return self
                    .bound
                    .wrapping_add((magnitude ^ sign).wrapping_sub(sign));
            }
        }
    }
}

/// `P(z = bound)`.
fn edge(rate: f64, bound: u32) -> f64 {
    let reach = rate * f64::from(bound);
    let one_side = -(-reach).exp_m1() / rate.exp_m1();
    (-reach).exp() / (1.0 + 2.0 * one_side)
}
