//! The AES S-box in 32 AND gates and 5 layers, derived from the tower GF(2⁸) ⊃ GF(2⁴) ⊃ GF(2²).
//!
//! Write x = aY + bȲ with a and b in GF(2⁴). Its norm d = ab + (a + b)²YȲ is in GF(2⁴) too, and
//! x⁻¹ = d⁻¹bY + d⁻¹aȲ. That is three products of 9 AND gates each, and one inverse of 5.
//! Everything else is linear over GF(2), and is worked out here on symbolic field elements.

use super::field::{Basis, frobenius, mul};
use super::linear::{Form, Template};
use crate::{Bit, Builder};

/// Y + Y¹⁶ = 1 and Z + Z⁴ = 1 give the normal bases, and the circuit inverts `SCALE`·x and
/// scales back. Of the 16 × 4 × 255 choices, none needs fewer XOR gates than this one: 77.
const Y: u8 = 0xae;
const Z: u8 = 0xe0;
const SCALE: u8 = 0x7f;

/// The constant of the affine map (FIPS 197, section 5.1.1).
const AFFINE_CONSTANT: u8 = 0x63;

/// A field element as a sum of constants, each switched on by a form.
struct Element(Vec<(Form, u8)>);

impl Element {
    /// Applies a function that is linear over GF(2).
    fn map(&self, linear: impl Fn(u8) -> u8) -> Self {
        Self(
            self.0
                .iter()
                .map(|&(form, constant)| (form, linear(constant)))
                .collect(),
        )
    }

    fn plus(mut self, other: Self) -> Self {
        self.0.extend(other.0);
        self
    }

    /// Applies a linear function whose results are bits.
    fn forms<const N: usize>(&self, linear: impl Fn(u8) -> [u8; N]) -> [Form; N] {
        let mut forms = [0; N];
        for &(form, constant) in &self.0 {
            for (sum, bit) in forms.iter_mut().zip(linear(constant)) {
                *sum ^= form * Form::from(bit);
            }
        }
        forms
    }
}

/// GF(2⁴) over GF(2²) over GF(2).
struct Subfield {
    upper: Basis,
    lower: Basis,
}

impl Subfield {
    fn new(z: u8) -> Self {
        let upper = Basis::new(z, 2);
        Self {
            upper,
            lower: Basis::new(upper.norm(), 1),
        }
    }

    /// The nine bits of a factor that Karatsuba's method multiplies, over both levels.
    fn factors(&self, x: &Element) -> [Form; 9] {
        x.forms(|constant| {
            let bits = self
                .upper
                .split(constant)
                .map(|half| self.lower.split(half));
            std::array::from_fn(|i| bits[i / 3][i % 3])
        })
    }

    fn weight(&self, i: usize) -> u8 {
        mul(self.upper.weights()[i / 3], self.lower.weights()[i % 3])
    }

    fn multiply(&self, template: &mut Template, x: &Element, y: &Element) -> Element {
        let x = self.factors(x);
        let y = self.factors(y);
        let products: [Form; 9] = template.products(std::array::from_fn(|i| [x[i], y[i]]));
        Element((0..9).map(|i| (products[i], self.weight(i))).collect())
    }

    /// The inverse, with 0 for 0. These five gates in three layers come from a search over
    /// truth tables, in the coordinates that `factors` gives at 0, 1, 3 and 4.
    fn invert(&self, template: &mut Template, x: &Element) -> Element {
        let [x0, x1, _, x2, x3, ..] = self.factors(x);
        template.compute(&[x0, x1, x2, x3]);
        let [p] = template.products([[x0, x2]]);
        let [q, r] = template.products([[x2 ^ x3, x1 ^ p], [x0 ^ x1, x3 ^ p]]);
        let [s, t] = template.products([[x1, p ^ r], [x3, p ^ q]]);
        let inverse = [
            (x2 ^ x3 ^ q ^ t, 0),
            (x3 ^ q, 1),
            (x0 ^ x1 ^ r ^ s, 3),
            (x1 ^ r, 4),
        ];
        Element(inverse.map(|(form, i)| (form, self.weight(i))).into())
    }
}

pub(super) struct Sbox(Template);

impl Sbox {
    pub(super) fn new() -> Self {
        let basis = Basis::new(Y, 4);
        let subfield = Subfield::new(Z);
        let mut template = Template::new(8);
        let x = Element((0..8).map(|i| (1 << i, mul(SCALE, 1 << i))).collect());
        let [a, b, sum] = [0, 1, 2].map(|i| x.map(|constant| basis.split(constant)[i]));

        let square = sum.map(|constant| mul(frobenius(constant, 1), basis.norm()));
        let norm = subfield.multiply(&mut template, &a, &b).plus(square);
        let inverse_norm = subfield.invert(&mut template, &norm);
        let [high, low] = [(b, basis.beta), (a, basis.conjugate)].map(|(half, beta)| {
            let product = subfield.multiply(&mut template, &inverse_norm, &half);
            product.map(|constant| mul(constant, beta))
        });

        template.set_outputs(&high.plus(low).forms::<8>(|constant| {
            let inverse = mul(constant, SCALE);
            let affine = (0..5).fold(0, |sum, turn| sum ^ inverse.rotate_left(turn));
            std::array::from_fn(|i| affine >> i & 1)
        }));
        Self(template)
    }

    /// Substitutes a byte, given lowest bit first.
    pub(super) fn apply(&self, builder: &mut Builder, byte: [Bit; 8]) -> [Bit; 8] {
        let linear = self.0.apply(builder, &byte);
        add_constant(linear, AFFINE_CONSTANT)
    }
}

pub(super) fn add_constant(byte: [Bit; 8], constant: u8) -> [Bit; 8] {
    std::array::from_fn(|i| {
        if constant >> i & 1 == 1 {
            !byte[i]
        } else {
            byte[i]
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Value;

    /// FIPS 197, section 5.1.1, with the inverse found by trial.
    fn by_definition(x: u8) -> u8 {
        let inverse = (0..=255).find(|&y| mul(x, y) == 1).unwrap_or(0);
        let bit = |i: usize| inverse >> (i % 8) & 1;
        let row = |i| bit(i) ^ bit(i + 4) ^ bit(i + 5) ^ bit(i + 6) ^ bit(i + 7);
        (0..8).fold(0x63, |byte, i| byte ^ row(i) << i)
    }

    #[test]
    fn matches_the_definition_on_every_byte() {
        assert_eq!([0x00, 0x53].map(by_definition), [0x63, 0xed]);
        let mut builder = Builder::new();
        let input = builder.input(8);
        let output = Sbox::new().apply(&mut builder, std::array::from_fn(|i| input.bit(i)));
        builder.output(&output.into_iter().collect());
        let circuit = builder.finish().unwrap();
        assert_eq!((circuit.and_gates(), circuit.and_depth()), (32, 5));
        assert_eq!(circuit.xor_gates(), 77);
        for x in 0..=255u8 {
            let outputs = circuit.evaluate(&[Value::from_u64(x.into(), 8)]).unwrap();
            assert_eq!(
                outputs[0].to_u64(),
                Some(by_definition(x).into()),
                "S({x:#x})"
            );
        }
    }
}
