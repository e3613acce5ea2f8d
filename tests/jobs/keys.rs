//! Which keys of a join match, and what a join shows of them.

use chor_circuits::{Bit, Builder};

use crate::folder::{Folder, Outcome};
use crate::with_job;

const JOIN: &str = "circuit = \"same.txt\"\nrows = \"joined\"\nkey = \"id\"\n[[input]]\nname = \"amount\"\nowner = \"a\"\n\
                    combine = \"sum\"\n[[output]]\nname = \"total\"\naggregate = \"sum\"\n";
const EXACT: &str = "key-match = \"exact\"\n";
const TABLES: &str = "--job job.toml --table a=a.csv --table b=b.csv";

/// The result of `folder`'s job on these tables, which is the same in the clear.
#[track_caller]
fn run(folder: &Folder, left: &str, right: &str, flags: &str) -> Outcome {
    folder.write("a.csv", left);
    folder.write("b.csv", right);
    let secret = folder.run(format!("{TABLES} {flags}").trim());
    let clear = folder.run(format!("eval {TABLES} {flags}").trim());
    assert_eq!(clear.code, secret.code, "{secret:?}");
    if !flags.contains("--json") {
        assert_eq!(clear.stdout, secret.stdout);
        return clear;
    }
    assert_eq!(clear.json()["batch"], secret.json()["batch"]);
    secret
}

/// The total of the `amounts` whose ids are among `ids`. The second table has keys alone.
#[track_caller]
fn join(setting: &str, amounts: &str, ids: &str, flags: &str) -> Outcome {
    let folder = with_job(&format!("{setting}{JOIN}"));
    run(
        &folder,
        &format!("id,amount\n{amounts}"),
        &format!("id\n{ids}"),
        flags,
    )
}

#[test]
fn missing_keys_match_nothing_once_their_word_is_given() {
    for word in ["NULL", "NA", "\\N", "nan", "None"] {
        let amounts = format!("k,3\n{word},50\n{word},700\n");
        let ids = format!("k\n{word}\n");
        join("", &amounts, &ids, "").refused("a.csv: row 3, column \"id\": the cell has a word");
        let total = |flags: &str| join("", &amounts, &ids, flags).success().to_owned();
        assert_eq!(total(&format!("--null {word}")), "total\n3\n");
        assert_eq!(total("--null none"), "total\n753\n");
    }
    let both = "NA,3\nNULL,50\n";
    join("", both, "NA\nNULL\n", "--null NULL").refused("--null none");
    let outcome = join("", both, "NA\nNULL\n", "--null NULL --null none");
    assert_eq!(outcome.success(), "total\n3\n");
    assert_eq!(
        join("", "k,3\n,50\n", "k\n", "--null=").success(),
        "total\n3\n"
    );
}

#[test]
fn keys_that_a_program_has_taken_for_numbers_get_a_warning() {
    for (amounts, words) in [
        ("71.0,3\n72.0,50\n", Some("whole numbers saved as floats")),
        ("\"7,100\",3\n", Some("with their thousands marked")),
        ("1.0,3\n1.1,50\n", None),
    ] {
        let outcome = join("", amounts, "71\n7100\n", "");
        assert_eq!(outcome.success(), "total\n0\n");
        assert_eq!(outcome.stderr.is_empty(), words.is_none(), "{outcome:?}");
        assert!(outcome.stderr.contains(words.unwrap_or_default()));
    }
}

#[test]
fn keys_that_differ_in_case_merge_with_a_warning_unless_the_job_says() {
    let amounts = "q7Rz,3\nQ7rZ,50\n";
    let folded = join("", amounts, "q7Rz\n", "");
    assert_eq!(folded.success(), "total\n53\n");
    assert!(
        folded.stderr.contains("rows 2 and 3 differ in case"),
        "{folded:?}"
    );
    for (setting, total) in [(EXACT, 3), ("key-match = \"folded\"\n", 53)] {
        let outcome = join(setting, amounts, "q7Rz\n", "");
        assert_eq!(outcome.success(), format!("total\n{total}\n"));
        assert_eq!(outcome.stderr, "");
    }
    let apart = join("", "q7Rz,3\n", "Q7rZ\n", "");
    assert!(
        apart.stderr.contains("codes in which case matters"),
        "{apart:?}"
    );
    let composed = join(EXACT, "José,3\n", " Jose\u{301}\n", "");
    assert_eq!(composed.success(), "total\n3\n");
}

#[test]
fn the_fold_is_that_of_unicode() {
    for (left, right, total) in [
        ("kır", "kir", 0),
        ("kır", "KIR", 0),
        ("Straße", "STRASSE", 3),
        ("ΟΔΟΣ", "οδος", 3),
        ("ᾳ", "ΑΙ", 3),
    ] {
        let outcome = join("", &format!("{left},3\n"), right, "");
        assert_eq!(outcome.success(), format!("total\n{total}\n"), "{left}");
    }
}

