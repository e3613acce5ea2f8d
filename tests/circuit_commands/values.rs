//! Value files as people save them, signs, and `--format`.

use std::fs::OpenOptions;
use std::io::{Read, Seek, SeekFrom, Write};

use serde_json::json;

use crate::folder::{Folder, Outcome};

/// The values of a file, in decimal.
fn read(content: impl AsRef<[u8]>) -> Outcome {
    let folder = Folder::new();
    folder.write("v.csv", content);
    folder.run("eval mix.txt --input 0=@v.csv --input 1=0 --format unsigned")
}

#[track_caller]
fn assert_reads(content: &str, values: &[u32], warning: Option<&str>) {
    let outcome = read(content);
    let expected = String::from_iter(values.iter().map(|value| format!("{value} 0\n")));
    assert_eq!(outcome.success(), expected, "{content:?}");
    match warning {
        Some(words) => assert!(
            outcome.stderr.starts_with("warning: v.csv: ") && outcome.stderr.contains(words),
            "{outcome:?}"
        ),
        None => assert_eq!(outcome.stderr, "", "{content:?}"),
    }
}

#[test]
fn a_spreadsheets_error_is_refused_in_any_language_and_encoding() {
    let cells = "#N/A #DIV/0! #VALUE! #REF! #NAME? #NUM! #NULL! #SPILL! #ERROR! #GETTING_DATA #NV #WERT! \
                 #ÜBERLAUF! #VALEUR! #VALEUR\u{a0}! #¡VALOR! #¿NOMBRE? #N/D #NÚM! #RIF! #N/B #WAARDE! \
                 #SAKNAS! #ARG! #Н/Д #ДЕЛ/0! #YOK #n/a Err:502 Fehler:502 #N/V \"#N/A\" #N/A,, #N/A;5";
    for cell in cells.split(' ') {
        read(format!("1\n{cell}\n3\n"))
            .refused("v.csv: line 2: the line holds a spreadsheet error");
    }
    for (cell, code_page) in [("#¡VALOR!", "windows-1252"), ("#ЗНАЧ!", "windows-1251")] {
        let encoding = encoding_rs::Encoding::for_label(code_page.as_bytes()).unwrap();
        read(encoding.encode(&format!("1\r\n{cell}\r\n")).0).refused("line 2: the line holds a");
    }
    let utf16 = "\u{feff}#NV\r\n2\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes);
    read(Vec::from_iter(utf16)).refused("line 1: the line holds a");
}

#[test]
fn comments_and_layout_are_read_without_a_word() {
    for content in [
        "########\n# N/A rows removed!\n#name\n\n1\n#value\n2 # #N/A\n\n\n",
        "\n// bids\n1 // first\n2\n",
        "sep=;\n1;;\n\"2\";\"\"\n;;\n\"\"\n",
        "1E+00\n+2.0e0\n",
    ] {
        assert_reads(content, &[1, 2], None);
    }
    assert_reads("0\n1.00E+02\n0x00ff\n", &[0, 100, 255], None);
}

#[test]
fn doubtful_forms_keep_their_meaning_and_name_their_line() {
    assert_reads("1\r\n\r\n3\r\n", &[1, 3], Some("line 2: a blank line"));
    assert_reads("\n2\n", &[2], Some("line 1: a blank line"));
    assert_reads(
        "1\n\n2\n\n3\n",
        &[1, 2, 3],
        Some("line 2 (and line 4): a blank"),
    );
    for comment in [
        "#FEHLER!",
        "#WHAT?",
        "#VALUE",
        "#Error",
        "#N/A Invalid Security",
        "#####",
    ] {
        let warning = "line 2: a comment that looks like a spreadsheet error";
        assert_reads(&format!("1\n{comment}\n3\n"), &[1, 3], Some(warning));
    }
    assert_reads("#####\n2\n", &[2], Some("line 1: a comment that"));
    assert_reads("1\n#####\n", &[1], Some("line 2: a comment that"));
    read("- 5\n").refused("a space after the sign");
    assert_reads(
        "7\n0010\n",
        &[7, 10],
        Some("line 2: digits with leading zeros are read as decimal; hexadecimal needs 0x"),
    );
}

