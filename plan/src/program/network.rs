//! The networks that sort, merge and shuffle: which rows meet in which layer. All of it is public.

/// Row `i` meets row `i + distance`, if that exists and `i` has the right value in one bit.
#[derive(Clone, Copy)]
pub(super) struct Layer {
    pub(super) distance: usize,
    /// The power of two that picks the lower rows.
    bit: usize,
    /// Whether that bit is set in them.
    is_set: bool,
}

/// Batcher's merge exchange, which sorts any number of `rows` (Knuth, section 5.2.2, algorithm M).
pub(super) fn sorting(rows: usize) -> Vec<Layer> {
    let mut layers = Vec::new();
    for bit in distances(rows).rev() {
        layers.push(Layer::aligned(bit));
        let longer = distances(rows).rev().take_while(|longer| *longer > bit);
        layers.extend(longer.map(|longer| Layer {
            distance: longer - bit,
            bit,
            is_set: true,
        }));
    }
    layers
}

/// Batcher's bitonic merge, for `rows` that first fall and then rise. It is the network for a power of two,
/// with padding that comes last and is greater than all. Comparisons with that move nothing, and are left out.
pub(super) fn merging(rows: usize) -> Vec<Layer> {
    distances(rows).rev().map(Layer::aligned).collect()
}

/// Beneš's network, which can put any number of `rows` in any order. Its outer layers send one row of each
/// two to the network of the even rows, and the other to that of the odd rows.
pub(super) fn permuting(rows: usize) -> Vec<Layer> {
    let inward = distances(rows).filter(|distance| 2 * distance < rows);
    inward
        .chain(distances(rows).rev())
        .map(Layer::aligned)
        .collect()
}

/// The powers of two below `rows`.
pub(super) fn distances(rows: usize) -> impl DoubleEndedIterator<Item = usize> {
    (0..rows.next_power_of_two().ilog2()).map(|exponent| 1 << exponent)
}

impl Layer {
    fn aligned(distance: usize) -> Self {
        Self {
            distance,
            bit: distance,
            is_set: false,
        }
    }

    /// The number of pairs among `rows`.
    pub(super) fn pairs(self, rows: usize) -> usize {
        let candidates = rows - self.distance;
        let period = 2 * self.bit;
        let set = candidates / period * self.bit + (candidates % period).saturating_sub(self.bit);
        if self.is_set { set } else { candidates - set }
    }

    /// The lower row of each pair.
    ///
    /// Shares move fastest in long runs. Where the layer's bit is a low one, the rows therefore come in the
    /// order of their low bits first. The next layers then find them in runs too.
    pub(super) fn lower_rows(self, rows: usize) -> impl Iterator<Item = usize> + use<> {
        let long_run = 1 << (rows.next_power_of_two().ilog2() / 2);
        let stride = if self.bit < long_run { long_run } else { 1 };
        let end = rows - self.distance;
        (0..stride)
            .filter(move |start| stride == 1 || self.has(*start))
            .flat_map(move |start| (start..end).step_by(stride))
            .filter(move |row| self.has(*row))
    }

    fn has(self, row: usize) -> bool {
        (row & self.bit != 0) == self.is_set
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// By the zero-one principle, a network that sorts all lists of bits sorts all lists.
    fn sorts(layers: &[Layer], mut bits: Vec<bool>) -> bool {
        for layer in layers {
            let lower_rows = Vec::from_iter(layer.lower_rows(bits.len()));
            assert_eq!(lower_rows.len(), layer.pairs(bits.len()));
            for low in lower_rows {
                if bits[low] & !bits[low + layer.distance] {
                    bits.swap(low, low + layer.distance);
                }
            }
        }
        bits.is_sorted()
    }

    #[test]
    fn the_sorting_network_sorts_every_list_of_bits() {
        for rows in 1..=12 {
            for list in 0..1_u32 << rows {
                let bits = Vec::from_iter((0..rows).map(|row| list >> row & 1 == 1));
                assert!(sorts(&sorting(rows), bits));
            }
        }
    }

    #[test]
    fn the_merging_network_sorts_every_list_of_bits_that_falls_and_rises() {
        for rows in 1..=40 {
            for start in 0..=rows {
                for end in start..=rows {
                    let bits = Vec::from_iter((0..rows).map(|row| !(start..end).contains(&row)));
                    assert!(sorts(&merging(rows), bits));
                }
            }
        }
    }
}
