//! Linear operations, which each holder does on its own shares. They send nothing.

use super::{Ring, Scheme, Shares, check};
use crate::{Error, Secrets};

impl<H, R: Ring, S: Scheme<R>> Shares<H, R, S> {
    /// The sums, element by element.
    pub fn add(&self, other: &Self) -> Result<Self, Error> {
        Error::check_len("shares to add", self.len, other.len)?;
        self.combine(other, self.len, |a, b, i| a[i].plus(b[i]))
    }

    /// The differences, element by element.
    pub fn sub(&self, other: &Self) -> Result<Self, Error> {
        Error::check_len("shares to subtract", self.len, other.len)?;
        self.combine(other, self.len, |a, b, i| a[i].minus(b[i]))
    }

    /// Adds a public value to each element.
    pub fn add_public(&self, terms: &[R]) -> Result<Self, Error> {
        Error::check_len("public terms", self.len, terms.len())?;
        let facets = self.facets.as_ref().map(|holder, shares| {
            let position = self.holders.position(holder).unwrap_or_default();
            Secrets::from_fn(self.len, |i| {
                shares[i].plus(self.scheme.constant(terms[i], position))
            })
        });
        Ok(self.with(self.len, facets))
    }

    /// Multiplies each element by a public value of its own.
    pub fn mul_public(&self, factors: &[R]) -> Result<Self, Error> {
        Error::check_len("public factors", self.len, factors.len())?;
        Ok(self.transform(self.len, |shares, i| shares[i].times(factors[i])))
    }

    /// Multiplies all elements by one public value.
    pub fn scale(&self, factor: R) -> Self {
        self.transform(self.len, |shares, i| shares[i].times(factor))
    }

    /// The sum of all elements, as a scalar.
    pub fn sum(&self) -> Self {
        self.transform(1, |shares, _| {
            shares.iter().copied().fold(R::default(), R::plus)
        })
    }

    /// The elements at public `indices`, such as a range, in that order.
    pub fn pick(&self, indices: impl IntoIterator<Item = usize>) -> Result<Self, Error> {
        let indices: Vec<_> = indices.into_iter().take(super::MAX_LEN + 1).collect();
        check(self.scheme, self.holders.len(), indices.len())?;
        if let Some(highest) = indices.iter().max() {
            let reach = highest.saturating_add(1);
            Error::check_range("an index plus one", reach, 1..=self.len)?;
        }
        Ok(self.transform(indices.len(), |shares, i| shares[indices[i]]))
    }

    /// The elements of `self`, followed by the elements of `other`.
    pub fn concat(&self, other: &Self) -> Result<Self, Error> {
        let len = self.len + other.len;
        check(self.scheme, self.holders.len(), len)?;
        self.combine(
            other,
            len,
            |a, b, i| {
                if i < a.len() { a[i] } else { b[i - a.len()] }
            },
        )
    }

    fn transform(&self, len: usize, share: impl Fn(&[R], usize) -> R) -> Self {
        let facets = self.facets.as_ref();
        self.with(
            len,
            facets.map(|_, a| Secrets::from_fn(len, |i| share(a, i))),
        )
    }

    fn combine(
        &self,
        other: &Self,
        len: usize,
        share: impl Fn(&[R], &[R], usize) -> R,
    ) -> Result<Self, Error> {
        if self.scheme != other.scheme {
            return Err(Error::DifferentSchemes);
        }
        let pairs = self.facets.as_ref().zip(other.facets.as_ref());
        let facets = pairs.map(|_, (a, b)| Secrets::from_fn(len, |i| share(a, b, i)));
        Ok(self.with(len, facets))
    }
}
