//! A job file and a table, split at the first form feed, through `gmw-run eval`.
#![no_main]
#![allow(unused, reason = "the command's modules are compiled whole")]

#[path = "../../src"]
mod command {
    pub(crate) mod circuit_source;
    pub(crate) mod clear;
    pub(crate) mod eval;
    pub(crate) mod failure;
    pub(crate) mod jobs;
    pub(crate) mod parties;
    pub(crate) mod run;
    pub(crate) mod signals;
    pub(crate) mod stdout;
    pub(crate) mod trust;
    pub(crate) mod values;
    pub(crate) mod verilog;
}

use std::{fs, sync::LazyLock};

use chor_circuits::Builder;
use clap::Parser;
use tempfile::TempDir;

use crate::command::*;

#[derive(Parser)]
struct Cli {
    #[command(flatten)]
    eval: eval::Args,
}

/// It has `sum.txt`, which takes two inputs of 24 bits to their sum and the first.
static FOLDER: LazyLock<TempDir> = LazyLock::new(|| {
    let folder = TempDir::new().unwrap();
    let mut builder = Builder::new();
    let [x, y] = [(); 2].map(|()| builder.input(24));
    let sum = builder.add(&x, &y);
    builder.output(&sum);
    builder.output(&x);
    builder
        .finish()
        .unwrap()
        .write(&mut fs::File::create(folder.path().join("sum.txt")).unwrap())
        .unwrap();
    folder
});

static ARGS: LazyLock<Cli> = LazyLock::new(|| {
    let flags = ["--job=@/job.toml", "--table=a=@/t.csv", "--table=b=@/t.csv"];
    let flags = flags.map(|flag| flag.replace('@', &FOLDER.path().to_string_lossy()));
    Cli::parse_from(["eval".to_owned()].into_iter().chain(flags))
});

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let split = data.iter().position(|byte| *byte == 0x0c);
    let (job, table) = split.map_or((data, &[][..]), |at| (&data[..at], &data[at + 1..]));
    // Its circuit must not be a file outside the folder.
    if job.iter().any(|byte| b"/\\".contains(byte)) {
        return;
    }
    fs::write(FOLDER.path().join("job.toml"), job).unwrap();
    fs::write(FOLDER.path().join("t.csv"), table).unwrap();
    if let Err(failure) = eval::run(&ARGS.eval) {
        assert!(matches!(failure, failure::Failure::Usage(_)), "{failure}");
    }
});
