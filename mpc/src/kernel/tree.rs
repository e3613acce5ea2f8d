//! The correlated GGM tree of Guo et al., *Half-Tree* (ePrint 2022/1431).
//!
//! A node `x` has the children `H(x)` and `x ⊕ H(x)`, so every level has the same sum. `H` is
//! `π(σ(x)) ⊕ σ(x)` with `σ(hi, lo) = (hi ⊕ lo, hi)`, which is circular correlation robust (ePrint
//! 2019/074, section 7.3). A level stores all its left children, and then all its right children.

use super::simd::{Cipher, Simd, WIDE};
use super::{Backend, dispatch, usage};

impl Backend {
    /// Replaces the parents in the first half of `level` with their children, each ANDed with
    /// `keep`. Returns the sum of the left children.
    pub(crate) fn grow(self, pi: &Cipher, level: &mut [u128], keep: u128) -> u128 {
        usage::tree_key(pi);
        dispatch!(self, grow(pi, level, keep))
    }

    /// Adds `patch[0]` to the left child of `parent`, and `patch[1]` to its right child. `parent`
    /// is secret, so every node is touched. `level` must have at least four nodes.
    pub(crate) fn patch(self, level: &mut [u128], parent: u64, patch: [u128; 2]) {
        dispatch!(self, patch_children(level, parent, patch));
    }
}

#[inline(always)]
fn grow<S: Simd>(simd: S, pi: &Cipher, level: &mut [u128], keep: u128) -> u128 {
    let (left, right) = level.split_at_mut(level.len() / 2);
    let keep = simd.splat(keep);
    if left.len() < 16 {
        let mut parents = [0; 16];
        parents[..left.len()].copy_from_slice(left);
        let [lefts, rights] = children(simd, pi, &parents, keep);
        left.copy_from_slice(&simd.store_all(lefts)[..right.len()]);
        right.copy_from_slice(&simd.store_all(rights)[..left.len()]);
        return left.iter().fold(0, |sum, node| sum ^ node);
    }
    let mut sum = simd.splat(0);
    for (left, right) in left
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(right.as_chunks_mut().0)
    {
        let [lefts, rights] = children(simd, pi, left, keep);
        *left = simd.store_all(lefts);
        *right = simd.store_all(rights);
        for node in lefts {
            sum = simd.xor(sum, node);
        }
    }
    let [even, odd] = simd.store(sum);
    even ^ odd
}

#[inline(always)]
fn children<S: Simd>(simd: S, pi: &Cipher, parents: &[u128; 16], keep: S::V) -> [[S::V; WIDE]; 2] {
    let parents = simd.load_all(parents);
    let high = simd.splat(u128::MAX << 64);
    let mut sigma = parents;
    for i in 0..WIDE {
        sigma[i] = simd.xor(simd.swap_halves(parents[i]), simd.and(parents[i], high));
    }
    let hashes = simd.xor_all(simd.encrypt(pi, sigma), &sigma);
    let mut children = [hashes; 2];
    for i in 0..WIDE {
        children[0][i] = simd.and(hashes[i], keep);
        children[1][i] = simd.and(simd.xor(hashes[i], parents[i]), keep);
    }
    children
}

#[inline(always)]
fn patch_children<S: Simd>(simd: S, level: &mut [u128], parent: u64, patch: [u128; 2]) {
    let (left, right) = level.split_at_mut(level.len() / 2);
    let target: S::V = bytemuck::cast([parent, parent, parent ^ 1, parent ^ 1]);
    let patch = [simd.splat(patch[0]), simd.splat(patch[1])];
    let pairs = left
        .as_chunks_mut()
        .0
        .iter_mut()
        .zip(right.as_chunks_mut().0);
    for (i, (left, right)) in pairs.enumerate() {
        let hit = simd.equal(bytemuck::cast([2 * i as u64; 4]), target);
        *left = simd.store(simd.xor(simd.load(*left), simd.and(hit, patch[0])));
        *right = simd.store(simd.xor(simd.load(*right), simd.and(hit, patch[1])));
    }
}
