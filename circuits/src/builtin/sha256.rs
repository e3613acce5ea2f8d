//! The SHA-256 compression function, following FIPS 180-4, section 6.2.2.

use std::array::from_fn;

use crate::{Builder, Goal, Word};

/// The next state. The first 32-bit word of the block and of the state is the top one.
pub(super) fn compress(builder: &mut Builder, goal: Goal, block: &Word, state: &Word) -> Word {
    let initial: [Word; 8] = words(state);
    let mut working = initial.clone();
    for (scheduled, constant) in schedule(builder, block).iter().zip(round_constants()) {
        let [a, b, c, d, e, f, g, h] = working;
        let early = builder.sum([&h, scheduled, &Word::constant(constant, 32)]);
        let sum1 = xor3(builder, [6, 11, 25].map(|turn| e.rotate_right(turn)));
        let sum0 = xor3(builder, [2, 13, 22].map(|turn| a.rotate_right(turn)));
        let choice = choose(builder, &e, &f, &g);
        let differ = builder.bitxor(&a, &b);
        let majority = choose(builder, &differ, &c, &a);

        // Finishing T₁ once saves gates; leaving its terms apart saves a round of carries.
        let mut t1 = vec![early, sum1, choice];
        if goal == Goal::Size {
            t1 = vec![builder.sum(&t1)];
        }
        let next_e = builder.sum(t1.iter().chain([&d]));
        let next_a = builder.sum(t1.iter().chain([&sum0, &majority]));
        working = [next_a, a, b, c, next_e, e, f, g];
    }
    let next: [Word; 8] = from_fn(|i| builder.add(&initial[i], &working[i]));
    next.iter().rev().flat_map(Word::bits).copied().collect()
}

fn schedule(builder: &mut Builder, block: &Word) -> Vec<Word> {
    let mut w = Vec::from(words::<16>(block));
    for t in 16..64 {
        let x = &w[t - 15];
        let y = &w[t - 2];
        let sigma0 = xor3(builder, [x.rotate_right(7), x.rotate_right(18), x.shr(3)]);
        let sigma1 = xor3(builder, [y.rotate_right(17), y.rotate_right(19), y.shr(10)]);
        w.push(builder.sum([&w[t - 16], &sigma0, &w[t - 7], &sigma1]));
    }
    w
}

/// Section 4.2.2: the first 32 fractional bits of the cube roots of the primes.
fn round_constants() -> impl Iterator<Item = u64> {
    let primes = (2u128..).filter(|n| (2..*n).all(|divisor| n % divisor != 0));
    primes.map(|prime| {
        let bits = (0..36).rev().map(|j| 1u128 << j);
        let root = bits.fold(0, |root, bit| {
            if (root | bit).pow(3) <= prime << 96 {
                root | bit
            } else {
                root
            }
        });
        u64::from(root as u32)
    })
}

/// Bit by bit, `yes` where `condition` is set and otherwise `no`.
fn choose(builder: &mut Builder, condition: &Word, yes: &Word, no: &Word) -> Word {
    let differ = builder.bitxor(yes, no);
    let change = builder.bitand(condition, &differ);
    builder.bitxor(no, &change)
}

fn xor3(builder: &mut Builder, [a, b, c]: [Word; 3]) -> Word {
    let partial = builder.bitxor(&a, &b);
    builder.bitxor(&partial, &c)
}

fn words<const N: usize>(value: &Word) -> [Word; N] {
    from_fn(|i| value.shr(32 * (N - 1 - i)).resize(32))
}
