//! The job file: what its fields do, and what is said when they are wrong.

use crate::{folder::Folder, with_job};

const MIX: &str = "circuit = \"mix.txt\"\n[[input]]\nname = \"x\"\nowner = \"a\"\n[[input]]\nname = \"y\"\nowner = \"b\"\n\
                   [[output]]\nname = \"xor\"\n[[output]]\nname = \"and\"\n";
const TABLES: &str = "--job job.toml --table a=a.csv --table b=b.csv";

fn folder(job: &str) -> Folder {
    let folder = with_job(job);
    folder.write("a.csv", "x,g\n7,=1+1\n258,\"b,c\"\n");
    folder.write("b.csv", "y\n13\n1\n");
    folder
}

/// The result, which is the same in the clear.
#[track_caller]
fn result(job: &str, flags: &str) -> String {
    let folder = folder(job);
    let result = folder.run(flags).success().to_owned();
    assert_eq!(folder.run(&format!("eval {flags}")).success(), result);
    result
}

#[test]
fn aligned_rows_print_as_csv_or_json() {
    assert_eq!(result(MIX, TABLES), "xor,and\n10,5\n259,0\n");
    let report = folder(MIX).run(&format!("{TABLES} --json")).json();
    assert_eq!(
        (&report["names"], &report["outputs"]),
        (
            &serde_json::json!(["xor", "and"]),
            &serde_json::json!([["10", "5"], ["259", "0"]])
        )
    );
    assert_eq!(
        (&report["protocol"], &report["batch"]),
        (&"gmw".into(), &2.into())
    );
}

#[test]
fn public_and_single_inputs_need_no_column() {
    let flags = "--job job.toml --table a=a.csv";
    assert_eq!(
        result(&MIX.replace("owner = \"b\"", "value = 0x3"), flags),
        "xor,and\n4,3\n257,2\n"
    );
    assert_eq!(
        result(MIX, &format!("{flags} --public y=3")),
        "xor,and\n4,3\n257,2\n"
    );
    let single = format!(
        "max-rows = 2\n{}",
        MIX.replace("owner = \"b\"", "owner = \"b\"\nsingle = true")
    );
    assert_eq!(
        result(&single, &format!("{flags} --input y=3")),
        "xor,and\n4,3\n257,2\n"
    );
    folder(&single)
        .run(flags)
        .refused("give it with --input y=V");
    folder(&single.replace("= 2", "= 1"))
        .run(&format!("{flags} --input y=3"))
        .refused("a.csv has 2 rows");
    folder(&single.replace("max-rows = 2", ""))
        .run(&format!("{flags} --input y=3"))
        .refused("needs `max-rows`");
}

#[test]
fn entries_cut_a_port_and_set_its_order_of_bits_and_bytes() {
    let job = |order: &str| {
        format!(
            "circuit = \"same.txt\"\n[[input]]\nname = \"x\"\nowner = \"a\"\nbits = 16\n{order}\n[[input]]\nname = \"y\"\nowner = \"b\"\n[[output]]\nname = \"both\"\ntype = \"hex\"\n"
        )
    };
    assert_eq!(result(&job(""), TABLES), "both\n0x000d0007\n0x00010102\n");
    assert_eq!(
        result(&job("byte-order = \"little\""), TABLES),
        "both\n0x000d0700\n0x00010201\n"
    );
    assert_eq!(
        result(&job("bit-order = \"msb\""), TABLES),
        "both\n0x000de000\n0x00014080\n"
    );
}

#[test]
fn names_stay_text_in_a_spreadsheet_and_small_groups_stay_hidden() {
    let job = "circuit = \"mix.txt\"\nrows = \"stacked\"\ngroup-by = \"g\"\nmin-rows = 2\n[[input]]\nname = \"x\"\n[[input]]\nname = \"g\"\n\
               choices = [\"=1+1\", \"b,c\", \"@none\"]\n[[output]]\nname = \"-sum\"\naggregate = \"sum\"\n[[output]]\nname = \"a;=b\"\naggregate = \"min\"\n";
    let both = result(job, "--job job.toml --table a=a.csv --table b=a.csv");
    assert_eq!(
        both,
        "g,'-sum,\"a;'=b\"\n'=1+1,14,0\n\"b,c\",518,0\n'@none,,\n"
    );
    assert!(
        result(job, "--job job.toml --table a=a.csv --table b=none")
            .ends_with("'=1+1,,\n\"b,c\",,\n'@none,,\n")
    );
    folder(job)
        .run("--job job.toml --table a=a.csv")
        .refused("--table b=none if it has no rows");
}

