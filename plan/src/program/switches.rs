//! Routing a shuffler's permutation through the Beneš network.
//!
//! Uniform switch settings would not give a uniform permutation, so the permutation is drawn first. The
//! routing follows the permutation's cycles, so its memory accesses depend on that secret.

use rand::Rng;
use rand::seq::SliceRandom;
use zeroize::Zeroizing;

use super::network::{self, Layer};

/// A secret list, which is wiped when dropped.
type Secret<T> = Zeroizing<Vec<T>>;

/// Which inner network a row goes through, once that is chosen.
const UNROUTED: u8 = 2;

/// The settings that permute `rows` rows uniformly, in the order in which the network uses them.
pub fn switch_settings(rows: usize, rng: &mut impl Rng) -> Zeroizing<Vec<bool>> {
    let mut destinations = Zeroizing::new(Vec::from_iter(0..rows));
    destinations.shuffle(rng);
    route(destinations)
}

/// For each layer of the network for `rows` rows, the two rows of each of its switches, in the order of their settings.
pub fn switch_layers(rows: usize) -> impl Iterator<Item = impl Iterator<Item = [usize; 2]>> {
    let switches = move |layer: Layer| {
        layer
            .lower_rows(rows)
            .map(move |row| [row, layer.partner(row)])
    };
    network::permuting(rows).into_iter().map(switches)
}

/// The settings that take row `i` to `destinations[i]`.
fn route(mut destinations: Secret<usize>) -> Secret<bool> {
    let rows = destinations.len();
    let mut inward = Vec::new();
    let mut outward = Vec::new();
    for distance in network::distances(rows) {
        let sides = choose_sides(&destinations, distance);
        let mut leaving = Zeroizing::new(vec![0; rows]);
        let mut inner = Zeroizing::new(vec![0; rows]);
        for (row, (&destination, &side)) in destinations.iter().zip(sides.iter()).enumerate() {
            let on_its_side = |place: usize| place & !distance | (usize::from(side) * distance);
            leaving[destination] = side;
            inner[on_its_side(row)] = on_its_side(destination);
        }
        destinations = inner;
        inward.push(sides);
        outward.push(leaving);
    }
    // The innermost networks have two rows, and need only one of their two switches.
    inward.pop();

    // A switch is crossed if its lower row is on the odd side.
    let layers = network::permuting(rows);
    let count = layers.iter().map(|layer| layer.pairs(rows)).sum();
    let mut settings = Zeroizing::new(Vec::with_capacity(count));
    for (layer, sides) in layers.iter().zip(inward.iter().chain(outward.iter().rev())) {
        settings.extend(layer.lower_rows(rows).map(|row| sides[row] == 1));
    }
    settings
}

/// For each row, 0 or 1 for its inner network. Two rows that are `distance` apart at either end get
/// different sides. A row without such a partner has no switch, and gets side 0.
fn choose_sides(destinations: &[usize], distance: usize) -> Secret<u8> {
    let rows = destinations.len();
    let mut origins = Zeroizing::new(vec![0; rows]);
    for (row, &destination) in destinations.iter().enumerate() {
        origins[destination] = row;
    }
    let mut sides = Zeroizing::new(vec![UNROUTED; rows]);
    let lone_rows = (0..rows).filter(|row| row ^ distance >= rows);
    for mut row in lone_rows.chain(0..rows) {
        while sides[row] == UNROUTED {
            sides[row] = 0;
            let Some(&rival) = origins.get(destinations[row] ^ distance) else {
                break;
            };
            sides[rival] = 1;
            row = rival ^ distance;
        }
    }
    sides
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_chacha::ChaCha20Rng;

    use super::*;

    #[test]
    fn the_network_takes_each_row_to_its_destination() {
        let mut rng = ChaCha20Rng::seed_from_u64(0);
        for rows in (2..70).chain([1000, 1025]).flat_map(|rows| [rows; 8]) {
            let mut list = Vec::from_iter(0..rows);
            list.shuffle(&mut rng);
            let settings = route(Zeroizing::new(list.clone()));
            let mut settings = settings.iter();
            for [low, high] in switch_layers(rows).flatten() {
                if *settings.next().unwrap() {
                    list.swap(low, high);
                }
            }
            assert!(list.is_sorted() && settings.next().is_none());
        }
    }
}
