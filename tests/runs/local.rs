//! `--parties N`.

use std::path::PathBuf;

use serde_json::json;

use crate::folder::Folder;
use crate::{CIPHERTEXT, KEY, PLAINTEXT, lines, mix, number};

#[test]
fn aes_gives_the_fips_vector_in_as_many_rounds_for_any_party_count() {
    let folder = Folder::new();
    let depth = folder.run("inspect aes.bristol --json").json()["and_depth"].as_u64();
    for parties in [2, 3, 5, 16] {
        let outcome = folder.run(&format!(
            "--circuit aes.bristol --parties {parties} --input 0={KEY} --input 1={PLAINTEXT} --json -vv"
        ));
        let report = outcome.json();
        assert_eq!(report["outputs"], json!([[CIPHERTEXT]]));
        let counts = ["parties", "batch", "and_gates"].map(|key| &report[key]);
        assert_eq!(counts, [parties, 1, 6400]);
        let beyond = report["rounds"].as_u64().unwrap() - depth.unwrap();
        assert!(beyond <= 10, "{beyond} rounds beyond the depth");
        assert!(report["bytes_sent"].as_u64() > Some(6400 / 4));
        assert!(report["seconds"]["total"].as_f64() > report["seconds"]["evaluation"].as_f64());
        assert!(outcome.stderr.contains("connected") && outcome.stderr.contains("AND gates/s"));
        assert!(!outcome.stderr.contains(&KEY[6..]) && !outcome.stderr.contains(&PLAINTEXT[6..]));
    }
}

#[test]
fn random_inputs_are_shown_fresh_and_checked() {
    let folder = Folder::new();
    let keys = ["lsb", "msb"].map(|order| {
        let flags = format!("aes.bristol --bit-order {order}");
        let run = folder.run(&format!("--parties 3 --owner 0=shared --circuit {flags}"));
        assert!(run.stderr.contains("match clear evaluation"), "{run:?}");
        let shown = Vec::from_iter(run.stderr.lines().filter_map(|l| l.split(" = ").nth(1)));
        let inputs = format!("--input 0={} --input 1={}", shown[0], shown[1]);
        assert_eq!(
            run.success(),
            folder.run(&format!("eval {flags} {inputs}")).success()
        );
        number(shown[0])
    });
    assert!(keys[0] != keys[1] && keys[0] != keys[1].reverse_bits());
}

#[test]
fn a_batch_of_any_size_streams_through_either_extension() {
    let folder = Folder::new();
    for (batch, ot) in [(1, "auto"), (65, "silent"), (10_001, "softspoken")] {
        folder.write("a", lines(0..batch));
        let flags = format!("--circuit mix.txt --parties 3 --ot {ot} --input 0=@a --input 1=@-");
        let expected: String = (0..batch).map(|a| mix(a, 0x1235)).collect();
        assert_eq!(folder.pipe("0x1235\n", &flags).success(), expected);
    }
}

#[test]
fn an_output_is_shown_if_any_party_learns_it() {
    let folder = Folder::new();
    let run = "--circuit mix.txt --parties 4 --input 0=7 --input 1=13 --batch 2 \
               --owner 0=party3 --owner 1=shared --reveal 0=2,party1 --reveal 1=shared";
    assert_eq!(folder.run(run).success(), "0x000a -\n0x000a -\n");
    let report = folder.run(&format!("{run} --json")).json();
    assert_eq!(report["outputs"][1], json!(["0x000a", null]));
    let drawn = folder.run("--circuit mix.txt --parties 3 --reveal 0=shared --batch 99 --json");
    assert_eq!(drawn.json()["checked"], true);
}

#[test]
fn bad_arguments_and_files_get_exit_code_2_and_their_cause() {
    let folder = Folder::new();
    folder.write(
        "broken.txt",
        folder.read("mix.txt").replacen("XOR", "MUX", 1),
    );
    folder.write("wide", "1\n2\n0xabcde\n");
    folder
        .run("--circuit broken.txt --parties 2")
        .refused("broken.txt: line 5: unknown gate");
    for (flags, cause) in [
        ("--parties 2 --input 0=@wide --input 1=1", "wide: line 3: "),
        ("--parties 2 --input 0=0xabcde --input 1=1", "input 0: "),
        ("--parties 2 --input 0=0xabcd", "input 1 is missing"),
        ("--parties 2 --input 0=1 0xabcd", "not shown"),
        ("--parties 2 --owner 0=2", "--owner 0 names no party"),
        ("--parties 2 --owner 0=0xabcd", "party0, party1"),
        ("--parties 2 --owner 2=0", "an input that the circuit lacks"),
        ("--parties 2 --owner 0=1 --owner 0=0", "given twice"),
        ("--parties 2 --owner 0", "as in --owner 0=1"),
        ("--parties 2 --reveal 0=", "--reveal 0 names no party"),
        ("--parties 2 --reveal 0=1,shared", "`shared` alone"),
        ("--parties 2 --batch 0", "--batch"),
        ("--parties 2 --peer-timeout nan", "number of seconds"),
        ("--parties 2 --config a --key b", "cannot be used with"),
        ("--parties 1", "2..=256"),
        ("--config a", "--key"),
        ("--json", "--parties"),
    ] {
        let outcome = folder.run(&format!("--circuit mix.txt {flags}"));
        outcome.refused(cause);
        assert!(!outcome.stderr.contains("abcd"), "{outcome:?}");
    }
}

#[test]
#[cfg(unix)]
fn too_few_file_descriptors_end_the_run_at_once() {
    let mut shell = std::process::Command::new("sh");
    let script = "ulimit -n 40 && exec \"$0\" --circuit less64-a-b --parties 16";
    let output = shell
        .args(["-c", script, env!("CARGO_BIN_EXE_gmw-run")])
        .output()
        .unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(stderr.contains("error: Too many open files"), "{stderr}");
    assert_eq!(output.status.code(), Some(1));
}

#[test]
#[ignore = "needs the public circuits, in the folder that BRISTOL_DIR names"]
fn every_public_vector_passes() {
    let root = PathBuf::from(std::env::var_os("BRISTOL_DIR").expect("BRISTOL_DIR is set"));
    let vectors = std::fs::read(root.join("vectors.json")).unwrap();
    let vectors: Vec<serde_json::Value> = serde_json::from_slice(&vectors).unwrap();
    assert!(!vectors.is_empty());
    let folder = Folder::new();
    for (index, vector) in vectors.iter().enumerate() {
        let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
        folder.write(
            "circuit",
            std::fs::read(root.join(text(&vector["circuit"]))).unwrap(),
        );
        let parties = 2 + index % 4;
        let order = text(&vector["bit_order"]);
        let mut flags = format!("--circuit circuit --parties {parties} --bit-order {order} --json");
        for (input, value) in vector["inputs"].as_array().unwrap().iter().enumerate() {
            flags += &format!(" --input {input}={}", text(value));
        }
        assert_eq!(
            folder.run(&flags).json()["outputs"],
            json!([vector["outputs"]]),
            "{vector}"
        );
    }
}
