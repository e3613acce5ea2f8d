//! Runs the commands and samples of the manual, as a reader would.
//!
//! Each page gets a folder of its own. A sample of Verilog, of a job or of a roster is saved there, and
//! each block of commands goes to `bash`. The parties of a real run are started side by side. A sample of
//! Rust is a doctest, or must stand word for word in a program that is tested.
#![cfg(unix)]

#[path = "support/folder.rs"]
mod folder;
#[path = "support/ports.rs"]
mod ports;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use self::folder::{Folder, Outcome};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
const COMMAND: &str = env!("CARGO_BIN_EXE_gmw-run");

struct Page {
    name: String,
    folder: Folder,
}

impl Page {
    fn run(path: &Path) {
        let page = Self {
            name: path.file_name().unwrap().to_string_lossy().into_owned(),
            folder: Folder::new(),
        };
        page.prepare();
        let text = fs::read_to_string(path).unwrap();
        for (number, part) in text.split("```").enumerate() {
            match part.split_once('\n').filter(|_| number % 2 == 1) {
                Some((language, block)) => page.block(language, block),
                None => part.lines().for_each(|line| page.inline_commands(line)),
            }
        }
    }

    /// Lays out what the page's text, and not a command, asks the reader to have.
    fn prepare(&self) {
        self.shell(&format!(
            "mkdir examples; cp -r '{ROOT}/examples/jobs' examples"
        ));
        match &self.name[..] {
            "jobs.md" | "tutorial.md" => _ = self.shell("cp examples/jobs/conversions/* ."),
            "deployment.md" => {
                self.folder
                    .write("key.txt", "0x000102030405060708090a0b0c0d0e0f");
                self.folder
                    .write("block.txt", "0x00112233445566778899aabbccddeeff");
            }
            "dprio.md" => {
                let target = Path::new(COMMAND).ancestors().nth(2).unwrap();
                std::os::unix::fs::symlink(target, self.folder.path("target")).unwrap();
            }
            _ => {}
        }
    }

    fn block(&self, language: &str, block: &str) {
        match language {
            "sh" => _ = self.shell(&runnable(block)),
            "console" => self.console(block),
            "verilog" => {
                let module = block.split([' ', '(']).nth(1).unwrap();
                self.folder.write(&format!("{module}.v"), block);
            }
            "toml" if block.contains("[[party]]") => self.roster(block),
            "toml" if block.contains("[[output]]") => self.folder.write("job.toml", block),
            "toml" if block.starts_with("parties") => {
                let job = self.folder.read("job.toml");
                let old = job
                    .lines()
                    .find(|line| line.starts_with("parties"))
                    .unwrap();
                self.folder.write("job.toml", job.replace(old, block));
            }
            "toml" => _ = block.parse::<toml::Table>().unwrap(),
            "rust" if ["README.md", "columns.md", "guide.md"].contains(&&self.name[..]) => {}
            "rust" | "rust,ignore" => self.fragment(block),
            "text" => {}
            _ => panic!("{}: nothing runs a block of {language:?}", self.name),
        }
    }

    /// Runs the lines that start with `$`. The others must come out in their order.
    fn console(&self, block: &str) {
        let block = block.replace("\\\n", "");
        let commands = block.lines().filter_map(|line| line.strip_prefix("$ "));
        let script = String::from_iter(commands.map(|command| format!("{command} 2>&1\n")));
        let printed = self.shell(&script);
        let mut lines = printed.lines();
        for shown in block
            .lines()
            .filter(|line| !line.starts_with("$ ") && *line != "…")
        {
            assert!(
                lines.any(|line| line == shown),
                "{}: {shown} is not in\n{printed}",
                self.name
            );
        }
    }

    /// Runs each command in a `line` of text that has no placeholder, which is a word in capitals.
    fn inline_commands(&self, line: &str) {
        let spans = Vec::from_iter(line.split('`').skip(1).step_by(2));
        let example = spans.first().map(|name| format!("examples/jobs/{name}"));
        let folder = example.filter(|path| self.folder.path(path).is_dir());
        for command in spans.iter().filter(|span| span.starts_with("gmw-run ")) {
            let is_only_a_name = command.split(' ').count() == 2;
            if !command.contains(char::is_uppercase) && !is_only_a_name {
                self.shell(&format!(
                    "cd {}; {command}",
                    folder.as_deref().unwrap_or(".")
                ));
            }
        }
    }