#[test]
fn a_choice_may_be_in_turkish_capitals() {
    let folder = with_job(
        "circuit = \"same.txt\"\n[[input]]\nname = \"sınıf\"\nchoices = [\"kadın\", \"kır\"]\n[[output]]\nname = \"n\"\n",
    );
    folder.write("t.csv", "SINIF\nKADIN\nKIR\n");
    let flags = "eval --job job.toml --table a=t.csv";
    assert_eq!(folder.run(flags).success(), "n\n0\n1\n");
    folder.write("t.csv", "sınıf\nkir\n");
    folder.run(flags).refused("none of the choices");
}

#[test]
fn only_a_spreadsheets_own_errors_are_taken_for_them() {
    for key in ["user:512345", "user:512", "Err:5021", "order:600-1"] {
        assert_eq!(
            join("", &format!("{key},3\n"), key, "").success(),
            "total\n3\n"
        );
    }
    join("", "Err:502,3\n", "k\n", "").refused("a spreadsheet's error");
    let kept = join("", "#sale!,3\n", "#sale!\n", "--keep-row 2");
    assert_eq!(kept.success(), "total\n3\n");
}

#[test]
fn combine_is_not_advised_where_it_would_move_amounts_between_groups() {
    let job = |combine: &str| {
        with_job(&format!(
            "circuit = \"mix.txt\"\nrows = \"joined\"\nkey = \"id\"\ngroup-by = \"g\"\n\
             [[input]]\nname = \"x\"\nowner = \"a\"\n{combine}\n\
             [[input]]\nname = \"g\"\nowner = \"a\"\nchoices = [\"p\", \"q\"]\n{combine}\n\
             [[output]]\nname = \"xor\"\naggregate = \"sum\"\n[[output]]\nname = \"and\"\naggregate = \"sum\"\n"
        ))
    };
    let table = "id,x,g\nk,4,p\nk,8,q\n";
    let refused = run(&job(""), table, "id\nk\n", "");
    refused.refused("a key counts in only one group of \"g\"");
    assert!(!refused.stderr.contains("combine"));
    let moved = run(&job("combine = \"max\""), table, "id\nk\n", "");
    assert!(moved.stderr.contains("moves an amount"), "{moved:?}");
}

#[test]
fn a_table_shows_its_number_of_rows_and_not_of_keys() {
    let seen = |setting: &str, amounts: &str| {
        let report = join(setting, amounts, "k\nz\n", "--json --null NULL").json();
        ["batch", "and_gates", "rounds"].map(|field| report[field].as_u64().unwrap())
    };
    let distinct = seen("", "k,1\nl,2\nm,4\nn,8\no,16\n");
    assert_eq!(distinct[0], 7);
    for amounts in [
        "k,1\nk,2\nk,4\nk,8\nk,16\n",
        "k,1\nNULL,2\nl,4\nl,8\nm,16\n",
    ] {
        assert_eq!(seen("", amounts), distinct);
    }

    // The limit is on the keys, however many rows they have.
    let two_keys = "k,1\nk,2\nk,4\nl,8\nl,16\n";
    assert_eq!(seen("max-rows = 2\n", two_keys)[0], 7);
    assert_eq!(
        join("max-rows = 2\n", two_keys, "k\n", "").success(),
        "total\n7\n"
    );
    join("max-rows = 1\n", two_keys, "k\n", "").refused("a.csv has 2 keys in 5 rows");
}

#[test]
fn tables_of_keys_alone_give_the_size_of_their_intersection() {
    let job = "circuit = \"one.txt\"\nrows = \"joined\"\nkey = \"id\"\n[[output]]\nname = \"n\"\naggregate = \"sum\"\n";
    let folder = with_job(job);
    let mut builder = Builder::new();
    builder.output(&Bit::ONE.into());
    folder.save("one.txt", &builder.finish().unwrap());
    let left = "id\np\nq\nr\nr\n";
    let right = "id,note\nr,x\ns,y\nq,z\n";
    assert_eq!(run(&folder, left, right, "").success(), "n\n2\n");
    run(&folder, "id\np\nid\nq\n", right, "").refused("row 1 and row 3 both have the headings");

    let among_three = format!("version = 1\nparties = [\"a\", \"b\", \"c\"]\n{job}");
    folder.write("job.toml", &among_three);
    run(&folder, left, right, "").refused("name both");
    folder.write(
        "job.toml",
        format!("owners = [\"a\", \"b\"]\n{among_three}"),
    );
    let flags = "--protocol majority --security malicious";
    assert_eq!(run(&folder, left, right, flags).success(), "n\n2\n");
}
