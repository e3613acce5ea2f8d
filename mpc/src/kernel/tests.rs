//! Tests every back end that this processor has against plain definitions on the `aes` crate.

use std::collections::BTreeSet;

use ::aes::{
    Aes128,
    cipher::{BlockCipherEncrypt, KeyInit},
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::*;

fn aes(key: u128) -> impl Fn(u128) -> u128 {
    let cipher = Aes128::new(&key.to_le_bytes().into());
    move |block| {
        let mut block = block.to_le_bytes().into();
        cipher.encrypt_block(&mut block);
        u128::from_le_bytes(block.into())
    }
}

fn each_backend(test: impl Fn(Backend, &mut dyn FnMut(usize) -> Vec<u128>)) {
    for backend in Backend::available() {
        let mut rng = ChaCha20Rng::seed_from_u64(1);
        test(backend, &mut |len| (0..len).map(|_| rng.random()).collect());
    }
}

#[test]
fn the_generator_is_aes_in_counter_mode() {
    each_backend(|backend, random| {
        for (len, group) in [(1, 0), (16, 3), (45, u64::MAX - 3)] {
            let key = random(1)[0];
            let nonce = random(1)[0];
            let mut out = vec![0; len];
            backend.fill(&backend.cipher(key), nonce, group, &mut out);
            let counters = (0..len as u128).map(|i| nonce ^ (16 * u128::from(group) + i));
            assert_eq!(
                out,
                counters.map(aes(key)).collect::<Vec<_>>(),
                "{backend:?}"
            );
        }
    });
}

#[test]
fn the_hash_feeds_its_input_forward_and_gives_each_key_eight_blocks() {
    let number = |i: usize| (i / 16 * 2 + i % 2) as u128;
    assert!((0..TILE).all(|i| (0..TILE).filter(|&j| number(j) == number(i)).count() == 8));
    each_backend(|backend, random| {
        let key = random(1)[0];
        let offset = random(1)[0];
        let blocks = random(TILE);
        let mut single = vec![0; TILE];
        let mut pairs = vec![[0; 2]; TILE];
        let widths = [1, 0, 2, 7, 8, 9, 16, 17, 1, 128, 127, 3, 1, 1, 64, 5];
        let mut bits = [[0; 390]; 2];
        let mut tweaked = blocks.clone();
        backend.hash_tweaked(key, 3, &mut tweaked);
        for (i, (block, hash)) in (3 * 128..).zip(blocks.iter().zip(tweaked)) {
            let pi = aes(key ^ number(i));
            assert_eq!(hash, pi(pi(*block) ^ i as u128) ^ pi(*block), "{backend:?}");
        }
        backend.hash(key, &blocks, &mut single);
        backend.hash_pairs(key, &blocks, offset, &mut pairs);
        let out = bits.each_mut().map(|bits| &mut bits[..]);
        backend.hash_bits(key, &blocks, &widths, [0, offset], out);
        for (i, block) in blocks.iter().enumerate() {
            let expected = [*block, block ^ offset].map(|x| aes(key ^ number(i))(x) ^ x);
            assert_eq!(
                (single[i], pairs[i]),
                (expected[0], expected),
                "{backend:?}"
            );
            let start = widths[..i / 128]
                .iter()
                .map(|&w| usize::from(w))
                .sum::<usize>();
            let j = i % 128;
            for (side, t) in
                (0..2).flat_map(|side| (0..widths[i / 128].into()).map(move |t| (side, t)))
            {
                let bit = expected[side] >> ((j / 8 * 8 + t) % 128) & 1;
                assert_eq!(bits[side][start + t] >> j & 1, bit, "{backend:?}");
            }
        }
    });
}

#[test]
fn vole_rows_and_their_transpose_match_the_definition() {
    each_backend(|backend, random| {
        for k in [2, 4, 8] {
            let seeds = random((128 / k) << k);
            let delta = random(1)[0];
            let tile = (random(1)[0], 5);
            let stream = |(i, &seed): (u128, &u128)| {
                let counters = (80..96).map(|counter| tile.0 ^ i >> k << 96 ^ counter);
                counters.map(aes(seed)).collect()
            };
            let streams: Vec<Vec<u128>> = (0..).zip(&seeds).map(stream).collect();
            let sum = |group: usize, block: usize, take: &dyn Fn(usize) -> bool| {
                let taken = (0..1 << k).filter(|&x| take(x));
                taken.fold(0, |sum, x| sum ^ streams[group << k | x][block])
            };

            let leaves: Vec<_> = seeds.iter().map(|&seed| backend.cipher(seed)).collect();
            let mut rows = Rows::new();
            let mut corrections = vec![0; (128 / k - 1) * TILE / 8];
            let choices = backend.vole_receive(&leaves, k, None, tile, &mut rows, &mut corrections);
            let mut received = [0; TILE];
            let mut sent = [0; TILE];
            backend.transpose(&mut rows, &mut received);
            for block in 0..TILE_BITS {
                assert_eq!(choices[block], sum(0, block, &|_| true));
                for row in 0..128 {
                    let expected = sum(row / k, block, &|x| x >> (row % k) & 1 == 1);
                    let column = |j: usize| (received[128 * block + j] >> row & 1) << j;
                    assert_eq!(
                        (0..128).map(column).sum::<u128>(),
                        expected,
                        "{backend:?} {k}"
                    );
                }
            }

            let shift = |i: usize| (delta >> ((i >> k) * k)) as usize % (1 << k);
            let known = |i: usize| {
                if i.is_multiple_of(1 << k) {
                    0
                } else {
                    seeds[i ^ shift(i)]
                }
            };
            let leaves: Vec<_> = (0..seeds.len()).map(|i| backend.cipher(known(i))).collect();
            backend.vole_send(&leaves, k, delta, tile, &mut rows, &corrections);
            backend.transpose(&mut rows, &mut sent);
            for j in 0..TILE {
                assert_eq!(
                    sent[j] ^ received[j],
                    (choices[j / 128] >> (j % 128) & 1) * delta
                );
            }
        }
    });
}

#[test]
fn tree_levels_match_the_definition() {
    each_backend(|backend, random| {
        for parents in [2, 8, 16, 64] {
            let key = random(1)[0];
            let mut level = random(2 * parents);
            let patch = random(2);
            let hash = |&x: &u128| {
                let sigma = ((x >> 64) ^ x) << 64 | x >> 64;
                aes(key)(sigma) ^ sigma
            };
            let lefts = level[..parents].iter().map(|x| hash(x) & !1);
            let rights = level[..parents].iter().map(|x| (hash(x) ^ x) & !1);
            let mut expected: Vec<_> = lefts.chain(rights).collect();
            let sum = backend.grow(&backend.cipher(key), &mut level, !1);
            assert_eq!(sum, expected[..parents].iter().fold(0, |sum, x| sum ^ x));
            for parent in 0..parents {
                backend.patch(&mut level, parent as u64, [patch[0], patch[1]]);
                expected[parent] ^= patch[0];
                expected[parents + parent] ^= patch[1];
                assert_eq!(level, expected, "{backend:?}");
            }
        }
    });
}

#[test]
fn the_lpn_code_adds_ten_different_rows_to_each_column() {
    each_backend(|backend, random| {
        let key = random(1)[0];
        let secret = random(LPN_SECRET);
        let mut columns = random(1 << 15);
        let blocks = (0..).map(aes(key));
        let mut words = blocks.flat_map(bytemuck::cast::<u128, [u32; 4]>);
        let mut matrix = Vec::new();
        let mut redrawn = 0;
        while matrix.len() < columns.len() {
            let mut run = vec![BTreeSet::new(); 64];
            for (i, word) in words.by_ref().take(640).enumerate() {
                run[i % 64].insert(word as usize % LPN_SECRET);
            }
            match run.iter().all(|rows| rows.len() == 10) {
                true => matrix.extend(run),
                false => redrawn += 1,
            }
        }
        assert!(redrawn > 0, "this seed meets no repeat");
        let column = |(rows, start): (&BTreeSet<usize>, &u128)| {
            rows.iter().fold(*start, |sum, &row| sum ^ secret[row])
        };
        let expected: Vec<_> = matrix.iter().zip(&columns).map(column).collect();
        backend.encode(
            &backend.cipher(key),
            secret[..].try_into().unwrap(),
            &mut columns,
        );
        assert!(columns == expected, "{backend:?}");
    });
}

/// Multiplies by shifting and adding, straight from the definition of the field.
fn field_product(mut a: u128, b: u128) -> u128 {
    let mut product = 0;
    for bit in 0..128 {
        product ^= a * (b >> bit & 1);
        a = a << 1 ^ ((a >> 127) * 0x87);
    }
    product
}

#[test]
fn inner_products_are_those_of_the_field() {
    each_backend(|backend, random| {
        let plain = |a: &[u128], b: &[u128]| {
            a.iter()
                .zip(b)
                .fold(0, |sum, (a, b)| sum ^ field_product(*a, *b))
        };
        for len in [0, 1, 2, 33] {
            for (a, b) in [
                (random(len), random(len)),
                (vec![u128::MAX; len], vec![u128::MAX; len]),
            ] {
                assert_eq!(backend.dot(&a, &b), plain(&a, &b), "{backend:?}");
            }
        }
        let mut rows = Rows::new();
        let mut tile = [0; TILE];
        let mut sums = [Wide::default(); 128];
        let blocks = random(TILE);
        let coefficients = random(TILE_BITS);
        blocks
            .chunks(TILE_BITS)
            .enumerate()
            .for_each(|(row, blocks)| rows.copy_in(row, blocks));
        rows.save(&mut tile);
        backend.dot_rows(&tile, coefficients[..].try_into().unwrap(), &mut sums);
        assert!(
            blocks
                .chunks(TILE_BITS)
                .zip(&sums)
                .all(|(row, sum)| reduce(sum) == plain(row, &coefficients))
        );
    });
}

#[test]
fn blocks_are_added_under_the_lowest_bit_alone() {
    each_backend(|backend, random| {
        let mut sums = random(64);
        let selectors = random(64);
        let terms = random(64);
        let expected = Vec::from_iter((0..64).map(|i| sums[i] ^ (terms[i] * (selectors[i] & 1))));
        backend.add_where_odd(
            sums.as_chunks_mut().0,
            selectors.as_chunks().0,
            terms.as_chunks().0,
        );
        assert_eq!(sums, expected, "{backend:?}");
    });
}

#[test]
fn squares_are_transposed_lane_by_lane() {
    each_backend(|backend, random| {
        let before: Squares =
            bytemuck::pod_read_unaligned(bytemuck::cast_slice(&random(32 * LANES)));
        let mut after = [before];
        backend.transpose_squares(&mut after);
        for lane in 0..LANES {
            for (line, bit) in (0..64).flat_map(|line| (0..64).map(move |bit| (line, bit))) {
                assert_eq!(
                    after[0][line][lane] >> bit & 1,
                    before[bit][lane] >> line & 1
                );
            }
        }
    });
}
