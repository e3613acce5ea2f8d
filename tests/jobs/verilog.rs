//! A job's Verilog: what it may read, and the warnings of its arithmetic.

use std::fs;

use crate::folder::{Folder, Outcome};

const JOB: &str =
    "version = 1\ncircuit = \"m.v\"\n[[input]]\nname = \"x\"\n[[output]]\nname = \"y\"\n";
const CHECK: &str = "check --job job/job.toml";
const OUTSIDE: &str = "outside the job's folder";

/// A job in `job/`, whose design has this `body`, with files of the party's own in `mine/`.
fn site(body: &str) -> Folder {
    let folder = Folder::new();
    for name in ["job", "mine"] {
        fs::create_dir(folder.path(name)).unwrap();
    }
    for name in ["mine/pin.hex", "job/rom.hex", "job/a rom.hex"] {
        folder.write(name, "2a\n");
    }
    folder.write("mine/pin.vh", "assign y = x + 42;\n");
    folder.write("job/job.toml", JOB);
    folder.write("t.csv", "x\n1\n");
    let body = body.replace("ROOT", folder.path("").to_str().unwrap());
    let design = format!("module m(input [7:0] x, output [8:0] y);\n{body}\nendmodule\n");
    folder.write("job/m.v", design);
    folder
}

/// A design that adds the first number in the file of this `name`, which is Verilog.
fn adding(name: &str) -> String {
    format!("reg [7:0] rom [0:0]; initial $readmemh({name}, rom); assign y = x + rom[0];")
}

#[test]
#[ignore = "needs Yosys"]
fn a_design_reads_no_file_outside_its_folder_however_it_names_it() {
    for body in [
        adding("\"../mine/pin.hex\""),
        adding("\"ROOT/mine/pin.hex\""),
        adding("{\"../mi\", \"ne/pin.hex\"}"),
        format!("localparam F = \"../mine/pin.hex\"; {}", adding("F")),
        "`include \"../mine/pin.vh\"".to_owned(),
        "`define F \"../mine/pin.vh\"\n`include `F".to_owned(),
    ] {
        let folder = site(&body);
        folder.run(CHECK).refused(OUTSIDE);
        let allowed = folder.run(&format!("{CHECK} --allow-read mine"));
        assert!(allowed.success().contains("pin."), "{allowed:?}");

        folder.run("init --parties 2").success();
        let real = "--job job/job.toml --config parties.toml --key party0.key --table t.csv";
        folder.run(real).refused(OUTSIDE);

        let trial = folder.run("eval --job job/job.toml --table 0=t.csv");
        assert_eq!(trial.success(), "y\n43\n");
        assert!(trial.stderr.contains(OUTSIDE), "{trial:?}");
    }
}

#[test]
#[ignore = "needs Yosys"]
fn a_design_reads_its_own_folder_but_for_the_partys_secrets() {
    for name in ["\"rom.hex\"", "{\"a r\", \"om.hex\"}"] {
        let outcome = site(&adding(name)).run(CHECK);
        assert!(outcome.success().contains("rom.hex"), "{outcome:?}");
        assert_eq!(outcome.stderr, "");
    }
    let folder = site(&adding("\"rom.hex\""));
    let outcome = folder.run(&format!("{CHECK} --table 0=job/rom.hex"));
    outcome.refused("holds a party's secrets");
}

#[test]
#[cfg(unix)]
#[ignore = "needs Yosys"]
fn no_link_detour_or_call_leads_out_of_the_folder() {
    let folder = site(&adding("\"link.hex\""));
    std::os::unix::fs::symlink("../mine/pin.hex", folder.path("job/link.hex")).unwrap();
    folder.run(CHECK).refused(OUTSIDE);

    // Whether a run starts must not show which files exist.
    for name in ["../mine/none.vh", "../mine/../job/rom.hex"] {
        let body = format!("`ifdef NEVER\n`include \"{name}\"\n`endif\nassign y = x;");
        site(&body).run(CHECK).refused(OUTSIDE);
    }

    let folder = site("assign y = x;");
    fs::rename(folder.path("job/m.v"), folder.path("mine/m.v")).unwrap();
    folder.write("job/job.toml", JOB.replace("m.v", "../mine/m.v"));
    folder.run(CHECK).refused(OUTSIDE);

    let call = "import \"DPI-C\" function integer getpid(); assign y = x + getpid();";
    site(call).run(CHECK).refused("DPI");
}

