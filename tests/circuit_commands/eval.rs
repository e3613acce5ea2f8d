//! `eval`, and through it the ways of giving circuits and values.

use std::fs::File;

use serde_json::json;

use crate::folder::{Folder, Outcome};

#[test]
fn the_built_in_aes_gives_the_fips_197_answer_and_says_that_it_is_built_in() {
    let outcome = Folder::new().run(
        "eval aes.bristol --input plaintext=0x00112233445566778899aabbccddeeff \
         --input 0=0x000102030405060708090a0b0c0d0e0f",
    );
    assert_eq!(outcome.success(), "0x69c4e0d86a7b0430d8cdb78070b4c55a\n");
    assert!(outcome.stderr.contains("built-in"));
}

#[test]
fn a_file_wins_over_a_built_in_and_a_path_is_never_one() {
    let folder = Folder::new();
    folder.run("eval ./aes.bristol").refused("./aes.bristol: ");
    folder.run("eval des.bristol").refused("gmw-run list");
    folder.write("aes.bristol", folder.read("mix.txt"));
    let outcome = folder.run("eval aes.bristol --input 0=12 --input 1=0xa");
    assert_eq!(
        (outcome.success(), outcome.stderr.as_str()),
        ("0x0006 0x8\n", "")
    );
}

#[test]
fn a_batch_comes_from_files_pipes_or_the_flag() {
    let folder = Folder::new();
    let text = "\u{feff}# bids\r\n1\r\n\r\n 0x0f # last\r\n";
    let expected = "0x0002 0x1\n0x000c 0x3\n";
    folder.write("utf8.txt", text);
    folder.write(
        "utf16.txt",
        Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes)),
    );
    folder.write("one.txt", "3");
    for source in ["@utf8.txt", "@utf16.txt", "@-"] {
        let arguments = format!("eval mix.txt --input 0={source} --input 1=@one.txt");
        assert_eq!(folder.pipe(text, &arguments).success(), expected);
    }

    let mut redirected = folder.command("eval mix.txt --input 0=@- --input 1=3 --batch 2");
    redirected.stdin(File::open(folder.path("utf8.txt")).unwrap());
    assert_eq!(Outcome::of(&mut redirected, "").success(), expected);

    let repeated = folder
        .run("eval mix.txt --input 0=1 --input 1=3 --batch 2 --json")
        .json();
    assert_eq!(
        repeated,
        json!({"outputs": [["0x0002", "0x1"], ["0x0002", "0x1"]], "batch": 2})
    );
}

#[test]
fn msb_order_puts_the_top_bit_on_the_first_wire() {
    let outcome =
        Folder::new().run("eval mix.txt --input 0=0xc001 --input 1=0x8000 --bit-order msb");
    assert_eq!(outcome.success(), "0x4001 0x8\n");
}

#[test]
fn the_circuit_may_come_from_standard_input_unless_a_value_does() {
    let folder = Folder::new();
    let circuit = folder.read("mix.txt");
    assert_eq!(
        folder
            .pipe(&circuit, "eval - --input 0=1 --input 1=1")
            .success(),
        "0x0000 0x1\n"
    );
    folder
        .pipe(&circuit, "eval - --input 0=@- --input 1=1")
        .refused("cannot both come from");
    folder
        .pipe("1", "eval mix.txt --input 0=@- --input 1=@-")
        .refused("cannot both come from");
}

#[test]
fn bad_values_are_refused_before_any_output_and_are_never_quoted() {
    let folder = Folder::new();
    folder.write("wide.txt", "1\n2\n\n987654\n");
    folder.write("two.txt", "1\n2\n");
    folder.write("three.txt", "1\n2\n3\n");
    folder.write("none.txt", "# 987654\n");
    for (arguments, cause) in [
        ("--input 0=1", "input 1 is missing"),
        ("--input 0=1 --input 0=2", "input 0 is given twice"),
        (
            "--input 0=987654",
            "input 0: the value does not fit in 16 bits",
        ),
        ("--input 0=987654f", "put 0x before it"),
        ("--input 0=-987654", "negative"),
        ("--input 987654", "--input takes I=V"),
        ("--input 987654=0", "its inputs are 0 to 1"),
        ("--input 0=1 1=987654", "unexpected argument"),
        ("--input 0= 987654", "unexpected argument"),
        (
            "--input 0=@wide.txt --input 1=1",
            "wide.txt: line 4: the value does not fit",
        ),
        ("--input 0=@none.txt", "none.txt: there are no values"),
        ("--input 0=@absent.txt", "absent.txt: "),
        ("--input 0=@.", ".: "),
        (
            "--input 0=@two.txt --input 1=@three.txt",
            "three.txt has 3 values, but two.txt has 2",
        ),
        (
            "--input 0=@two.txt --batch 3",
            "two.txt has 2 values, but --batch is 3",
        ),
        ("--batch 0", "--batch"),
    ] {
        let outcome = folder.run(&format!("eval mix.txt {arguments}"));
        outcome.refused(cause);
        assert!(!outcome.stderr.contains("987654"), "{outcome:?}");
    }
}

#[test]
fn a_closed_standard_output_stops_the_command_quietly() {
    let folder = Folder::new();
    let mut command = folder.command("eval mix.txt --input 0=1 --input 1=1 --batch 4000000000");
    let mut child = command.spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(1), 0));
}
