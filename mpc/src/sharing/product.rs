//! Products of vectors and of matrices, in a ring.

use bytemuck::Pod;

use super::{MAX_LEN, Ring};
use crate::Error;
use crate::kernel::vectorised;

/// `u64` or `u128`, as a store for integers modulo a power of two. The bits above that power mean nothing.
pub trait Word: Ring + Pod + sealed::Sealed {}

impl Word for u64 {}
impl Word for u128 {}

mod sealed {
    pub trait Sealed {}

    impl Sealed for u64 {}
    impl Sealed for u128 {}
}

/// What to multiply: two vectors element by element, or two matrices, whose elements lie row after row.
///
/// ```
/// use chor_mpc::sharing::Product;
///
/// let mut result = [0_u64; 2];
/// Product::of_matrices([2, 3, 1], 64)?.add_to(&mut result, &[1, 2, 3, 4, 5, 6], &[1, 10, 100]);
/// assert_eq!(result, [321, 654]);
/// # Ok::<(), chor_mpc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Product {
    /// How many pairs of matrices there are. If there are several, each matrix has one element.
    count: usize,
    rows: usize,
    inner: usize,
    columns: usize,
    bits: usize,
}

/// The elements of the other factor that one element is multiplied by, and the results that those products go to.
/// Each has its first index, and the step to the next.
pub(super) struct Reach {
    pub(super) others: [usize; 2],
    pub(super) results: [usize; 2],
}

impl Product {
    /// `len` products, element by element, modulo 2 to the `bits`.
    pub fn of_vectors(len: usize, bits: usize) -> Result<Self, Error> {
        Self::unchecked(len, bits).checked()
    }

    /// A matrix of `rows` × `inner` times one of `inner` × `columns`, modulo 2 to the `bits`.
    pub fn of_matrices([rows, inner, columns]: [usize; 3], bits: usize) -> Result<Self, Error> {
        Self {
            count: 1,
            rows,
            inner,
            columns,
            bits,
        }
        .checked()
    }

    /// How many low bits of the results matter.
    pub fn bits(&self) -> usize {
        self.bits
    }

    /// The numbers of elements in the left factor, in the right factor, and in the result.
    pub fn lens(&self) -> [usize; 3] {
        let sides = [
            [self.rows, self.inner],
            [self.inner, self.columns],
            [self.rows, self.columns],
        ];
        sides.map(|[height, width]| height.saturating_mul(width).saturating_mul(self.count))
    }

    /// Refuses factors of other lengths, and words that are too short.
    pub fn check<R: Ring>(&self, left: usize, right: usize) -> Result<(), Error> {
        Error::check_range("the bits of a product", self.bits, 1..=R::BITS)?;
        Error::check_len("elements of the left factor", self.lens()[0], left)?;
        Error::check_len("elements of the right factor", self.lens()[1], right)
    }

    /// Adds the product of `left` and `right` to `sums`.
    ///
    /// # Panics
    /// If the three have other [`lens`](Self::lens).
    pub fn add_to<R: Ring>(&self, sums: &mut [R], left: &[R], right: &[R]) {
        assert_eq!([left.len(), right.len(), sums.len()], self.lens());
        if self.count != 1 {
            let products = left
                .iter()
                .zip(right)
                .map(|(left, right)| left.times(*right));
            return sums
                .iter_mut()
                .zip(products)
                .for_each(|(sum, product)| *sum = sum.plus(product));
        }
        vectorised(
            #[inline(always)]
            || {
                for (sums, row) in sums.chunks_mut(self.columns).zip(left.chunks(self.inner)) {
                    match sums {
                        [sum] => add_terms(sum, row, right),
                        _ => add_rows(sums, row, right),
                    }
                }
            },
        )
    }

    /// As [`of_vectors`](Self::of_vectors), which may be empty.
    pub(super) fn unchecked(len: usize, bits: usize) -> Self {
        Self {
            count: len,
            rows: 1,
            inner: 1,
            columns: 1,
            bits,
        }
    }

    /// How many products each element of a factor is in.
    pub(super) fn reach_len(&self, is_left: bool) -> usize {
        if is_left { self.columns } else { self.rows }
    }

    /// The products that the element at `index` of a factor is in.
    pub(super) fn reach(&self, is_left: bool, index: usize) -> Reach {
        let Self { inner, columns, .. } = *self;
        match is_left {
            _ if self.count != 1 => Reach {
                others: [index, 1],
                results: [index, 1],
            },
            true => Reach {
                others: [index % inner * columns, 1],
                results: [index / inner * columns, 1],
            },
            false => Reach {
                others: [index / columns, inner],
                results: [index % columns, columns],
            },
        }
    }

    fn checked(self) -> Result<Self, Error> {
        Error::check_range("the bits of a product", self.bits, 1..=128)?;
        let check = |len: usize| Error::check_range("the number of elements", len, 1..=MAX_LEN);
        self.lens().into_iter().try_for_each(check)?;
        Ok(self)
    }
}

/// Adds the dot product of `left` and `right` to `sum`.
#[inline(always)]
fn add_terms<R: Ring>(sum: &mut R, left: &[R], right: &[R]) {
    for (left, right) in left.iter().zip(right) {
        *sum = sum.plus(left.times(*right));
    }
}

/// Adds each row of `matrix`, times its fellow among the `weights`, to `sums`. Rows go four at a time, so that the
/// sums are read and written less often.
#[inline(always)]
fn add_rows<R: Ring>(sums: &mut [R], weights: &[R], matrix: &[R]) {
    let len = sums.len();
    let (fours, rest) = weights.as_chunks::<4>();
    for (weights, rows) in fours.iter().zip(matrix.chunks_exact(4 * len)) {
        let rows = [
            &rows[..len],
            &rows[len..][..len],
            &rows[2 * len..][..len],
            &rows[3 * len..][..len],
        ];
        for (place, sum) in sums.iter_mut().enumerate() {
            for (weight, row) in weights.iter().zip(rows) {
                *sum = sum.plus(weight.times(row[place]));
            }
        }
    }
    for (weight, row) in rest
        .iter()
        .zip(matrix[4 * fours.len() * len..].chunks_exact(len))
    {
        for (sum, element) in sums.iter_mut().zip(row) {
            *sum = sum.plus(weight.times(*element));
        }
    }
}
