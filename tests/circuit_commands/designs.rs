//! Verilog as people write and save it, and designs of several files and modules.

use std::fs;

use crate::folder::Folder;

/// Compiles with `arguments`, and evaluates on `inputs`, in decimal.
#[track_caller]
fn result(folder: &Folder, arguments: &str, inputs: &[i64]) -> String {
    folder
        .run(&format!("compile {arguments} --output out.txt"))
        .success();
    let inputs = String::from_iter(
        inputs
            .iter()
            .enumerate()
            .map(|(i, v)| format!(" --input {i}={v}")),
    );
    let outcome = folder.run(&format!("eval out.txt --format signed{inputs}"));
    outcome.success().trim().to_owned()
}

#[track_caller]
fn result_of(design: &str, inputs: &[i64]) -> String {
    let folder = Folder::new();
    folder.write("d.v", design);
    result(&folder, "d.v", inputs)
}

#[test]
#[ignore = "needs Yosys"]
fn sources_includes_and_tables_may_be_saved_in_any_usual_way() {
    let files = [
        (
            "d.v",
            "// Größe\n`include \"w.vh\"\nmodule m(input a, output [`W:0] y);\nreg [7:0] t [0:1];\ninitial $readmemh(\"t.hex\", t);\nassign y = t[a];\nendmodule\n",
        ),
        ("w.vh", "// é\n`define W 7\n"),
        ("t.hex", "11\n22\n"),
    ];
    let ways: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.chars().map(|c| c as u8).collect(),
        |text| text.replace('\n', "\r").replace(' ', "\u{a0}").into(),
    ];
    for save in ways {
        let folder = Folder::new();
        files
            .iter()
            .for_each(|(name, text)| folder.write(name, save(text)));
        assert_eq!(result(&folder, "d.v", &[1]), "34");
    }
}

#[test]
#[ignore = "needs Yosys"]
fn blocks_may_share_a_loop_variable_or_a_temporary() {
    let design = "module m(input [3:0] a, b, output reg [7:0] ones, both, either);
      integer i; reg [3:0] t;
      always @* begin ones = 0; for (i = 0; i < 3; i = i + 1) ones = ones + a[i]; end
      always @* begin t = a & b; both = 0; for (i = 0; i < 4; i = i + 1) both[i] = t[i]; end
      always @* begin t = a | b; either = t; end
    endmodule";
    assert_eq!(result_of(design, &[0b1101, 0b0110]), "2 4 15");
}

#[test]
#[ignore = "needs Yosys"]
fn a_real_clash_is_refused_at_any_level() {
    let folder = Folder::new();
    for body in [
        "reg r; always @* r = a; always @* r = b; assign y = ~r;",
        "pass p(a, y); pass q(b, y);",
        "pass p(a, y); assign y = b;",
        "twice t(a, b, y);",
    ] {
        let parts = "module pass(input a, output y); assign y = a; endmodule
                     module twice(input a, b, output y); assign y = a; assign y = b; endmodule";
        folder.write(
            "d.v",
            format!("{parts} module m(input a, b, output y); {body} endmodule"),
        );
        folder
            .run("compile d.v --top m --output out.txt")
            .refused("conflicting drivers");
    }
}

#[test]
#[ignore = "needs Yosys"]
fn a_table_need_not_fill_its_index() {
    let design = "module fee(input [2:0] i, output [7:0] y);
      reg [7:0] t [1:5]; integer k; initial for (k = 1; k <= 5; k = k + 1) t[k] = 11 * k;
      assign y = t[i];
    endmodule
    module m(input [2:0] i, j, output [7:0] y, z); fee a(i, y), b(j, z); endmodule";
    assert_eq!(result_of(design, &[1, 5]), "11 55");
}

#[test]
#[ignore = "needs Yosys"]
fn defaults_that_are_not_used_are_not_elaborated() {
    // With its default, this module is refused.
    let design = "module low #(parameter N = 0) (input [7:0] a, output [7:0] y);
      if (N == 0) absent never(); else assign y = a[N-1:0];
    endmodule
    module huge #(parameter N = 1 << 24) (input [7:0] a, output reg [7:0] y);
      integer i; always @* begin y = 0; for (i = 0; i < N; i = i + 1) y = y + a; end
    endmodule
    module m(input [7:0] a, output [7:0] y, z); low #(2) l(a, y); huge #(3) h(a, z); endmodule";
    assert_eq!(result_of(design, &[7]), "3 21");
}