    fn fragment(&self, block: &str) {
        let squeezed = |text: &str| text.split_whitespace().collect::<String>();
        let programs = [
            include_str!("library/samples.rs"),
            include_str!("../examples/custom_protocol.rs"),
            include_str!("../examples/custom_engine.rs"),
            include_str!("../plan/src/columns/arithmetic.rs"),
        ];
        let programs = squeezed(&programs.concat());
        for line in block.lines().filter(|line| !line.starts_with("use ")) {
            assert!(
                programs.contains(&squeezed(line)),
                "{}: no program has {line}",
                self.name
            );
        }
    }

    /// Saves a roster with real keys, and with addresses on loopback.
    fn roster(&self, block: &str) {
        let mut roster: toml::Table = block.parse().unwrap();
        for party in roster["party"].as_array_mut().unwrap() {
            let name = party["name"].as_str().unwrap();
            let key = self.shell(&format!(
                "rm -f {name}.key; gmw-run keygen --output {name}.key"
            ));
            party["key"] = key.trim().into();
            if let Some(address) = party.get_mut("address") {
                *address = format!("127.0.0.1:{}", ports::reserve(1)).into();
            }
        }
        self.folder.write("parties.toml", roster.to_string());
    }

    /// Returns what `script` prints. Every command in it must succeed, those in the background too.
    fn shell(&self, script: &str) -> String {
        let binaries = Path::new(COMMAND).parent().unwrap().display();
        // The shell may forget the exit code of a job that has ended, so one that fails leaves a file.
        let script = script
            .replace(" & ", " &\n")
            .replace(" &\n", " || touch failed &\n");
        let waiting = "wait; test ! -e failed";
        let mut bash = Command::new("bash");
        // Some build scripts watch these variables, so a `cargo` that inherited them would build everything again.
        for (name, _) in std::env::vars() {
            if name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_") {
                bash.env_remove(name);
            }
        }
        bash.args(["-ec", &format!("{script}\n{waiting}")])
            .env(
                "PATH",
                format!("{binaries}:{}", std::env::var("PATH").unwrap()),
            )
            .current_dir(self.folder.path(""))
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let outcome = Outcome::of(&mut bash, "");
        assert_eq!(
            outcome.code,
            Some(0),
            "{}:\n{script}\n{}",
            self.name,
            outcome.stderr
        );
        outcome.stdout
    }
}

/// A block of commands as one person can run it here, on ports that are free.
fn runnable(block: &str) -> String {
    let port = ports::reserve(3);
    let line = |line: &str| {
        let command = line.split(" # ").next().unwrap();
        let words = Vec::from_iter(command.split_whitespace());
        match words[..] {
            // These two are what has built this test and runs it.
            ["cargo", "test" | "install", ..] => String::new(),
            ["cargo", "run", ..] => command.replace("cargo run --release --", "gmw-run") + "\n",
            ["cargo", "build", ..] => {
                format!("{command} --workspace --manifest-path '{ROOT}/Cargo.toml'\n")
            }
            ["gmw-run", "init", ..] => format!("{command} --base-port {port}\n"),
            _ if words.contains(&"--key") && !words.contains(&"&") => format!("{command} &\n"),
            _ => format!("{command}\n"),
        }
    };
    let script = String::from_iter(block.lines().map(line));
    script
        .replace(":7401", &format!(":{port}"))
        .replace(":7402", &format!(":{}", port + 1))
}

#[test]
#[ignore = "needs Yosys"]
fn every_command_and_sample_of_the_manual_works() {
    let docs = fs::read_dir(Path::new(ROOT).join("docs")).unwrap();
    let pages = docs.map(|entry| entry.unwrap().path());
    let pages = pages.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let pages: Vec<PathBuf> = pages.chain([Path::new(ROOT).join("README.md")]).collect();
    assert!(pages.len() > 10);
    pages.iter().for_each(|page| Page::run(page));
}
