//! Runs of the protocol, driven as a user would.

#[cfg(unix)]
mod clients;
#[cfg(unix)]
mod faults;
#[path = "../support/folder.rs"]
mod folder;
mod local;
#[path = "../../chor-core/tests/network/mock.rs"]
mod mock;
mod outages;
mod paths;
#[path = "../support/ports.rs"]
mod ports;
#[path = "../support/relay.rs"]
mod relay;
mod remote;
#[cfg(unix)]
mod restarts;
mod setup;
mod site;
mod trust;

/// FIPS 197, appendix C.1.
const KEY: &str = "0x000102030405060708090a0b0c0d0e0f";
const PLAINTEXT: &str = "0x00112233445566778899aabbccddeeff";
const CIPHERTEXT: &str = "0x69c4e0d86a7b0430d8cdb78070b4c55a";

fn number(hex: &str) -> u128 {
    u128::from_str_radix(&hex.trim()[2..], 16).unwrap()
}

/// The line that `mix.txt` gives.
fn mix(a: u128, b: u128) -> String {
    format!("{:#06x} {:#x}\n", a ^ b, a & b & 0xf)
}

/// An input file.
fn lines(values: impl IntoIterator<Item = u128>) -> String {
    values
        .into_iter()
        .map(|value| format!("{value}\n"))
        .collect()
}