#[test]
#[ignore = "needs Yosys"]
fn instances_are_flattened_bit_by_bit() {
    // The chain's instances feed each other as words, but no bit depends on itself.
    let design = "module shift(input [2:0] a, output [2:0] y); assign y = ~a; endmodule
    module step(input [7:0] a, output [7:0] y); assign y = a + 3; endmodule
    module four(input [7:0] a, output [7:0] y); wire [7:0] p, q, r; step s(a, p), t(p, q), u(q, r), v(r, y); endmodule
    module m(input [7:0] a, output [7:0] y, output [3:0] z);
      wire [7:0] w [0:20]; assign w[0] = a; assign y = w[20];
      genvar i; for (i = 0; i < 20; i = i + 1) four f(w[i], w[i + 1]);
      shift s({z[1:0], a[0]}, z[2:0]); assign z[3] = 0;
    endmodule";
    assert_eq!(result_of(design, &[20]), "4 5");
}

#[test]
#[ignore = "needs Yosys"]
fn a_module_that_needs_its_surroundings_is_still_compiled() {
    let design = "module stage(input clock, held, input [7:0] a, output [7:0] y);
      reg [7:0] q; always @(posedge clock) q <= a; assign y = held ? q : a + 1;
    endmodule
    module m(input [7:0] a, output [7:0] y); stage s(a[0], 1'b0, a, y); endmodule";
    assert_eq!(result_of(design, &[5]), "6");
}

#[test]
#[ignore = "needs Yosys"]
fn several_files_make_one_design_whose_top_is_found() {
    let folder = Folder::new();
    fs::create_dir(folder.path("lib")).unwrap();
    folder.write("lib/k.vh", "`define K 5\n");
    folder.write("lib/add.sv", "`include \"k.vh\"\nmodule add(input logic [7:0] a, output logic [7:0] y); always_comb y = a + `K; endmodule");
    folder.write("m.v", "module m(a, bit); input [7:0] a; output [7:0] bit; add u(a, bit); endmodule\nmodule bench; m u(); endmodule");
    assert_eq!(result(&folder, "m.v lib/add.sv", &[1]), "6");
    assert_eq!(result(&folder, "lib/add.sv m.v", &[1]), "6");

    folder.write(
        "other.v",
        "module other(input a, output y); assign y = a; endmodule",
    );
    folder
        .run("compile m.v lib/add.sv other.v --output o.txt")
        .refused("--top NAME: m, other");
    folder.write(
        "bad.v",
        "module bad(input a, output y);\n  assign y = ;\nendmodule\n",
    );
    folder
        .run("compile m.v bad.v --output o.txt")
        .refused("bad.v:2: ");
}

#[test]
#[ignore = "needs Yosys"]
fn a_parameter_means_what_it_would_in_the_source() {
    let folder = Folder::new();
    let design = "module m #(parameter W = 4, K = 1, MODE = \"add\") (input signed [W-1:0] a, output [47:0] y);
      assign y = MODE == \"mul\" ? a * K : a + K;
    endmodule";
    folder.write("d.v", design);
    assert_eq!(result(&folder, "d.v", &[-2]), "-1");
    assert_eq!(
        result(&folder, "d.v --param W=8 --param K=-3", &[-100]),
        "-103"
    );
    assert_eq!(
        result(&folder, "d.v --param K=3 --param MODE=\"mul\"", &[-2]),
        "-6"
    );
    assert_eq!(result(&folder, "d.v --top m --param K=0x10", &[1]), "17");
    assert_eq!(result(&folder, "d.v --param K=8'hff", &[1]), "256");
    folder
        .run("compile d.v --param N=1 --output o.txt")
        .refused("`N`");
}

#[test]
fn a_parameter_stays_one_name_and_one_value() {
    let folder = Folder::new();
    for (arguments, cause) in [
        ("d.v --param N", "NAME=VALUE"),
        ("d.v --param N)=1", "NAME=VALUE"),
        ("d.v --param N=1),.M(2", "whole number"),
        ("d.v --param N=\"a\"+\"b\"", "whole number"),
        ("d.v --param N=1 --param N=2", "given twice"),
        ("mix.txt --param N=1", "--param is for Verilog"),
        ("d.v mix.txt", "several sources are for Verilog"),
    ] {
        folder
            .run(&format!("compile {arguments} --output o.txt"))
            .refused(cause);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn yosys_does_not_outlive_an_interrupted_compile() {
    use std::os::unix::{fs::PermissionsExt, process::ExitStatusExt};
    use std::{thread::sleep, time::Duration};

    use rustix::process::{Pid, Signal, kill_process};

    fn until<T>(look: impl Fn() -> Option<T>) -> T {
        let mut looks = (0..3000).map(|_| (look(), sleep(Duration::from_millis(10))).0);
        looks.find_map(|found| found).expect("it happens in time")
    }
    for signal in [Signal::INT, Signal::TERM, Signal::KILL] {
        let folder = Folder::new();
        folder.write("d.v", "");
        folder.write("yosys", "#!/bin/sh\necho $$ >pid\nexec /bin/sleep 60\n");
        fs::set_permissions(folder.path("yosys"), fs::Permissions::from_mode(0o755)).unwrap();
        fs::create_dir(folder.path("tmp")).unwrap();
        let mut command = folder.command("compile d.v --top m --output o.txt");
        let mut child = command
            .env("PATH", folder.path(""))
            .env("TMPDIR", folder.path("tmp"))
            .spawn()
            .unwrap();
        let pid: u32 = until(|| {
            fs::read_to_string(folder.path("pid"))
                .ok()?
                .trim()
                .parse()
                .ok()
        });

        kill_process(Pid::from_child(&child), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal.as_raw()));
        let state = || fs::read_to_string(format!("/proc/{pid}/stat"));
        until(|| {
            state()
                .map_or(true, |state| state.contains(") Z "))
                .then_some(())
        });
        let left = fs::read_dir(folder.path("tmp")).unwrap().count();
        assert_eq!(left == 0, signal != Signal::KILL);
    }
}

#[test]
#[ignore = "needs Yosys"]
fn a_table_may_be_named_by_a_parameter() {
    let folder = Folder::new();
    let design = "module m #(parameter F = \"t.hex\") (input a, output [7:0] y);
      reg [7:0] t [0:1]; initial $readmemh(F, t); assign y = t[a]; endmodule";
    folder.write("d.v", design);
    let utf16 = "\u{feff}11\r\n22\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes);
    folder.write("t.hex", Vec::from_iter(utf16));
    folder.write("u.hex", "\u{feff}33\r44\r");
    assert_eq!(result(&folder, "d.v", &[1]), "34");
    assert_eq!(result(&folder, "d.v --param F=\"u.hex\"", &[1]), "68");
}

#[test]
#[ignore = "needs Yosys"]
fn constants_reach_into_the_modules_of_a_small_design() {
    let folder = Folder::new();
    let design = "module add(input [7:0] a, b, output [7:0] y); assign y = a + b; endmodule
      module m(input [7:0] a, output [7:0] y); wire [7:0] t; add i(a, 8'd5, t), j(t, 8'd7, y); endmodule";
    folder.write("d.v", design);
    folder.write(
        "flat.v",
        "module m(input [7:0] a, output [7:0] y); assign y = a + 8'd5 + 8'd7; endmodule",
    );
    let gates = ["d.v", "flat.v"].map(|source| {
        assert_eq!(result(&folder, source, &[9]), "21");
        folder.read("out.txt").matches("AND").count()
    });
    assert_eq!(gates[0], gates[1]);
}

#[test]
#[ignore = "needs Yosys"]
fn nested_conditions_with_a_temporary_compile() {
    let design = "module m(input [63:0] a, output reg [3:0] median);
      reg [3:0] v [0:15]; reg [3:0] t; integer i, j;
      always @* begin
        for (i = 0; i < 16; i = i + 1) v[i] = a[4*i +: 4];
        for (i = 0; i < 15; i = i + 1) for (j = 0; j < 15 - i; j = j + 1)
          if (v[j] > v[j+1]) begin t = v[j]; v[j] = v[j+1]; v[j+1] = t; end
        median = v[7];
      end
    endmodule";
    assert_eq!(result_of(design, &[0x3a5c_0e71_9f26_d8b4]), "7");
}

#[test]
#[ignore = "needs Yosys"]
fn powers_assertions_and_systemverilog_in_a_v_file_compile() {
    let design =
        "module m(input logic signed [7:0] a, output logic signed [31:0] square, fifth, one);
      always_comb begin assert (a != 0); square = a ** 2; fifth = a ** 5; one = a ** 0; end
    endmodule";
    assert_eq!(result_of(design, &[-7]), "49 -16807 1");
}

#[test]
#[ignore = "needs Yosys"]
fn sources_may_come_in_any_order_and_be_included_too() {
    let folder = Folder::new();
    folder.write("a.sv", "`include \"inc.v\"\nmodule m(input [7:0] a, output [7:0] y); inc i(a + p::K + `D, y); endmodule");
    folder.write(
        "inc.v",
        "module inc(input [7:0] a, output [7:0] y); assign y = a + 1; endmodule",
    );
    folder.write("p.sv", "package p; localparam K = 10; endpackage");
    folder.write("z.vh", "`define D 20\n");
    assert_eq!(result(&folder, "a.sv inc.v p.sv z.vh", &[1]), "32");
}
