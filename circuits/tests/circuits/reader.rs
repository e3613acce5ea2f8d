//! Bristol files as people have them, whole and broken.

use std::io::{Read, Write};

use chor_circuits::{Circuit, Format};
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::{eval, to_text};

const HALF_ADDER: &str = "2 4\n2 1 1\n1 2\n\n2 1 0 1 2 XOR\n2 1 0 1 3 AND\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn refusal(content: impl AsRef<[u8]>) -> String {
    Circuit::parse(content).unwrap_err().to_string()
}

#[test]
fn every_way_of_saving_gives_the_same_circuit() {
    let marked = format!("\u{feff}{HALF_ADDER}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
        text.encode_utf16().flat_map(bytes).collect()
    };
    for content in [
        HALF_ADDER.replace('\n', "\r\n").into_bytes(),
        HALF_ADDER.replace('\n', "\r").into_bytes(),
        HALF_ADDER
            .replace(' ', " \t ")
            .replace('\n', "  \n\n ")
            .into_bytes(),
        HALF_ADDER.to_lowercase().trim().into(),
        format!("# half adder\n{}", HALF_ADDER.replace('\n', " # 1 2 3\n")).into_bytes(),
        format!("// half adder\n{}", HALF_ADDER.replace('\n', " // 1 2 3\n")).into_bytes(),
        [b"# caf\xe9\n", HALF_ADDER.as_bytes()].concat(),
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(HALF_ADDER, u16::to_le_bytes),
        utf16(HALF_ADDER, u16::to_be_bytes),
        gzip(HALF_ADDER.as_bytes()),
        gzip(&utf16(&marked, u16::to_le_bytes)),
    ] {
        assert_eq!(
            to_text(&Circuit::parse(&content).unwrap()),
            HALF_ADDER,
            "{content:?}"
        );
    }
}

#[test]
fn the_old_format_has_one_input_or_two() {
    for (widths, inputs) in [("1 1  1", &[1, 1][..]), ("2 0 1", &[2]), ("2 1", &[2])] {
        let circuit = Circuit::parse(format!("1 3\n{widths}\n2 1 0 1 2 OR\n")).unwrap();
        assert_eq!(circuit.format(), Some(Format::OldBristol));
        assert_eq!(
            (circuit.input_widths(), circuit.output_widths()),
            (inputs, &[1][..])
        );
    }
}

#[test]
fn mand_lists_all_left_operands_first() {
    let circuit = Circuit::parse("1 6\n1 4\n1 2\n4 2 0 2 1 3 4 5 MAND\n").unwrap();
    for x in 0..16 {
        let expected = u128::from(x & 3 == 3) | u128::from(x >> 2 == 3) << 1;
        assert_eq!(eval(&circuit, &[x]), [expected]);
    }
}

#[test]
fn a_circuit_may_have_no_gates_or_no_inputs() {
    for (text, inputs, output) in [
        ("0 4\n1 4\n1 3\n", &[0b1010][..], 0b101),
        ("2 2\n0\n1 2\n1 1 0 0 EQ\n1 1 1 1 EQ\n", &[], 0b10),
    ] {
        let circuit = Circuit::parse(text).unwrap();
        assert_eq!(eval(&circuit, inputs), [output]);
        assert_eq!(
            eval(&Circuit::parse(to_text(&circuit)).unwrap(), inputs),
            [output]
        );
    }
}

