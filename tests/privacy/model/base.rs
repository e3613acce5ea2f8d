//! Chou and Orlandi's 1-of-16 OT, each of which gives four of 1-of-2.

use curve25519_dalek::{RistrettoPoint, Scalar};
use rand::Rng;
use sha2::{Digest, Sha512};

use super::{Ot, bytes};
use crate::replay::Replay;

fn encoded(point: RistrettoPoint) -> Vec<u8> {
    point.compress().0.to_vec()
}

/// `count` is a multiple of 4.
pub(super) fn transfers(run: &mut Replay, sender: usize, receiver: usize, count: usize) -> Vec<Ot> {
    let y = run.draws_and_sends(sender, receiver, |tape| {
        let y = Scalar::random(tape);
        (y, encoded(RistrettoPoint::mul_base(&y)))
    });
    let s = RistrettoPoint::mul_base(&y);

    let (choices, rs) = run.draws_and_sends(receiver, sender, |tape| {
        let mut choices = vec![0; count / 4];
        tape.fill_bytes(&mut choices);
        let r = |c: &u8| Scalar::from(c % 16) * s + RistrettoPoint::mul_base(&Scalar::random(tape));
        let rs: Vec<_> = choices.iter().map(r).collect();
        let message = rs.iter().copied().flat_map(encoded).collect();
        ((choices, rs), message)
    });

    let mut pads: Vec<u128> = Vec::new();
    for (i, &r) in rs.iter().enumerate() {
        for c in 0..16_u8 {
            let key = y * Scalar::from(2_u8) * (r - Scalar::from(c) * s);
            let names = bytes(&[sender, receiver, i].map(|number| number as u32));
            let input = [b"bOT".to_vec(), names, encoded(s), encoded(r), encoded(key)];
            let hash = Sha512::digest(input.concat());
            pads.extend(bytemuck::pod_read_unaligned::<[u128; 4]>(&hash));
        }
    }
    let messages = run.draws_and_sends(sender, receiver, |tape| {
        let messages = tape.blocks(2 * count);
        let entry = |(at, pad): (usize, &u128)| {
            let i = at / 64;
            let c = at / 4 % 16;
            let j = at % 4;
            pad ^ messages[2 * (4 * i + j) + (c >> j & 1)]
        };
        let tables = bytes(&Vec::from_iter(pads.iter().enumerate().map(entry)));
        (messages, tables)
    });
    let transfer = |i: usize| Ot {
        messages: [messages[2 * i], messages[2 * i + 1]],
        choice: choices[i / 4] >> (i % 4) & 1 == 1,
    };
    (0..count).map(transfer).collect()
}
