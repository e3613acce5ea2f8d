//! Totals and joins over generated tables, and many clients.

use std::{fmt::Write, fs, path::PathBuf};

use chor_circuits::Builder;
use tempfile::TempDir;

use crate::{ENGINES, MAJORITY, command::Run};

const SUM: &str = "rows = \"stacked\"\n[[input]]\nname = \"x\"\n";
const JOIN: &str = "rows = \"joined\"\nkey = \"key\"\n[[input]]\nname = \"x\"\nowner = 0\n[[input]]\nname = \"y\"\nowner = 1\n";

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A job for three or more parties that sums the XOR of its `inputs`, of 32 bits each.
    fn job(&self, inputs: &str) -> PathBuf {
        let mut builder = Builder::new();
        let words = Vec::from_iter(inputs.matches("[[input]]").map(|_| builder.input(32)));
        let result = words[1..]
            .iter()
            .fold(words[0].clone(), |sum, word| builder.bitxor(&sum, word));
        builder.output(&result);
        builder
            .finish()
            .unwrap()
            .write(fs::File::create(self.0.path().join("row.txt")).unwrap())
            .unwrap();
        self.write("job.toml", &format!("version = 1\ncircuit = \"row.txt\"\n{inputs}[[output]]\nname = \"total\"\naggregate = \"sum\"\n"))
    }

    fn table(&self, first: u32, rows: u32) -> PathBuf {
        let mut text = "key,x,y\n".to_owned();
        for key in first..first + rows {
            let _ = writeln!(
                text,
                "customer{key}@example.org,{},{key}",
                key.wrapping_mul(0x9e37_79b9)
            );
        }
        self.write(&format!("{first}.csv"), &text)
    }

    fn write(&self, name: &str, text: &str) -> PathBuf {
        fs::write(self.0.path().join(name), text).unwrap();
        self.0.path().join(name)
    }

    /// Half of the keys match.
    fn join(&self, rows: u32, parties: usize, flags: &str) -> Run {
        Run::job(
            &self.job(JOIN),
            &[&self.table(0, rows), &self.table(rows / 2, rows)],
            parties,
            flags,
        )
    }
}

pub(crate) fn totals() {
    let folder = Folder::new();
    for rows in [100_000, 1_000_000] {
        let tables = [0, rows / 2].map(|first| folder.table(first, rows / 2));
        let run = Run::job(&folder.job(SUM), &[&tables[0], &tables[1]], 3, MAJORITY);
        let secret = run.local();
        let clear = run.in_the_clear();
        let gates = secret.number("and_gates") / f64::from(rows);
        println!(
            "| Sum of {rows} rows | {:.2} s, {:.2} s in the clear; {gates:.1} AND gates a row; {:.0} MiB |",
            secret.seconds, clear.seconds, secret.mebibytes
        );
    }
}

pub(crate) fn groups() {
    const ROWS: u32 = 100_000;
    let folder = Folder::new();
    for groups in [8, 128, 4096] {
        let choices = Vec::from_iter((0..groups).map(|group| format!("g{group}")));
        let job = folder.job(&format!(
            "group-by = \"g\"\n{SUM}[[input]]\nname = \"g\"\nchoices = {choices:?}\n"
        ));
        let lines =
            (0..ROWS / 2).map(|row| format!("{row},g{}\n", row.wrapping_mul(0x9e37_79b9) % groups));
        let table = folder.write("groups.csv", &format!("x,g\n{}", String::from_iter(lines)));
        let run = Run::job(&job, &[&table, &table], 3, MAJORITY).local();
        println!(
            "| Sum of {ROWS} rows in {groups} groups | {:.2} s; {:.0} AND gates a row; {:.0} MiB |",
            run.seconds,
            run.number("and_gates") / f64::from(ROWS),
            run.mebibytes
        );
    }
}

pub(crate) fn joins() {
    let folder = Folder::new();
    for (rows, parties, flags) in [
        (100_000, 3, MAJORITY),
        (1_000_000, 3, MAJORITY),
        (100_000, 2, "--protocol gmw"),
    ] {
        let join = folder.join(rows, parties, flags).local();
        let gates = join.number("and_gates");
        let aes = Run::circuit(
            "aes",
            parties,
            if parties == 3 { 60_000 } else { 6000 },
            flags,
        )
        .local();
        println!(
            "| Join of 2 × {rows} rows, `{flags}` | {:.2} s, {:.1} × the time of as many gates of AES; {:.0} AND gates a row; {:.0} MiB |",
            join.seconds,
            aes.rate() / join.rate(),
            gates / f64::from(2 * rows),
            join.mebibytes
        );
    }
}

pub(crate) fn far_joins() {
    for (flags, parties) in ENGINES {
        let join = Folder::new()
            .join(100, parties, flags)
            .apart(Some((1000, 40)));
        println!(
            "| Join of 2 × 100 rows at 40 ms, {parties} parties, `{flags}` | {} rounds, {:.1} s |",
            join.number("rounds"),
            join.seconds
        );
    }
}

pub(crate) fn clients() {
    let folder = Folder::new();
    let job = folder.job(SUM);
    let table = folder.table(0, 100);
    for clients in [25, 250] {
        let run = Run::job(
            &job,
            &vec![&*table; 3 + clients],
            3 + clients,
            &format!("{MAJORITY} --servers 0,1,2"),
        )
        .local();
        println!(
            "| {clients} clients of 100 rows, 3 servers | {:.2} s, {:.1} MB |",
            run.seconds,
            run.number("bytes_sent") / 1e6
        );
    }
}