#[test]
fn a_broken_gate_gives_its_line_and_cause() {
    for (gate, cause) in [
        ("", "the file is truncated: it ends after 1 of its 2 gates"),
        ("2 1 0 1", "is the file truncated?"),
        ("2 1 0 4 3 AND", "wire 4 is out of range"),
        ("2 1 0 99999999999999999999999 3 AND", "is out of range"),
        ("2 1 0 3 3 AND", "wire 3 is read before it is set"),
        ("2 1 0 1 2 AND", "wire 2 is set twice"),
        ("2 1 0 1 0 AND", "wire 0 is set twice"),
        ("1 1 0 3 AND", "wrong number of wires for AND"),
        ("2 1 0 3 INV", "wrong number of wires for INV"),
        ("4 2 0 1 3 MAND", "wrong number of wires for MAND"),
        ("3 1 0 1 2 3 MUX", "unknown gate \"MUX\""),
        ("1 1 2 3 EQ", "the constant 0 or 1"),
        ("2 1 0 -1 3 AND", "whole numbers and then one name"),
    ] {
        let message = refusal(HALF_ADDER.replace("2 1 0 1 3 AND", &format!("# note\n{gate}")));
        assert!(
            message.starts_with("line 7: ") && message.contains(cause),
            "{message}"
        );
    }
}

#[test]
fn a_broken_file_gives_its_line_and_cause() {
    for (text, start) in [
        (" \n# nothing\n", "the file holds no circuit"),
        ("\n<!DOCTYPE html>\n<html>", "line 2: this is a web page"),
        (
            "version https://git-lfs.github.com/spec/v1",
            "line 1: this is a Git LFS pointer",
        ),
        ("module top(input a);", "line 1: this is Verilog"),
        ("PK\x03\x04\0\0", "line 1: this is binary data"),
        ("2 4 1\n", "line 1: expected a Bristol header"),
        ("2 4\n", "line 2: expected the number of inputs"),
        ("2 4\n3 1 1\n1 2\n", "line 2: expected the number of inputs"),
        (
            "2 4\n2 1 1\n2 2\n",
            "line 3: expected the number of outputs",
        ),
        ("2 4\n2 1 1\n0\n", "line 3: expected at least one output"),
        ("2 4\n2 0 1\n1 1\n", "line 2: expected widths of at least 1"),
        ("2 4\n2 1 1\n1 5\n", "line 3: the outputs take 5 wires"),
        (
            &HALF_ADDER.replace("2 4", "2 5"),
            "line 3: output wire 4 is never set",
        ),
        (
            &HALF_ADDER.replace("2 4", "1 4"),
            "line 6: there are more gates than the 1",
        ),
    ] {
        let message = refusal(text);
        assert!(message.starts_with(start), "{message}");
    }
}

#[test]
fn a_headers_claims_allocate_nothing() {
    assert!(refusal("268435456 4294967295\n1 1\n1 1\n").contains("truncated"));
    assert!(refusal("268435457 5\n1 1\n1 1\n").contains("too many gates"));
    assert!(refusal("1 4294967296\n1 1\n1 1\n").contains("too many wires"));
    assert!(refusal("0 60000000\n1 60000000\n1 1\n").contains("input bits for so few gates"));
    assert!(refusal("0 60000000\n1 1\n1 60000000\n").contains("never set"));

    let sparse = Circuit::parse("1 4294967295\n1 1\n1 1\n1 1 0 4294967294 INV\n").unwrap();
    assert_eq!(eval(&sparse, &[0]), [1]);
}

#[test]
fn an_endless_line_is_cut_off() {
    let error = Circuit::read(b"1 ".chain(std::io::repeat(b'1')), "endless").unwrap_err();
    assert!(
        error
            .to_string()
            .starts_with("endless: line 1: too many bytes in a line")
    );
}

#[test]
fn a_cut_gzip_file_is_refused() {
    let whole = gzip(HALF_ADDER.as_bytes());
    assert!((0..whole.len()).all(|length| Circuit::parse(&whole[..length]).is_err()));
}

#[test]
fn errors_name_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("adder.txt");
    assert_eq!(Circuit::load(&path).unwrap_err().file(), path.to_str());
    std::fs::write(&path, "2 4\nx").unwrap();
    let message = Circuit::load(&path).unwrap_err().to_string();
    assert!(
        message.starts_with(&format!("{}: line 2: ", path.display())),
        "{message}"
    );
}
