//! Jobs on tables, driven as a user would.

mod examples;
mod files;
#[path = "../support/folder.rs"]
mod folder;
mod keys;
mod shapes;
mod tables;
mod thresholds;
mod verilog;

use chor_circuits::Builder;

use self::folder::Folder;

/// A folder with `same.txt`, whose output is its 32-bit input, and the job file `job.toml`.
fn with_job(job: &str) -> Folder {
    let folder = Folder::new();
    let mut builder = Builder::new();
    let x = builder.input(32);
    builder.output(&x);
    folder.save("same.txt", &builder.finish().unwrap());
    folder.write(
        "job.toml",
        format!("version = 1\nparties = [\"a\", \"b\"]\n{job}"),
    );
    folder
}
