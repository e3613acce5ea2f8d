//! A buffer for secrets.

use std::{
    fmt,
    ops::{Deref, DerefMut},
};

/// A slice of secret values. It is wiped when dropped, and `Debug` shows only its length.
///
/// It cannot grow, so it leaves no copies behind in outgrown buffers. If it holds elements of a
/// [`Ring`](crate::sharing::Ring), or arrays of them, it can be sent, and each element is encoded
/// at a fixed width.
#[derive(Clone)]
pub struct Secrets<T: Copy + Default>(Vec<T>);

impl<T: Copy + Default> Secrets<T> {
    /// `len` default values.
    pub fn zeroed(len: usize) -> Self {
        // The system's lazy zeros would be faulted in twice, since most buffers are read before they are written.
        let mut values = Vec::with_capacity(len);
        zeroize::optimization_barrier(values.spare_capacity_mut());
        values.resize(len, T::default());
        Self(values)
    }

    /// The values `value(0)` to `value(len - 1)`.
    pub fn from_fn(len: usize, value: impl FnMut(usize) -> T) -> Self {
        Self((0..len).map(value).collect())
    }

    /// A copy of `values`.
    pub(crate) fn copy_of(values: &[T]) -> Self {
        Self(values.to_vec())
    }

    /// A buffer of `len` values that the caller will overwrite. It reuses the memory of `old`, if
    /// that is large enough.
    pub(crate) fn reusing(old: Option<Self>, len: usize) -> Self {
        let Some(mut old) = old.filter(|old| old.0.capacity() >= len) else {
            return Self::zeroed(len);
        };
        old.truncate(len);
        old.0.resize(len, T::default());
        old
    }

    /// Wipes and drops all but the first `len` values.
    pub(crate) fn truncate(&mut self, len: usize) {
        if let Some(rest) = self.0.get_mut(len..) {
            rest.fill(T::default());
            zeroize::optimization_barrier(rest);
            self.0.truncate(len);
        }
    }
}

impl Secrets<u128> {
    /// Reinterprets the same memory as pairs of blocks. The length and the capacity must be even.
    pub(crate) fn into_pairs(mut self) -> Secrets<[u128; 2]> {
        Secrets(bytemuck::cast_vec(std::mem::take(&mut self.0)))
    }
}

impl<T: Copy + Default> From<Vec<T>> for Secrets<T> {
    fn from(values: Vec<T>) -> Self {
        Self(values)
    }
}

impl<T: Copy + Default> Deref for Secrets<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.0
    }
}

impl<T: Copy + Default> AsRef<[T]> for Secrets<T> {
    fn as_ref(&self) -> &[T] {
        self
    }
}

impl<T: Copy + Default> DerefMut for Secrets<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.0
    }
}

impl<T: Copy + Default> Drop for Secrets<T> {
    fn drop(&mut self) {
        self.truncate(0);
    }
}

impl<T: Copy + Default> fmt::Debug for Secrets<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Secrets({} values)", self.len())
    }
}
