//! The inner loops: synchronous functions on slices, with no branch or index that depends on a
//! secret.
//!
//! Each kernel is written once against [`Simd`], and compiled for every back end. The fastest back
//! end that the processor supports is picked at run time. Setting `CHOR_KERNELS` to `portable` or
//! `aesni` picks a slower one, with the same results.

// The kernels index several fixed-size arrays in step, which the compiler unrolls into registers.
#![expect(clippy::needless_range_loop)]

mod aes;
mod field;
mod hash;
mod lpn;
mod portable;
mod rows;
mod simd;
mod squares;
#[cfg(test)]
mod tests;
mod transpose;
mod tree;
pub(crate) mod usage;
mod vole;
#[cfg(target_arch = "x86_64")]
mod x86;

use std::sync::LazyLock;

pub(crate) use self::simd::{Cipher, Line};
pub(crate) use field::{Wide, reduce};
pub(crate) use lpn::LPN_SECRET;
#[cfg(test)]
pub(crate) use lpn::LPN_WEIGHT;
pub(crate) use squares::{LANES, Squares};
pub(crate) use transpose::Rows;

/// The number of OTs that are made together. Their working set stays in the core's own cache.
pub(crate) const TILE: usize = 2048;
/// The number of blocks that hold one bit for each OT of a tile.
pub(crate) const TILE_BITS: usize = TILE / 128;

/// A set of instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Backend {
    /// Plain Rust and the `aes` crate, which uses the AES instructions of ARM where it finds them.
    Portable,
    #[cfg(target_arch = "x86_64")]
    AesNi(x86::Avx2<false>),
    #[cfg(target_arch = "x86_64")]
    Vaes(x86::Avx2<true>),
}

impl Backend {
    /// The back end in use.
    pub(crate) fn get() -> Self {
        static CHOSEN: LazyLock<Backend> = LazyLock::new(|| {
            let wanted = std::env::var("CHOR_KERNELS").unwrap_or_default();
            let available = Backend::available();
            *available
                .iter()
                .find(|backend| backend.name() == wanted)
                .unwrap_or(&available[0])
        });
        *CHOSEN
    }

    /// The back ends that this processor supports, fastest first.
    pub(crate) fn available() -> Vec<Self> {
        let candidates = [
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::detect().map(Self::Vaes),
            #[cfg(target_arch = "x86_64")]
            x86::Avx2::detect().map(Self::AesNi),
            Some(Self::Portable),
        ];
        candidates.into_iter().flatten().collect()
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Self::AesNi(_) => "aesni",
            #[cfg(target_arch = "x86_64")]
            Self::Vaes(_) => "vaes",
        }
    }
}

/// Runs plain `loops` with the widest vectors that the back end has. Only inlined code is compiled
/// with those vectors, so mark the closure `#[inline(always)]`.
#[inline(always)]
pub(crate) fn vectorised<T>(loops: impl FnOnce() -> T) -> T {
    match Backend::get() {
        Backend::Portable => loops(),
        #[cfg(target_arch = "x86_64")]
        Backend::AesNi(simd) => simd.enable(loops),
        #[cfg(target_arch = "x86_64")]
        Backend::Vaes(simd) => simd.enable(loops),
    }
}

/// Calls the generic `kernel` with the [`Simd`] of `backend`, compiled for its instructions.
macro_rules! dispatch {
    ($backend:expr, $kernel:ident $(::<$k:tt>)? ($($argument:expr),*)) => {
        match $backend {
            Backend::Portable => $kernel$(::<_, $k>)?(super::portable::Portable, $($argument),*),
            #[cfg(target_arch = "x86_64")]
            Backend::AesNi(simd) => {
                simd.enable(#[inline(always)] || $kernel$(::<_, $k>)?(simd, $($argument),*))
            }
            #[cfg(target_arch = "x86_64")]
            Backend::Vaes(simd) => {
                simd.enable(#[inline(always)] || $kernel$(::<_, $k>)?(simd, $($argument),*))
            }
        }
    };
}
use dispatch;
