//! The worked examples, against plain arithmetic on their tables.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use crate::folder::Folder;

const EMPLOYERS: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];
const BIDDERS: [&str; 4] = ["seller", "north", "south", "west"];

/// A copy of an example, with its `--job` and `--table` flags and what it should print.
fn example(name: &str) -> (Folder, String, String) {
    let folder = Folder::new();
    for file in fs::read_dir(
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("examples/jobs")
            .join(name),
    )
    .unwrap()
    {
        let file = file.unwrap();
        fs::copy(file.path(), folder.path(file.file_name().to_str().unwrap())).unwrap();
    }
    let rows = |file: &str| {
        let text = folder.read(&format!("{file}.csv"));
        Vec::from_iter(
            text.lines()
                .skip(1)
                .map(|line| Vec::from_iter(line.split(',').map(str::to_owned))),
        )
    };
    let number = |cell: &str| cell.replace('.', "").parse::<u64>().unwrap();
    let totals = |groups: &[&str], least: usize, amounts: Vec<(String, u64)>| {
        String::from_iter(groups.iter().map(|group| {
            let own = Vec::from_iter(
                amounts
                    .iter()
                    .filter(|row| row.0 == *group)
                    .map(|row| row.1),
            );
            let sum = own.iter().sum::<u64>();
            let count = own.len();
            if count < least {
                format!("{group},,\n")
            } else {
                format!("{group},{}.{:02},{count}\n", sum / 100, sum % 100)
            }
        }))
    };
    let (tables, expected) = match name {
        "pay-survey" => {
            let staff = EMPLOYERS
                .into_iter()
                .flat_map(rows)
                .map(|row| (row[1].clone(), number(&row[2])));
            let totals = totals(
                &["junior", "senior", "lead", "director"],
                10,
                staff.collect(),
            );
            (
                EMPLOYERS.map(|name| (name, name)).to_vec(),
                format!("grade,total pay,staff\n{totals}"),
            )
        }
        "conversions" => {
            let mut spent = BTreeMap::<_, u64>::new();
            rows("sales")
                .into_iter()
                .for_each(|row| *spent.entry(row[0].clone()).or_default() += number(&row[1]));
            let matches = rows("clicks")
                .into_iter()
                .filter_map(|row| Some((row[1].clone(), *spent.get(&row[0])?)));
            (
                vec![("shop", "sales"), ("ads", "clicks")],
                format!(
                    "channel,revenue,customers\n{}",
                    totals(&["search", "video"], 5, matches.collect())
                ),
            )
        }
        _ => {
            let lot = |lot: usize| {
                let mut bids =
                    Vec::from_iter(BIDDERS.map(|name| (number(&rows(name)[lot][1]), name)));
                bids.rotate_left(1);
                bids.sort_by_key(|bid| std::cmp::Reverse(bid.0));
                if bids[0].1 == "seller" {
                    "unsold,0\n".to_owned()
                } else {
                    format!("{},{}\n", bids[0].1, bids[1].0)
                }
            };
            (
                BIDDERS.map(|name| (name, name)).to_vec(),
                format!("winner,price\n{}", String::from_iter((0..6).map(lot))),
            )
        }
    };
    let flags = String::from_iter(
        tables
            .iter()
            .map(|(party, file)| format!(" --table {party}={file}.csv")),
    );
    (folder, format!("--job job.toml{flags}"), expected)
}

#[test]
fn each_example_gives_what_plain_arithmetic_does() {
    for name in ["pay-survey", "conversions", "auction"] {
        let (folder, flags, expected) = example(name);
        assert_eq!(folder.run(&flags).success(), expected);
        assert_eq!(folder.run(&format!("eval {flags}")).success(), expected);
    }
}

#[test]
fn a_server_of_the_survey_has_no_rows_to_give() {
    let (folder, flags, _) = example("pay-survey");
    let outcome = folder.run(&format!("{flags} --table union=a.csv"));
    outcome.refused("the job reads no column of union's");
    assert!(
        folder
            .run("check --job job.toml")
            .success()
            .contains("only a, b, c")
    );
}

#[test]
#[ignore = "slow"]
fn each_example_runs_under_every_engine() {
    for (name, servers) in [
        ("pay-survey", ""),
        ("conversions", " --servers shop,ads,third"),
        ("auction", " --servers north,south,west"),
    ] {
        let (folder, flags, expected) = example(name);
        let job = folder
            .read("job.toml")
            .replace("\"ads\"]", "\"ads\", \"third\"]");
        folder.write(
            "job.toml",
            job.replace("\nprotocol", "\n#")
                .replace("\nsecurity", "\n#"),
        );
        for protocol in ["gmw", "majority", "garbled"] {
            for security in ["semi-honest", "malicious"] {
                assert_eq!(
                    folder
                        .run(&format!(
                            "{flags}{servers} --protocol {protocol} --security {security}"
                        ))
                        .success(),
                    expected
                );
            }
        }
    }
}

#[test]
#[ignore = "needs Yosys"]
fn a_job_may_name_verilog_and_compile_writes_one_to_start_from() {
    for (name, design) in [
        ("pay-survey", "pay"),
        ("conversions", "conversion"),
        ("auction", "auction"),
    ] {
        let (folder, flags, expected) = example(name);
        folder.write(
            "job.toml",
            folder
                .read("job.toml")
                .replace(&format!("{design}.txt"), &format!("{design}.v")),
        );
        assert_eq!(folder.run(&format!("eval {flags}")).success(), expected);
    }
    let folder = Folder::new();
    folder.write("less.v", "module less(input signed [7:0] a, input [3:0] b, output signed [8:0] d); assign d = a - $signed({1'b0, b}); endmodule");
    fs::create_dir(folder.path("jobs")).unwrap();
    folder
        .run("compile less.v --output less.txt --job jobs/job.toml")
        .success();
    folder.write("t.csv", "a,b\n-128,15\n");
    assert_eq!(
        folder
            .run("--job jobs/job.toml --table party0=t.csv --table party1=t.csv")
            .success(),
        "d\n-143\n"
    );
    folder
        .run("compile less.v --output less.txt --job jobs/job.toml")
        .refused("it exists");
}
