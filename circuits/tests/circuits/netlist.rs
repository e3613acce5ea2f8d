//! Netlists in the form of Yosys's `write_json`.

use chor_circuits::{Circuit, Format};
use serde_json::{Value, json};

use crate::support::eval;

/// A module with a four-bit input `x` on nets 2 to 5, and an output `y` on net 6.
fn module(cells: &[Value]) -> Value {
    let cells = cells
        .iter()
        .enumerate()
        .map(|(i, cell)| (format!("c{i}"), cell.clone()));
    json!({
        "ports": {
            "x": {"direction": "input", "bits": [2, 3, 4, 5]},
            "y": {"direction": "output", "bits": [6]},
        },
        "cells": serde_json::Map::from_iter(cells),
        "netnames": {"$made$up": {"bits": [7]}, "w": {"bits": [8, 7], "offset": 4}},
    })
}

fn netlist(cells: &[Value]) -> String {
    json!({"modules": {"m": module(cells)}}).to_string()
}

fn cell(kind: &str, connections: Value) -> Value {
    json!({"type": kind, "connections": connections})
}

fn not(input: u64, output: u64) -> Value {
    cell("$_NOT_", json!({"A": [input], "Y": [output]}))
}

#[test]
fn every_simple_cell_has_its_function() {
    type Function = fn([bool; 4]) -> bool;
    let cells: [(&str, Function); 16] = [
        ("BUF", |[a, ..]| a),
        ("NOT", |[a, ..]| !a),
        ("AND", |[a, b, ..]| a & b),
        ("NAND", |[a, b, ..]| !(a & b)),
        ("OR", |[a, b, ..]| a | b),
        ("NOR", |[a, b, ..]| !(a | b)),
        ("XOR", |[a, b, ..]| a != b),
        ("XNOR", |[a, b, ..]| a == b),
        ("ANDNOT", |[a, b, ..]| a & !b),
        ("ORNOT", |[a, b, ..]| a | !b),
        ("MUX", |[a, b, s, _]| if s { b } else { a }),
        ("NMUX", |[a, b, s, _]| if s { !b } else { !a }),
        ("AOI3", |[a, b, c, _]| !((a & b) | c)),
        ("OAI3", |[a, b, c, _]| !((a | b) & c)),
        ("AOI4", |[a, b, c, d]| !((a & b) | (c & d))),
        ("OAI4", |[a, b, c, d]| !((a | b) & (c | d))),
    ];
    for (name, function) in cells {
        let pins = json!({"A": [2], "B": [3], "C": [4], "S": [4], "D": [5], "Y": [6]});
        let circuit = Circuit::parse(netlist(&[cell(&format!("$_{name}_"), pins)])).unwrap();
        for x in 0..16 {
            let expected = function([0, 1, 2, 3].map(|j| x >> j & 1 == 1));
            assert_eq!(eval(&circuit, &[x]), [expected.into()], "{name} of {x}");
        }
    }
}

#[test]
fn ports_keep_their_order_and_names_and_may_be_constants() {
    let text = r#"{"modules": {"other": {"ports": {}}, "m": {"attributes": {"top": "1"}, "ports": {
        "z": {"direction": "input", "bits": [2]},
        "out": {"direction": "output", "bits": [4, "1", "x", 2]},
        "a": {"direction": "input", "bits": [3, 4]}}}}}"#;
    let utf16: Vec<_> = format!("\u{feff}{text}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    for content in [text.as_bytes(), &utf16] {
        let circuit = Circuit::parse(content).unwrap();
        assert_eq!(circuit.format(), Some(Format::YosysJson));
        assert_eq!([0, 1].map(|i| circuit.input_name(i).unwrap()), ["z", "a"]);
        assert_eq!(eval(&circuit, &[0, 0b10]), [0b0011]);
    }
}

#[test]
fn a_deep_chain_in_any_order_needs_no_deep_stack() {
    let mut cells = vec![not(2, 10), not(30_010, 6)];
    cells.extend((10..30_010).map(|net| not(net, net + 1)));
    assert_eq!(eval(&Circuit::parse(netlist(&cells)).unwrap(), &[1]), [1]);
}

#[test]
fn a_netlist_that_is_no_circuit_is_refused_by_name() {
    let flip_flop = cell("$_DFF_P_", json!({"C": [2], "D": [3], "Q": [7]}));
    let adder = cell("$add", json!({}));
    for (text, cause) in [
        (
            netlist(&[adder.clone(), flip_flop]),
            "there is a flip-flop for `w[5]`",
        ),
        (netlist(&[adder]), "cell \"c0\" is a \"$add\""),
        (netlist(&[not(7, 6)]), "nothing drives `w[5]`"),
        (
            netlist(&[not(7, 6), not(8, 7), not(7, 8)]),
            "`w[5]` depends on itself",
        ),
        (
            netlist(&[not(2, 6), not(3, 6)]),
            "net 6 has more than one driver",
        ),
        (
            netlist(&[cell("$_NOT_", json!({"A": [2, 3], "Y": [6]}))]),
            "pin A of cell \"c0\"",
        ),
        (netlist(&[]).replace("output", "inout"), "port \"y\""),
        (netlist(&[]).replace("output", "input"), "no outputs"),
        (
            json!({"modules": {"a": module(&[]), "b": module(&[])}}).to_string(),
            "which of 2 modules",
        ),
        (
            "{\n\"payload\": 1\n}".into(),
            "line 3: not a Yosys netlist: missing field `modules`",
        ),
    ] {
        let message = Circuit::parse(text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

/// Modules `m0` to `m{levels}`, each of which but the first uses `used(level)` twice in a row.
fn nested(levels: usize, used: impl Fn(usize) -> usize) -> String {
    let mut modules = serde_json::Map::new();
    modules.insert("m0".into(), module(&[not(2, 6)]));
    for level in 1..=levels {
        let part = |x: u64, y: u64| {
            cell(
                &format!("m{}", used(level)),
                json!({"x": [x, 3, 4, 5], "y": [y]}),
            )
        };
        modules.insert(format!("m{level}"), module(&[part(7, 6), part(2, 7)]));
    }
    modules[&format!("m{levels}")]["attributes"] = json!({"top": "1"});
    json!({"modules": modules}).to_string()
}

#[test]
fn instances_are_flattened_within_a_limit() {
    let circuit = Circuit::parse(nested(10, |level| level - 1)).unwrap();
    assert_eq!([eval(&circuit, &[0]), eval(&circuit, &[1])], [[0], [1]]);
    for text in [nested(60, |level| level - 1), nested(1, |level| level)] {
        let message = Circuit::parse(text).unwrap_err().to_string();
        assert!(
            message.contains("too many signals in the flattened design"),
            "{message}"
        );
    }
    let undriven = nested(1, |_| 0).replace(r#""A":[2]"#, r#""A":[7]"#);
    let message = Circuit::parse(undriven).unwrap_err().to_string();
    assert!(message.contains("nothing drives `c0.w[5]`"), "{message}");
}
