//! `inspect` and `list`.

use serde_json::json;

use crate::folder::Folder;

#[test]
fn inspect_gives_the_format_widths_gates_and_depth() {
    let folder = Folder::new();
    let report = folder.run("inspect mix.txt --json").json();
    assert_eq!(report["format"], "Bristol Fashion");
    assert_eq!(report["input_widths"], json!([16, 16]));
    assert_eq!(report["output_widths"], json!([16, 4]));
    assert_eq!(
        [
            &report["and_gates"],
            &report["xor_gates"],
            &report["and_depth"]
        ],
        [4, 16, 1]
    );

    let outcome = folder.run("inspect mix.txt");
    for line in [
        "output 1    4 bits\n",
        "gates       20: 4 AND, 16 XOR, 0 INV\n",
    ] {
        assert!(outcome.success().contains(line), "{outcome:?}");
    }
}

#[test]
fn a_broken_circuit_gets_its_file_line_and_cause() {
    let folder = Folder::new();
    let broken = folder.read("mix.txt").replacen("XOR", "MUX", 1);
    folder.write("broken.txt", &broken);
    folder
        .run("inspect broken.txt")
        .refused("broken.txt: line 5: unknown gate \"MUX\"");
    folder
        .pipe(&broken, "inspect -")
        .refused("standard input: line 5: ");
}

#[test]
fn every_listed_circuit_loads_by_its_name() {
    let folder = Folder::new();
    let table = folder.run("list");
    let entries = folder.run("list --json").json();
    assert_eq!(entries[0]["input_names"], json!(["key", "plaintext"]));
    for entry in entries.as_array().unwrap() {
        let name = entry["name"].as_str().unwrap();
        assert!(table.success().contains(name));
        let report = folder.run(&format!("inspect {name} --json")).json();
        assert_eq!(report["and_gates"], entry["and_gates"]);
    }
}

#[test]
fn the_expected_traffic_is_near_that_of_a_run() {
    let folder = Folder::new();
    let job = "--parties 3 --batch 20 --ot softspoken --json";
    let expected = &folder.run(&format!("inspect aes.bristol {job}")).json()["expected"];
    let run = folder.run(&format!("--circuit aes.bristol {job}")).json();
    for key in ["rounds", "bytes_sent"] {
        let ratio = run[key].as_f64().unwrap() / expected[key].as_f64().unwrap();
        assert!((0.8..1.3).contains(&ratio), "{key}: {ratio}");
    }
}

#[test]
fn a_link_ranks_the_protocols_and_names_the_fastest_for_each_trust_model() {
    let fastest = |flags: &str| {
        let report = Folder::new().run(&format!("inspect {flags} --json")).json();
        let protocols = report["fastest"]
            .as_array()
            .unwrap()
            .iter()
            .map(|entry| entry["use"]["protocol"].as_str().unwrap().to_owned());
        protocols.collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        fastest("sha256-block-state --link 100,40"),
        "garbled garbled"
    );
    assert_eq!(
        fastest("aes.bristol --batch 5000 --parties 3 --link 100,1"),
        "gmw gmw majority majority"
    );
    Folder::new()
        .run("inspect aes.bristol --link 100")
        .refused("as in 100,40");
}
