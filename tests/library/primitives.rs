//! Each primitive against its definition.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use chor_circuits::Value;
use chor_core::{Fault, PartyId, in_memory};
use chor_mpc::primitives::{Bits, Prg, TweakHash, Zeros, transpose};
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

fn aes(key: u128, block: u128) -> u128 {
    let mut block = block.to_le_bytes().into();
    aes::Aes128::new(&key.to_le_bytes().into()).encrypt_block(&mut block);
    u128::from_le_bytes(block.into())
}

fn rng() -> ChaCha20Rng {
    ChaCha20Rng::seed_from_u64(1)
}

fn values(rng: &mut ChaCha20Rng, width: usize, batch: usize) -> Vec<Value> {
    Vec::from_iter((0..batch).map(|_| Value::from_bits((0..width).map(|_| rng.random()))))
}

#[test]
fn the_generator_is_one_stream_however_it_is_cut() {
    let mut rng = rng();
    let mut drawn = Vec::new();
    let seed: [u128; 2] = rng.random();
    let mut prg = Prg::new(seed);
    for len in [16, 33, 0, 1, 15, 700, 256, 3, 17] {
        let mut blocks = vec![9; len];
        let mut bits = Bits::zeros(len, 61);
        let mut bytes = vec![9; 7 * len];
        prg.fill(&mut blocks);
        drawn.extend(blocks.iter().flat_map(|block| block.to_le_bytes()));
        prg.mask(bits.words_mut());
        drawn.extend(bits.words().iter().flat_map(|word| word.to_le_bytes()));
        prg.fill_bytes(&mut bytes);
        drawn.extend(bytes.into_iter().chain(prg.next_u32().to_le_bytes()));
    }
    let stream = (0..).flat_map(|i| aes(seed[0], seed[1] ^ i).to_le_bytes());
    assert!(stream.take(drawn.len()).eq(drawn));
}

#[test]
fn the_hash_depends_on_the_tweak_and_not_on_the_call() {
    let mut rng = rng();
    let salt = 0x5a17 << 90;
    for (first, len) in [
        (0, 128),
        (5, 0),
        (5, 1),
        (127, 2),
        (100, 500),
        (u64::MAX - 130, 131),
    ] {
        let blocks = Vec::from_iter((0..len).map(|_| rng.random::<u128>()));
        let mut hashes = blocks.clone();
        TweakHash::new(salt).apply(first, &mut hashes);
        for ((tweak, block), hash) in (u128::from(first)..).zip(blocks).zip(hashes) {
            let pi = |x| aes(salt ^ (tweak / 16 * 2 + tweak % 2), x);
            assert_eq!(hash, pi(pi(block) ^ tweak) ^ pi(block));
        }
    }
}

#[test]
fn the_transpose_moves_every_bit() {
    let mut rng = rng();
    for len in [0, 1, 16, 19] {
        let rows = Vec::from_iter((0..128 * len).map(|_| rng.random::<u128>()));
        let column = |j: usize| {
            (0..128)
                .map(|r| (rows[r * len + j / 128] >> (j % 128) & 1) << r)
                .sum()
        };
        assert_eq!(
            transpose(&rows).unwrap()[..],
            Vec::from_iter((0..128 * len).map(column))
        );
    }
    assert!(transpose(&[0; 129]).is_err());
}

#[test]
fn bits_are_packed_wire_by_wire_and_come_back_whole() {
    let mut rng = rng();
    for (width, batch) in [1, 3, 64, 65, 130]
        .into_iter()
        .flat_map(|w| [1, 2, 63, 64, 65, 200].map(|b| (w, b)))
    {
        let first = values(&mut rng, width, batch);
        let second = values(&mut rng, width, 70);
        let mut bits = Bits::from_values(&first, width).unwrap();
        let packed = (0..width * batch).map(|at| first[at % batch].bit(at / batch));
        assert_eq!(bits.words(), Value::from_bits(packed).words());

        // Spare bits mean nothing, in the last word and in a row.
        let spare = u64::MAX.checked_shl((width * batch - 1) as u32 % 64 + 1);
        *bits.words_mut().last_mut().unwrap() |= spare.unwrap_or(0);
        let mut rows = vec![vec![0; batch.div_ceil(64)]; width];
        (0..width).for_each(|wire| bits.copy_row(wire, &mut rows[wire]));
        assert_eq!(
            Bits::from_rows(rows.iter().map(Vec::as_slice), batch).to_values(),
            first
        );

        let indices = Vec::from_iter((0..99).map(|_| rng.random_range(0..batch + 70)));
        let picked = Bits::pick(
            &[&bits, &Bits::from_values(&second, width).unwrap()],
            &indices,
        );
        let both = [first, second].concat();
        assert!(
            picked
                .unwrap()
                .to_values()
                .iter()
                .eq(indices.iter().map(|&i| &both[i]))
        );
    }
}

#[test]
fn bits_of_the_wrong_shape_are_refused() {
    let mixed = [Value::from_u64(1, 8), Value::from_u64(1, 9)];
    assert!(Bits::from_values(&mixed, 8).is_err() && Bits::from_values(&[], 8).is_err());
    assert!(Bits::pick(&[&Bits::zeros(8, 2)], &[usize::MAX]).is_err());
    let result = in_memory(2, async |ch| {
        ch.try_parallel(ch.census(), |at| {
            Bits::zeros(8, 9).add_message(at, PartyId::new(1), &[0; 8])
        })
    });
    assert_eq!(
        result.unwrap_err().blame().unwrap().fault(),
        Fault::Misbehaved
    );
}

#[test]
fn zeros_cancel_and_are_fresh() {
    let outcome = in_memory(4, async |ch| {
        Ok(Zeros::start(ch).await?.map(|_, mut zeros| {
            let xor = [(); 2].map(|()| zeros.masked(Bits::zeros(64, 1)).words()[0]);
            (xor, zeros.additive::<u64>(2))
        }))
    });
    let shares = outcome.unwrap().facets();
    for i in 0..2 {
        let sums = shares.iter().fold((0, 0), |sum, (xor, add)| {
            (sum.0 ^ xor[i], add[i].wrapping_add(sum.1))
        });
        assert_eq!(sums, (0, 0));
    }
    let words = shares
        .iter()
        .flat_map(|(xor, add)| [xor[0], xor[1], add[0], add[1]]);
    assert_eq!(std::collections::BTreeSet::from_iter(words).len(), 16);
}
