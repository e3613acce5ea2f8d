//! `min-rows` and `min-owners`, and the conditions that say which rows count.

use chor_circuits::{Builder, Word};

use crate::folder::Folder;
use crate::with_job;

const FLAGS: &str = "--job job.toml --table a=a.csv --table b=b.csv";

/// A job that sums the salaries of those over 64. Its circuit makes the others' 0, and says who is over 64.
fn survey(rule: &str, old: &str) -> Folder {
    let folder = with_job(&format!(
        "circuit = \"old.txt\"\nrows = \"stacked\"\n{rule}\n[[input]]\nname = \"age\"\n[[input]]\nname = \"salary\"\n\
         [[output]]\nname = \"old\"\n{old}\n[[output]]\nname = \"pay\"\naggregate = \"sum\"\n"
    ));
    let mut builder = Builder::new();
    let age = builder.input(8);
    let salary = builder.input(16);
    let is_old = builder.less_than(&Word::constant(64, 8), &age);
    let pay = builder.select(is_old, &salary, &Word::constant(0, 16));
    builder.output(&is_old.into());
    builder.output(&pay);
    folder.save("old.txt", &builder.finish().unwrap());
    folder.write("a.csv", "age,salary\n30,100\n70,2000\n66,41\n");
    folder.write("b.csv", "age,salary\n50,7\n64,9\n20,800\n");
    folder
}

#[track_caller]
fn result(folder: &Folder) -> String {
    let result = folder.run(FLAGS).success().to_owned();
    assert_eq!(folder.run(&format!("eval {FLAGS}")).success(), result);
    result
}

#[test]
fn only_rows_that_meet_the_condition_count() {
    let condition = "condition = true";
    assert_eq!(result(&survey("min-rows = 3", condition)), "pay\n\"\"\n");
    assert_eq!(result(&survey("min-rows = 2", condition)), "pay\n2041\n");
    let counted = "condition = true\naggregate = \"sum\"";
    assert_eq!(
        result(&survey("min-rows = 2", counted)),
        "old,pay\n2,2041\n"
    );
    assert_eq!(result(&survey("min-rows = 3", counted)), "old,pay\n,\n");
}

#[test]
fn an_aggregate_needs_counted_rows_of_enough_owners() {
    let folder = survey("min-owners = 2", "condition = true");
    assert_eq!(result(&folder), "pay\n\"\"\n");
    folder.write("b.csv", "age,salary\n50,7\n65,9\n");
    assert_eq!(result(&folder), "pay\n2050\n");
}

#[test]
fn check_says_what_the_rule_does_not_cover() {
    let said = |folder: Folder| folder.run("check --job job.toml").success().to_owned();
    let unmarked = said(survey("min-rows = 5", "aggregate = \"max\""));
    for words in [
        "`condition = true`",
        "`min-owners`",
        "two runs",
        "one row's value",
    ] {
        assert!(unmarked.contains(words), "{unmarked}");
    }
    let marked = said(survey("min-rows = 5", "condition = true"));
    assert!(
        marked.contains("a row counts only if \"old\" is 1"),
        "{marked}"
    );
}

#[test]
fn a_condition_has_one_bit_and_no_reader() {
    let folder = survey("", "condition = true\nreveal = [\"a\"]");
    folder.run(FLAGS).refused("nobody learns a `condition`");
    let job = folder
        .read("job.toml")
        .replace("reveal = [\"a\"]", "bits = 2");
    folder.write("job.toml", job);
    folder.run(FLAGS).refused("a `condition` has one bit");
}
