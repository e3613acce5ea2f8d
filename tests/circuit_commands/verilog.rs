//! `compile`, on Verilog.

use std::fs;
use std::process::Command;

use crate::folder::{Folder, Outcome};

const DESIGN: &str = "
module product(input [15:0] y, output [31:0] p, input [15:0] x, output [0:3] low);
  assign p = x * y;
  assign low = x[3:0];
endmodule

(* keep_hierarchy *)
module four #(parameter W = 1) (input signed [W-1:0] a, input signed [2:0] b, output [3:0] y);
  assign y = {a < b, a <= b, a > b, a >= b};
endmodule

module compare(input [3:0] a, input [2:0] b, output [3:0] plain, output [3:0] with_sign);
  assign plain = {a < b, a <= b, a > b, a >= b};
  four #(4) inner(a, b, with_sign);
endmodule

module richer(input [31:0] alice, bob, output y); assign y = alice > bob; endmodule

module counter(input clock, output reg [3:0] count);
  always @(posedge clock) count <= count + 1;
endmodule
module holder(input enable, d, output reg held); always @* if (enable) held = d; endmodule
module partial(input a, output [1:0] y); assign y[0] = a; endmodule
module clash(input a, b, output y); assign y = a & b; assign y = 1; endmodule
";

fn with_design() -> Folder {
    let folder = Folder::new();
    folder.write("design.v", DESIGN);
    folder
}

#[test]
#[ignore = "needs Yosys"]
fn a_multiplier_keeps_its_ports_in_declared_order() {
    let folder = with_design();
    for flags in ["", " --optimize depth"] {
        let outcome = folder.run(&format!(
            "compile design.v --top product --output p.txt{flags}"
        ));
        assert!(
            outcome.stderr.starts_with("input 0     16 bits (y)\n"),
            "{outcome:?}"
        );
        let product = folder.run("eval p.txt --input 0=65535 --input 1=54321");
        assert_eq!(
            product.success(),
            format!("{:#010x} 0x1\n", 65535 * 54321u32)
        );
    }
}

#[test]
#[ignore = "needs Yosys"]
fn every_comparison_is_right_on_every_input() {
    let folder = with_design();
    folder
        .run("compile design.v --top compare --output c.txt")
        .success();
    let pairs = || (0..16i8).flat_map(|a| (0..8i8).map(move |b| (a, b)));
    folder.write(
        "a",
        String::from_iter(pairs().map(|(a, _)| format!("{a}\n"))),
    );
    folder.write(
        "b",
        String::from_iter(pairs().map(|(_, b)| format!("{b}\n"))),
    );
    let four = |a, b| {
        [a < b, a <= b, a > b, a >= b]
            .iter()
            .fold(0, |n, &bit| 2 * n + u8::from(bit))
    };
    let line = |(a, b)| format!("{:#x} {:#x}\n", four(a, b), four(a << 4 >> 4, b << 5 >> 5));
    let outcome = folder.run("eval c.txt --input 0=@a --input 1=@b");
    assert_eq!(outcome.success(), String::from_iter(pairs().map(line)));
}

#[test]
#[ignore = "needs Yosys"]
fn a_comparator_costs_one_and_gate_a_bit() {
    let folder = with_design();
    folder
        .run("compile design.v --top richer --output r.txt")
        .success();
    assert_eq!(folder.run("inspect r.txt --json").json()["and_gates"], 32);
}

#[test]
#[ignore = "needs Yosys"]
fn a_netlist_from_a_users_own_yosys_run_loads_directly() {
    let folder = with_design();
    let script = "read_verilog design.v; synth -flatten -top richer; write_json richer.json";
    let yosys = Command::new("yosys")
        .args(["-q", "-p", script])
        .current_dir(folder.path(""))
        .output();
    assert!(yosys.unwrap().status.success());
    folder.write("bob", "4000000000\n4000000001\n7\n");
    let outcome = folder.run("eval richer.json --input bob=@bob --input alice=4000000001");
    assert_eq!(outcome.success(), "0x1\n0x0\n0x1\n");
}

#[test]
#[ignore = "needs Yosys"]
fn designs_that_are_no_circuit_are_refused_by_name() {
    let folder = with_design();
    for (top, cause) in [
        (
            "counter",
            "sequential logic is not supported: there is a flip-flop for `count[0]`",
        ),
        ("holder", "there is a latch for `held`, at design.v:"),
        ("partial", "nothing drives `y[1]`"),
        ("clash", "multiple conflicting drivers"),
        ("absent", "absent"),
    ] {
        folder
            .run(&format!("compile design.v --top {top} --output out.txt"))
            .refused(cause);
    }
    folder.write(
        "bad.v",
        "module bad(input a, output y);\n  assign y = ;\nendmodule\n",
    );
    folder
        .run("compile bad.v --top bad --output out.txt")
        .refused("bad.v:2: ");
    assert!(!folder.path("out.txt").exists());
}

#[test]
#[ignore = "needs Yosys"]
fn a_files_name_stays_a_name_and_includes_are_found_beside_it() {
    let folder = Folder::new();
    fs::create_dir(folder.path("my dir; log")).unwrap();
    folder.write("my dir; log/width.vh", "`define W 3\n");
    for name in ["-x \"a\"; tee -o stray log #[1]*.sv", "<<EOF\n.v"] {
        let name = format!("my dir; log/{name}");
        let source =
            "`include \"width.vh\"\nmodule m(input [`W:0] a, output y); assign y = ^a; endmodule";
        folder.write(&name, source);
        let outcome = Outcome::of(folder.command("compile --top m --output -").arg(&name), "");
        assert!(
            outcome.success().starts_with("3 7\n1 4\n1 1\n"),
            "{outcome:?}"
        );
    }
    assert_eq!(fs::read_dir(folder.path("my dir; log")).unwrap().count(), 3);
}

#[test]
fn bad_arguments_are_refused_before_yosys_is_needed() {
    let folder = with_design();
    for (arguments, cause) in [
        (
            "design.v --top m;log --output out.txt",
            "not a module's name",
        ),
        (
            "design.v --top m\nlog --output out.txt",
            "not a module's name",
        ),
        ("design.v --top m --output design.v", "must not replace"),
        ("absent.v --top m --output out.txt", "absent.v: "),
        ("mix.txt --top m --output out.txt", "--top is for Verilog"),
    ] {
        folder.run(&format!("compile {arguments}")).refused(cause);
    }
    folder.run("inspect design.v").refused("gmw-run compile");
}

#[test]
fn without_yosys_the_message_says_how_to_get_it() {
    let folder = with_design();
    let mut command = folder.command("compile design.v --top richer --output out.txt");
    let outcome = Outcome::of(command.env("PATH", folder.path("")), "");
    assert_eq!(outcome.code, Some(1));
    assert!(outcome.stderr.contains("apt install yosys"), "{outcome:?}");
}

#[test]
#[ignore = "needs Yosys"]
fn three_parties_run_the_comparator_and_the_multiplier() {
    let folder = with_design();
    for top in ["richer", "product"] {
        folder
            .run(&format!("compile design.v --top {top} --output {top}.txt"))
            .success();
    }
    folder.write("bob", "4000000000\n4000000001\n7\n");
    let richer = folder.run("--circuit richer.txt --parties 3 --input 0=4000000001 --input 1=@bob");
    assert_eq!(richer.success(), "0x1\n0x0\n0x1\n");
    let product = folder.run("--circuit product.txt --parties 3 --input 0=65535 --input 1=54321");
    assert_eq!(
        product.success(),
        format!("{:#010x} 0x1\n", 65535 * 54321u32)
    );
}