fn compile(ports: &str, body: &str) -> Outcome {
    let folder = Folder::new();
    folder.write("m.v", format!("module m({ports});\n{body}\nendmodule\n"));
    let outcome = folder.run("compile m.v --output m.txt --job job.toml");
    outcome.success();
    folder.write("job.toml", folder.read("job.toml").replace("m.txt", "m.v"));
    let warnings = |outcome: &Outcome| outcome.stderr.matches("warning:").count();
    assert_eq!(
        warnings(&folder.run("check --job job.toml")),
        warnings(&outcome)
    );
    outcome
}

#[test]
#[ignore = "needs Yosys"]
fn arithmetic_that_can_wrap_or_mixes_signs_gets_a_warning() {
    let inputs = "input signed [15:0] p, input [7:0] q, input [7:0] r";
    let negative = "can be negative, but is read as unsigned";
    for (output, expression, words) in [
        (
            "signed [15:0]",
            "p * q",
            "m.v:2: this product can overflow its 16 bits",
        ),
        (
            "signed [31:0]",
            "p * q",
            "m.v:2: input \"p\" can be negative",
        ),
        (
            "[7:0]",
            "q + r",
            "this sum can overflow its 8 bits, and then wraps; it needs 9",
        ),
        (
            "[7:0]",
            "q * 3",
            "can overflow the 8 bits that are read here",
        ),
        ("[7:0]", "q << 2", "this shift can overflow"),
        ("signed [8:0]", "q + r", "can overflow the 9 bits"),
        ("signed [7:0]", "p", "input \"p\" can overflow"),
        ("[8:0]", "q - r", negative),
        ("[15:0]", "p", negative),
        ("", "p > q", negative),
        ("signed [31:0]", "q[0] ? p : 16'd0", negative),
        ("signed [15:0]", "p >> 1", "write >>>"),
    ] {
        let ports = format!("{inputs}, output {output} y");
        let outcome = compile(&ports, &format!("assign y = {expression};"));
        assert!(outcome.stderr.contains(words), "{expression}: {outcome:?}");
    }
}

#[test]
#[ignore = "needs Yosys"]
fn arithmetic_that_has_room_gets_none() {
    let inputs = "input signed [15:0] p, input [7:0] q, input [7:0] r";
    for (output, expression) in [
        ("signed [24:0]", "p * $signed({1'b0, q})"),
        ("[8:0]", "q + r"),
        ("signed [9:0]", "q - r + q"),
        ("[7:0]", "q > r ? q - r : 0"),
        ("[15:0]", "p < 0 ? -p : p"),
        ("[7:0]", "(q + r) / 2"),
        ("[7:0]", "q * r % 100"),
        ("[4:0]", "(q & 15) + 1"),
        ("signed [15:0]", "p > 100 ? p >>> 1 : 0"),
        ("", "p[15]"),
    ] {
        let ports = format!("{inputs}, output {output} y");
        let outcome = compile(&ports, &format!("assign y = {expression};"));
        assert!(
            !outcome.stderr.contains("warning"),
            "{expression}: {outcome:?}"
        );
    }
}

#[test]
#[ignore = "needs Yosys"]
fn a_compiled_circuit_keeps_its_ports_names_and_signs() {
    let folder = Folder::new();
    let design =
        "module m(input signed [7:0] a, b, output signed [8:0] d); assign d = a - b; endmodule";
    folder.write("m.v", design);
    folder
        .run("compile m.v --output m.txt --job job.toml")
        .success();
    let by_name = folder.run("eval m.txt --input b=30 --input a=100 --format signed");
    assert_eq!(by_name.success(), "70\n");

    // A reader that takes as many gates as the header counts meets nothing else.
    let text = folder.read("m.txt");
    let gates: usize = text.split(' ').next().unwrap().parse().unwrap();
    assert_eq!(
        text.lines().position(|line| line.contains('#')),
        Some(4 + gates)
    );

    let job = folder.read("job.toml");
    let swapped = job
        .replace("\"a\"", "\"c\"")
        .replace("\"b\"", "\"a\"")
        .replace("\"c\"", "\"B\"");
    for (job, words) in [
        (swapped, "so this one is its port \"a\""),
        (
            job.replace("\"signed\"", "\"unsigned\""),
            "its port is signed",
        ),
    ] {
        folder.write("job.toml", job);
        let outcome = folder.run("check --job job.toml");
        assert!(outcome.stderr.contains(words), "{outcome:?}");
    }
}
