//! The built-in circuits against independent implementations.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use chor_circuits::{Circuit, Schedule, Value, builtin};
use proptest::prelude::*;

use crate::support::{cost, eval, run, seeded};

fn bytes(bytes: &[u8]) -> Value {
    Value::from_be_bytes(bytes, 8 * bytes.len()).unwrap()
}

fn named(name: &str) -> Circuit {
    builtin::by_name(name).unwrap()
}

#[test]
fn aes128_is_small_and_shallow() {
    let circuit = named("aes.bristol");
    assert_eq!(cost(&circuit), (6400, 50));
    assert!(circuit.xor_gates() < 25_000, "{}", circuit.xor_gates());
}

#[test]
fn sha256_is_small_or_shallow() {
    assert!(named("sha256-block-state").and_gates() <= 22_400);
    assert!(named("sha256-block-state-shallow").and_depth() <= 460);
}

#[test]
fn shallow_arithmetic_has_logarithmic_depth() {
    let depths = ["add", "mul", "less"].map(|op| named(&format!("{op}64-a-b-shallow")).and_depth());
    assert_eq!(depths, [6, 13, 7]);
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn aes128_encrypts(key: [u8; 16], block: [u8; 16]) {
        let mut expected = block.into();
        aes::Aes128::new(&key.into()).encrypt_block(&mut expected);
        let circuit = builtin::aes128();
        let inputs = [bytes(&key), bytes(&block)];
        prop_assert_eq!(circuit.evaluate(&inputs).unwrap(), [bytes(&expected)]);
        prop_assert_eq!(run(&Schedule::new(&circuit), &inputs), [bytes(&expected)]);
    }

    #[test]
    fn aes256_encrypts(key: [u8; 32], block: [u8; 16]) {
        let mut expected = block.into();
        aes::Aes256::new(&key.into()).encrypt_block(&mut expected);
        let outputs = named("aes256-key-plaintext").evaluate(&[bytes(&key), bytes(&block)]);
        prop_assert_eq!(outputs.unwrap(), [bytes(&expected)]);
    }

    #[test]
    fn sha256_compresses(block: [u8; 64], mut state: [u32; 8]) {
        let value = |state: [u32; 8]| bytes(state.map(u32::to_be_bytes).as_flattened());
        let inputs = [bytes(&block), value(state)];
        sha2::block_api::compress256(&mut state, &[block]);
        for name in ["sha256-block-state", "sha256-block-state-shallow"] {
            prop_assert_eq!(named(name).evaluate(&inputs).unwrap(), [value(state)]);
        }
    }

    #[test]
    fn arithmetic_is_that_of_u64(a: u64, b: u64) {
        let results = [("add", a.wrapping_add(b)), ("mul", a.wrapping_mul(b)), ("less", (a < b).into())];
        for (op, expected) in results {
            for name in [format!("{op}64-a-b"), format!("{op}64-a-b-shallow")] {
                prop_assert_eq!(eval(&named(&name), &[a.into(), b.into()]), [expected.into()]);
            }
        }
    }
}
