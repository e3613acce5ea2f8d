//! Arithmetic in GF(2ᵏ), on single public elements and on secret elements stored in planes.

use super::shares::Planes;
use crate::{Secrets, wire};

/// An irreducible polynomial of each degree from 3 on.
const MODULI: [u32; 12] = [
    0xb, 0x13, 0x25, 0x43, 0x83, 0x11b, 0x203, 0x409, 0x805, 0x1009, 0x201b, 0x4021,
];
/// The number of non-zero points in the largest field here.
pub(super) const MAX_POINTS: usize = (1 << (MODULI.len() + 2)) - 1;

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub(super) degree: usize,
    modulus: u32,
}

impl Field {
    /// The smallest field with at least `points` non-zero points. `points` is from 4 to
    /// [`MAX_POINTS`].
    pub(super) fn with(points: usize) -> Self {
        let degree = points.ilog2() as usize + 1;
        Self {
            degree,
            modulus: MODULI[degree - 3],
        }
    }

    /// The product of `a` and `b`. Use it only for public elements.
    pub(super) fn times(self, a: u32, b: u32) -> u32 {
        (0..self.degree)
            .rev()
            .fold(0, |sum, bit| self.doubled(sum) ^ (a * (b >> bit & 1)))
    }

    /// Lagrange coefficients: for each of `targets`, the weight of each of `points` in a
    /// polynomial's value at that target. No target may be one of the points.
    pub(super) fn lagrange(self, points: &[u32], targets: &[u32]) -> Vec<Vec<u32>> {
        let product = |at: u32| {
            let others = points.iter().filter(|point| **point != at);
            others.fold(1, |product, point| self.times(product, point ^ at))
        };
        let denominators = Vec::from_iter(points.iter().map(|&point| product(point)));
        let weights = |&target: &u32| {
            let whole = product(target);
            let weight =
                |(point, &rest)| self.times(whole, self.inverse(self.times(target ^ point, rest)));
            points.iter().zip(&denominators).map(weight).collect()
        };
        targets.iter().map(weights).collect()
    }

    /// Adds the public `factor` times `term` to `sum`. A term may lack its high planes.
    pub(super) fn add_scaled(self, sum: &mut [u64], mut factor: u32, term: &[&[u64]]) {
        for plane in term {
            let rows = sum.chunks_mut(plane.len().max(1)).enumerate();
            rows.filter(|(bit, _)| factor >> bit & 1 == 1)
                .for_each(|(_, row)| wire::xor(row, plane));
            factor = self.doubled(factor);
        }
    }

    /// The products of `x` and `y`, with their planes end to end.
    pub(super) fn products(self, x: &Planes, y: &Planes) -> Secrets<u64> {
        let k = self.degree;
        let len = x[0].len();
        let mut wide = Secrets::<u64>::zeroed((2 * k - 1) * len);
        for (i, x) in x.iter().enumerate() {
            for (row, y) in wide[i * len..].chunks_mut(len).zip(y) {
                row.iter_mut()
                    .zip(x.iter().zip(&y[..]))
                    .for_each(|(sum, (x, y))| *sum ^= x & y);
            }
        }
        let (low, high) = wide.split_at_mut(k * len);
        self.add_scaled(
            low,
            self.modulus ^ 1 << k,
            &Vec::from_iter(high.chunks(len)),
        );
        wide.truncate(k * len);
        wide
    }

    fn doubled(self, a: u32) -> u32 {
        a << 1 ^ (self.modulus * (a >> (self.degree - 1)))
    }

    /// `a` to the power of 2ᵏ − 2.
    fn inverse(self, a: u32) -> u32 {
        let square = |(product, power), _| {
            let power = self.times(power, power);
            (self.times(product, power), power)
        };
        (1..self.degree).fold((1, a), square).0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_is_a_field_and_that_of_aes_multiplies_as_in_fips_197() {
        for field in (3..=14).map(|degree| Field::with((1 << degree) - 1)) {
            assert!((1..1 << field.degree).all(|a| field.times(a, field.inverse(a)) == 1));
        }
        assert_eq!(Field::with(200).times(0x57, 0x83), 0xc1);
    }
}