#[test]
fn a_mistake_names_its_line_and_what_was_meant() {
    for (from, to, why) in [
        (
            "circuit =",
            "circut =",
            "line 3: unknown field `circut`; did you mean `circuit`?",
        ),
        (
            "circuit =",
            "min_rows = 2\ncircuit =",
            "did you mean `min-rows`?",
        ),
        (
            "circuit =",
            "rows = \"joind\"\ncircuit =",
            "did you mean `joined`?",
        ),
        (
            "owner = \"b\"",
            "onwer = \"b\"",
            "line 9: unknown field `onwer`; did you mean `owner`?",
        ),
        (
            "owner = \"b\"",
            "owner = \"c\"",
            "line 9: `owner` names no party",
        ),
        ("owner = \"b\"", "owner = “b”", "typographic quotes"),
        (
            "owner = \"b\"",
            "type = \"float\"",
            "input \"y\": its type must be",
        ),
        (
            "owner = \"b\"",
            "bits = 17",
            "from 1 to the 16 that the circuit has left",
        ),
        (
            "owner = \"b\"",
            "bits = 15",
            "take 31 of the circuit's 32 input bits",
        ),
        (
            "owner = \"b\"",
            "value = 65536",
            "its public value is too large",
        ),
        ("\"y\"", "\"X\"", "two have this name"),
        (
            "\"xor\"",
            "\"xor\"\naggregate = \"sum\"",
            "all outputs have an aggregate, or none has",
        ),
        (
            "circuit =",
            "rows = \"joined\"\ncircuit =",
            "and a `key` go together",
        ),
        (
            "circuit =",
            "rows = \"joined\"\nkey = \"k\"\ncircuit =",
            "every output of joined rows needs an aggregate",
        ),
        (
            "circuit =",
            "rows = \"stacked\"\ncircuit =",
            "so it has no `owner`",
        ),
        (
            "circuit =",
            "protocol = \"majority\"\ncircuit =",
            "two parties have no honest majority",
        ),
        ("mix.txt", "gone.txt", "gone.txt"),
    ] {
        folder(&MIX.replacen(from, to, 1)).run(TABLES).refused(why);
    }
    let folder = folder(&format!("protocol = \"garbled\"\n{MIX}"));
    folder
        .run(&format!("{TABLES} --protocol gmw"))
        .refused("--protocol gmw contradicts");
    for flag in [
        "--owner 0=1",
        "--reveal 0=1",
        "--batch 2",
        "--bit-order msb",
    ] {
        folder
            .run(&format!("{TABLES} {flag}"))
            .refused("cannot be used with");
    }
    folder.write("b.csv", "y\n1\n");
    folder
        .run(TABLES)
        .refused("a.csv has 2 rows, b.csv has 1 rows");
    folder.write("job.toml", "version = 2\nnew = true\n");
    folder
        .run(TABLES)
        .refused("job files of `version = 1` only");
}

#[test]
fn check_reads_one_table_and_says_who_learns_what() {
    let folder = folder(&MIX.replace("\"and\"", "\"and\"\nreveal = [\"b\"]"));
    let outcome = folder.run("check --job job.toml --table a=a.csv");
    for words in [
        "a.csv has 2 good rows: UTF-8, commas",
        "everyone will learn \"xor\" for each row",
        "b will learn \"and\"",
        "at least 1 of the 2 parties",
    ] {
        assert!(outcome.success().contains(words), "{outcome:?}");
    }
    folder
        .run("check --job job.toml --table b=a.csv")
        .refused("there is no column \"y\"");
}

#[test]
fn a_job_file_of_version_1_keeps_its_meaning() {
    let folder = Folder::new();
    folder.write("job.toml", include_str!("version-1.toml"));
    folder.write("a.csv", "id,amount\n1,1.5\n2,-3\n1,2\n3,9\n");
    folder.write("b.csv", "id,kind\n1,red\n2,red\n4,blue\n");
    let outcome =
        folder.run("--job job.toml --table shop=a.csv --table ads=b.csv --input offset=2");
    assert_eq!(
        outcome.success(),
        "kind,total,high\nred,0.5,0x020201\nblue,,\n"
    );
    folder.write("job.toml", include_str!("version-1-stacked.toml"));
    folder.write("a.csv", "amount\n1\n2\n");
    let outcome = folder.run("--job job.toml --table north=a.csv --table south=none");
    assert_eq!(outcome.success(), "pay\n11\n12\n");
}

#[test]
fn entries_that_contradict_a_netlists_ports_get_a_warning() {
    let folder = with_job(
        "circuit = \"swap.json\"\n[[input]]\nname = \"y\"\n[[input]]\nname = \"x\"\n[[output]]\nname = \"z\"\n",
    );
    folder.write(
        "swap.json",
        r#"{"modules": {"m": {"cells": {}, "ports": {"x": {"direction": "input", "bits": [2]},
           "y": {"direction": "input", "bits": [3]}, "z": {"direction": "output", "signed": 1, "bits": [2, 3]}}}}}"#,
    );
    let stderr = folder.run("check --job job.toml").stderr;
    assert!(
        stderr.contains("input \"y\": entries follow the circuit's order"),
        "{stderr}"
    );
    assert!(
        stderr.contains("output \"z\": its port is signed"),
        "{stderr}"
    );
}