#[test]
fn each_refusal_says_what_is_wrong_and_quotes_nothing() {
    for (content, cause) in [
        ("amount\n987\n", "line 1: the line looks like a heading"),
        (
            "\"Pay 2024\",Größe\n987\n",
            "line 1: the line looks like a heading",
        ),
        (
            "1\n987,65\n",
            "line 2: there is a second column, or the value has a decimal comma",
        ),
        ("987;1\n", "there is a second column"),
        ("987\t1\n", "there is a second column"),
        ("0x987 0x1\n", "there is a second column"),
        ("ann,987\n", "there is a second column"),
        ("987.5\n", "has a decimal point;"),
        ("987.0\n", "has a decimal point;"),
        ("1.987\n", "a decimal point or a thousands separator"),
        ("\"1,987\"\n", "a thousands separator"),
        ("1'987\n", "has a thousands separator;"),
        ("1 987 000\n", "has a thousands separator;"),
        (
            "\"1,987.50\"\n",
            "a thousands separator, and a decimal point",
        ),
        ("987abc\n", "put 0x before it"),
        ("9.87E+15\n", "its last digits, which may be lost"),
        ("9.87E+01\n", "is not a whole number"),
        ("$987\n", "currency"),
        ("(987)\n", "minus sign"),
        ("NaN\n", "missing or no number"),
        ("９８７\n", "digits of another script"),
        ("1\nabout 987\n", "a word beside the number"),
        ("1\n\"\"\n987\n", "line 2: the cell is empty"),
        ("1,,\n,,\n987,,\n", "line 2: the cell is empty"),
        ("```csv\n987\n", "code fence"),
    ] {
        let outcome = read(content);
        outcome.refused(cause);
        assert!(!outcome.stderr.contains("987"), "{outcome:?}");
    }
}

#[test]
fn negative_inputs_and_decimal_outputs_work_everywhere() {
    let folder = Folder::new();
    folder.write("a", "-1\n-32768\n32767\n-0x10\n");
    let flags = "--input 0=@a --input 1=-5";
    for command in ["eval mix.txt", "--parties 2 --circuit mix.txt"] {
        let run = |format: &str| folder.run(&format!("{command} {flags} --format {format}"));
        assert_eq!(run("signed").success(), "4 -5\n32763 0\n-32764 -5\n11 0\n");
        assert_eq!(run("unsigned").success(), "4 11\n32763 0\n32772 11\n11 0\n");
        assert!(run("hex").success().starts_with("0x0004 0xb\n"));
        assert_eq!(
            run("signed --json").json()["outputs"][2],
            json!(["-32764", "-5"])
        );
    }
    let outcome = folder.run("eval mix.txt --input 0=-32769 --input 1=0");
    outcome.refused("the negative value does not fit in 16 bits");
}

#[test]
fn a_file_that_changes_after_its_check_is_not_used() {
    const LINES: usize = 200_000;
    for appended in [false, true] {
        let folder = Folder::new();
        folder.write("a", "11111\n".repeat(LINES));
        let mut child = folder
            .command("eval mix.txt --input 0=@a --input 1=0")
            .spawn()
            .unwrap();
        // The first output follows the check, and the full pipe holds up the second reading.
        let mut first = [0];
        child
            .stdout
            .as_mut()
            .unwrap()
            .read_exact(&mut first)
            .unwrap();
        let mut file = OpenOptions::new()
            .write(true)
            .open(folder.path("a"))
            .unwrap();
        file.seek(SeekFrom::End(if appended { 0 } else { -6 }))
            .unwrap();
        file.write_all(b"22222\n").unwrap();

        let output = child.wait_with_output().unwrap();
        let [stdout, stderr] = [[&first[..], &output.stdout].concat(), output.stderr]
            .map(|text| String::from_utf8(text).unwrap());
        assert!(stdout.lines().all(|line| line == "0x2b67 0x0"));
        assert_eq!(stdout.lines().count() == LINES, appended);
        assert_eq!(output.status.code(), Some(if appended { 0 } else { 2 }));
        assert_eq!(
            stderr.contains("a: the file changed after it was checked"),
            !appended
        );
    }
}

#[test]
fn one_line_from_a_pipe_for_a_whole_batch_gets_a_warning() {
    let folder = Folder::new();
    folder.write("three", "1\n2\n3\n");
    folder.write("one", "1\n");
    for (flags, warned) in [
        ("--input 0=@- --input 1=@three", true),
        ("--input 0=@- --input 1=1 --batch 3", true),
        ("--input 0=@- --input 1=1", false),
        ("--input 0=@one --input 1=@three", false),
    ] {
        let outcome = folder.pipe("5\n", &format!("eval mix.txt {flags}"));
        outcome.success();
        assert_eq!(
            outcome.stderr.contains("this pipe gave a single value"),
            warned,
            "{flags}"
        );
    }
}
