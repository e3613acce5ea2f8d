//! Turning 64 values into 64 wires, and back.

/// Transposes a 64 × 64 bit matrix, by swapping the off-diagonal quarters of ever smaller squares.
#[inline]
pub fn transpose(square: &mut [u64]) {
    let mut size = 32;
    let mut low = u64::MAX >> 32;
    while size > 0 {
        for band in square.chunks_exact_mut(2 * size) {
            let (upper, lower) = band.split_at_mut(size);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let difference = (*upper >> size ^ *lower) & low;
                *upper ^= difference << size;
                *lower ^= difference;
            }
        }
        size /= 2;
        low ^= low << size;
    }
}
