//! AES encryption with its key schedule, following FIPS 197.

use std::array::from_fn;

use super::field::mul;
use super::sbox::{Sbox, add_constant};
use crate::{Bit, Builder, Word};

/// Lowest bit first.
type Byte = [Bit; 8];
type Column = [Byte; 4];
type State = [Column; 4];

/// Encrypts a block under a key of 128, 192 or 256 bits. The first byte of each is the top one.
pub(super) fn encrypt(builder: &mut Builder, key: &Word, block: &Word) -> Word {
    let sbox = Sbox::new();
    let mut keys = KeySchedule::new(key);
    let rounds = keys.columns.len() + 6;
    let mut state = keys.add_to(builder, &sbox, 0, from_fn(|c| column(block, c)));
    for round in 1..=rounds {
        // SubBytes and ShiftRows.
        state = from_fn(|c| from_fn(|row| sbox.apply(builder, state[(c + row) % 4][row])));
        if round < rounds {
            state = state.map(|column| mix(builder, column));
        }
        state = keys.add_to(builder, &sbox, round, state);
    }
    state.into_iter().flatten().rev().flatten().collect()
}

/// The key schedule of FIPS 197, section 5.2, expanded as the rounds need it.
struct KeySchedule {
    columns: Vec<Column>,
    key_columns: usize,
    round_constant: u8,
}

impl KeySchedule {
    fn new(key: &Word) -> Self {
        let key_columns = key.width() / 32;
        let columns = (0..key_columns).map(|c| column(key, c)).collect();
        Self {
            columns,
            key_columns,
            round_constant: 1,
        }
    }

    fn add_to(&mut self, builder: &mut Builder, sbox: &Sbox, round: usize, state: State) -> State {
        while self.columns.len() < 4 * (round + 1) {
            self.extend(builder, sbox);
        }
        from_fn(|c| xor_columns(builder, state[c], self.columns[4 * round + c]))
    }

    fn extend(&mut self, builder: &mut Builder, sbox: &Sbox) {
        let i = self.columns.len();
        let mut last = self.columns[i - 1];
        if i.is_multiple_of(self.key_columns) {
            last = from_fn(|row| sbox.apply(builder, last[(row + 1) % 4]));
            last[0] = add_constant(last[0], self.round_constant);
            self.round_constant = mul(self.round_constant, 2);
        } else if self.key_columns > 6 && i % self.key_columns == 4 {
            last = last.map(|byte| sbox.apply(builder, byte));
        }
        self.columns.push(xor_columns(
            builder,
            self.columns[i - self.key_columns],
            last,
        ));
    }
}

/// MixColumns, as 2(aᵢ + aᵢ₊₁) + aᵢ₊₁ + (aᵢ₊₂ + aᵢ₊₃), which uses each sum of neighbours twice.
fn mix(builder: &mut Builder, a: Column) -> Column {
    let sums = xor_columns(builder, a, from_fn(|i| a[(i + 1) % 4]));
    from_fn(|i| {
        let doubled = double(builder, sums[i]);
        let rest = xor_bytes(builder, a[(i + 1) % 4], sums[(i + 2) % 4]);
        xor_bytes(builder, doubled, rest)
    })
}

fn double(builder: &mut Builder, a: Byte) -> Byte {
    let shifted = from_fn(|i| if i == 0 { Bit::ZERO } else { a[i - 1] });
    let reduction = from_fn(|i| if 0x1b >> i & 1 == 1 { a[7] } else { Bit::ZERO });
    xor_bytes(builder, shifted, reduction)
}

fn xor_bytes(builder: &mut Builder, a: Byte, b: Byte) -> Byte {
    from_fn(|i| builder.xor(a[i], b[i]))
}

fn xor_columns(builder: &mut Builder, a: Column, b: Column) -> Column {
    from_fn(|row| xor_bytes(builder, a[row], b[row]))
}

fn column(word: &Word, c: usize) -> Column {
    from_fn(|row| from_fn(|i| word.bit(word.width() - 8 * (4 * c + row + 1) + i)))
}
