//! Other names for the same operations.

use chor_core::{Choreo, Faceted, Located, Proof, Result};

use super::{Ring, Scheme, Shares};
use crate::Secrets;

/// Aliases. The library's usual words are *input* and *reveal*, and these names remain supported.
impl<H, R: Ring, S: Scheme<R>> Shares<H, R, S> {
    /// The same as [`input`](Self::input).
    pub async fn deal<C, D>(
        ch: &mut Choreo<C>,
        scheme: S,
        dealers: impl Proof<D, C>,
        len: usize,
        secrets: &Faceted<D, impl AsRef<[R]>>,
        holders: impl Proof<H, C>,
    ) -> Result<Self> {
        Self::input(ch, scheme, dealers, len, secrets, holders).await
    }

    /// The same as [`reveal`](Self::reveal).
    pub async fn open<C, T>(
        &self,
        ch: &mut Choreo<C>,
        holders: impl Proof<H, C>,
        to: impl Proof<T, C>,
    ) -> Result<Located<T, Secrets<R>>> {
        self.reveal(ch, holders, to).await
    }

    /// The same as [`reveal_by`](Self::reveal_by).
    pub async fn open_by<C, Q, T>(
        &self,
        ch: &mut Choreo<C>,
        senders: impl Proof<Q, C>,
        to: impl Proof<T, C>,
    ) -> Result<Located<T, Secrets<R>>> {
        self.reveal_by(ch, senders, to).await
    }
}
