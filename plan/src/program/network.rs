//! The networks that sort, merge and shuffle: which rows meet in which layer. All of it is public.

/// Row `i` meets its [partner](Self::partner), if that exists and `i` has the right value in one bit.
#[derive(Clone, Copy)]
pub(super) struct Layer {
    distance: usize,
    /// The power of two that picks the lower rows.
    bit: usize,
    /// Whether that bit is set in them.
    is_set: bool,
    /// The low bits that are flipped in the partner.
    mirror: usize,
    /// If only some blocks of rows take part: their length, and the distance between their starts.
    blocks: Option<[usize; 2]>,
}

/// Batcher's merge exchange, which sorts any number of `rows` (Knuth, section 5.2.2, algorithm M).
pub(super) fn sorting(rows: usize) -> Vec<Layer> {
    let mut layers = Vec::new();
    for bit in distances(rows).rev() {
        layers.push(Layer::aligned(bit));
        let longer = distances(rows).rev().take_while(|longer| *longer > bit);
        layers.extend(longer.map(|longer| Layer {
            distance: longer - bit,
            is_set: true,
            ..Layer::aligned(bit)
        }));
    }
    layers
}

/// A network that puts the least `first` of the `rows` at the front, in order.
///
/// It sorts blocks of at least that length by bitonic merges. Then pairs of blocks meet, as in a tournament: the lower
/// one takes the lesser half of both, which is bitonic, and merges that.
pub(super) fn selecting(rows: usize, first: usize) -> Vec<Layer> {
    let block = first.next_power_of_two();
    if block >= rows {
        return sorting(rows);
    }
    let mut layers = Vec::new();
    for distance in distances(rows) {
        let length = distance.min(block);
        let blocks = Some([block, block.max(2 * distance)]);
        let in_blocks = |distance: usize| Layer {
            blocks,
            ..Layer::aligned(distance)
        };
        layers.push(Layer {
            mirror: length - 1,
            ..in_blocks(distance)
        });
        layers.extend(distances(length).rev().map(in_blocks));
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
            mirror: 0,
            blocks: None,
        }
    }

    /// The higher row that a lower `row` meets.
    pub(super) fn partner(self, row: usize) -> usize {
        (row ^ self.mirror) + self.distance
    }

    /// The number of pairs among `rows`.
    pub(super) fn pairs(self, rows: usize) -> usize {
        if self.blocks.is_some() {
            return self.lower_rows(rows).count();
        }
        let candidates = rows - self.distance;
        let period = 2 * self.bit;
        let set = candidates / period * self.bit + (candidates % period).saturating_sub(self.bit);
        if self.is_set { set } else { candidates - set }
    }

    /// The lower row of each pair.
    ///
    /// Shares move fastest in long runs. Where the layer's bit is a low one, the rows therefore come in the
    /// order of their low bits first. The next layers then find them in runs too.
    pub(super) fn lower_rows(self, rows: usize) -> Box<dyn Iterator<Item = usize> + Send> {
        if let Some([length, period]) = self.blocks {
            let candidates = (0..rows)
                .step_by(period)
                .flat_map(move |start| start..start + length);
            return Box::new(
                candidates.filter(move |row| self.has(*row) && self.partner(*row) < rows),
            );
        }
        let long_run = 1 << (rows.next_power_of_two().ilog2() / 2);
        let stride = if self.bit < long_run { long_run } else { 1 };
        let end = rows - self.distance;
        let starts = (0..stride).filter(move |start| stride == 1 || self.has(*start));
        let candidates = starts.flat_map(move |start| (start..end).step_by(stride));
        Box::new(candidates.filter(move |row| self.has(*row)))
    }

    fn has(self, row: usize) -> bool {
        (row & self.bit != 0) == self.is_set
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// By the zero-one principle, a network that sorts all lists of bits sorts all lists.
    fn sorts(layers: &[Layer], bits: Vec<bool>) -> bool {
        apply(layers, bits).is_sorted()
    }

    fn apply(layers: &[Layer], mut bits: Vec<bool>) -> Vec<bool> {
        for layer in layers {
            let lower_rows = Vec::from_iter(layer.lower_rows(bits.len()));
            assert_eq!(lower_rows.len(), layer.pairs(bits.len()));
            for low in lower_rows {
                if bits[low] & !bits[layer.partner(low)] {
                    bits.swap(low, layer.partner(low));
                }
            }
        }
        bits
    }

    #[test]
    fn the_selecting_network_finds_the_least_of_every_list_of_bits() {
        for (rows, first) in
            (2..=13).flat_map(|rows| [1, 2, 3, 8].map(|first| (rows, rows.min(first))))
        {
            for list in 0..1_u32 << rows {
                let mut bits = Vec::from_iter((0..rows).map(|row| list >> row & 1 == 1));
                let selected = apply(&selecting(rows, first), bits.clone());
                bits.sort();
                assert_eq!(selected[..first], bits[..first]);
            }
        }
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
