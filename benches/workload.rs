//! Runs one workload on files, with all parties in this process and linked by QUIC. `compare/columns.py` times it.
//!
//! Usage: `workload NAME SIZE FOLDER text|binary PROTOCOL SECURITY PARTIES`
//!
//! `ROUND_TRIP` in the environment has the planner choose for a link of so many milliseconds.
//!
//! The folder has each owner's input, under the names that MP-SPDZ gives them. A binary file has little-endian
//! integers or floats of 64 bits, and so does the result.

#[path = "support/workloads.rs"]
mod workloads;

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use chor_mpc::Security;
use chor_mpc::columns::Datum;
use chor_mpc::job::{Family, Trust};
use workloads::WORKLOADS;

fn main() {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let [name, size, folder, format, protocol, security, parties] = &arguments[..] else {
        return eprintln!("usage: workload NAME SIZE FOLDER text|binary PROTOCOL SECURITY PARTIES");
    };
    let workload = *WORKLOADS
        .iter()
        .find(|known| known.name == name)
        .expect("a workload's name");
    let size = size.parse().expect("a size");
    let family = match &protocol[..] {
        "majority" => Family::Majority,
        "garbled" => Family::Garbled,
        _ => Family::Gmw,
    };
    let security = if security == "malicious" {
        Security::Malicious
    } else {
        Security::SemiHonest
    };
    let parties: usize = parties.parse().expect("a number of parties");
    let folder = Path::new(folder);

    let is_text = format == "text";
    let read = |party: usize| {
        let name = if is_text { "Input" } else { "Input-Binary" };
        let bytes = fs::read(folder.join(format!("{name}-P{party}-0"))).expect("an input");
        let words = if is_text {
            parse(&bytes, workload.is_fixed)
        } else {
            bytes
        };
        (0..words.len() / 8).map(move |place| match words.as_chunks().0[place] {
            word if workload.is_fixed => Datum::from(f64::from_le_bytes(word)),
            word => Datum::from(i64::from_le_bytes(word)),
        })
    };
    let outcome = chor_core::quic::loopback(parties, async |ch| {
        let mut file = None;
        let create = || {
            BufWriter::new(
                File::create(folder.join("Binary-Output-P0-0")).expect("a file for the result"),
            )
        };
        let write = |value: Datum| {
            file.get_or_insert_with(create)
                .write_all(&bytes_of(&value))
                .expect("room for the result")
        };
        workload
            .run(ch, Trust::new(family, security), size, read, write)
            .await
    });
    let stats = outcome.expect("the run succeeds").stats();
    println!("{} rounds, {} bytes", stats.rounds(), stats.bytes());
}

/// The numbers of a `text`, as a binary file would have them.
fn parse(text: &[u8], is_fixed: bool) -> Vec<u8> {
    let numbers = str::from_utf8(text).expect("text").split_ascii_whitespace();
    let word = |number: &str| match is_fixed {
        true => number.parse::<f64>().expect("a number").to_le_bytes(),
        false => number.parse::<i64>().expect("an integer").to_le_bytes(),
    };
    Vec::from_iter(numbers.map(word)).into_flattened()
}

#[inline]
fn bytes_of(value: &Datum) -> [u8; 8] {
    match value.to_i128().or(value.to_bool().map(i128::from)) {
        Some(integer) => (integer as i64).to_le_bytes(),
        None => value.to_f64().expect("a number").to_le_bytes(),
    }
}
