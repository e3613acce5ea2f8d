//! Verilog to gates: what Yosys is asked to do.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use chor_circuits::{Circuit, ReadErrorKind};

use super::names::{self, Parameter};
use super::stage::{Stage, cannot_write};
use super::yosys::Yosys;
use crate::failure::{Failure, listed, note};
use crate::signals::Reprieve;

/// Rules that replace Yosys's own for comparisons and carries, which spend twice the AND gates.
const RULES: &str = include_str!("rules.v");
const STEPS: &str = include_str!("steps.ys");
const FLATTEN: &str = "setattr -mod -unset keep_hierarchy; setattr -unset keep_hierarchy; flatten";

/// The module `top` of the files at `paths`, with its ports in their declared order.
pub(super) fn synthesize(
    paths: &[&Path],
    top: Option<&str>,
    parameters: &[Parameter],
) -> Result<Circuit, Failure> {
    // It is dropped last, after the copies are gone.
    let reprieve = Reprieve::start()?;
    let (stage, copies) = Stage::new(paths)?;
    let design = listed(&Vec::from_iter(
        paths.iter().map(|path| path.display().to_string()),
    ));
    let yosys = Yosys {
        stage: &stage,
        reprieve: &reprieve,
        design: &design,
    };
    // `-defer` elaborates a module only for the parameters that it is used with.
    let read = |flags: &str| {
        let command = |(path, copy): (&&Path, &String)| {
            // Plain Verilog may use SystemVerilog's keywords, such as `bit` and `logic`, as names.
            let is_plain = path
                .extension()
                .is_some_and(|e| e.eq_ignore_ascii_case("v"));
            format!(
                "{flags} -defer {}{copy}\n",
                if is_plain { "" } else { "-sv " }
            )
        };
        String::from_iter(paths.iter().zip(&copies).map(command))
    };
    let top = match top {
        Some(top) => top.to_owned(),
        None => only_top(&yosys, read)?,
    };
    let elaborated = read("read_verilog") + &elaborate(&stage, &top, parameters)?;
    let netlist = |flatten: &str| {
        let rules = format!(
            "design -push\nread_verilog <<END\n{RULES}END\ndesign -stash rules\ndesign -pop"
        );
        let written = yosys.run(&format!(
            "{elaborated}\n{rules}\nproc -noopt\n{flatten}\n{STEPS}"
        ))?;
        Ok::<_, Failure>((Circuit::read(written.output, &design), written.warnings))
    };

    // Mapping each module once is fast. Some can be mapped only with their surroundings, as when
    // a port that is tied to a constant turns a register off.
    let (circuit, warnings) = match netlist("")? {
        (Err(error), _) if matches!(error.kind(), ReadErrorKind::Netlist(_)) => netlist(FLATTEN)?,
        result => result,
    };
    if !warnings.is_empty() {
        note(warnings);
    }
    circuit.map_err(|error| Failure::Usage(stage.translate(&format!("{design}: {}", error.kind()))))
}

fn only_top(yosys: &Yosys<'_>, read: impl Fn(&str) -> String) -> Result<String, Failure> {
    let dump = yosys.stage.write("dump", b"")?;
    yosys.run(&read(&format!("tee -q -a {dump} read_verilog -dump_ast1")))?;
    let dump = File::open(yosys.stage.path("dump")).map_err(cannot_write)?;
    let cause = match &names::possible_tops(BufReader::new(dump))[..] {
        [top] => match names::module(top) {
            Ok(top) => return Ok(top),
            Err(cause) => format!("{top:?}: {cause}"),
        },
        [] => "there is no module with an output that can be the top".to_owned(),
        tops => format!(
            "name the module to compile with --top NAME: {}",
            listed(tops)
        ),
    };
    Err(Failure::Usage(format!("{}: {cause}", yosys.design)))
}

/// The commands that make `top` the design. Parameters are set by an instance in a module around
/// it, since Yosys's `-chparam` loses their sign.
fn elaborate(stage: &Stage, top: &str, parameters: &[Parameter]) -> Result<String, Failure> {
    if parameters.is_empty() {
        return Ok(format!("hierarchy -check -top \\{top}"));
    }
    let values = Vec::from_iter(
        parameters
            .iter()
            .map(|p| format!(".\\{} ({})", p.name, p.value)),
    );
    let around = format!(
        "module \\--param ; \\{top} #({}) inner(); endmodule",
        values.join(", ")
    );
    let around = stage.write("--param", around.as_bytes())?;
    Ok(format!(
        "read_verilog -defer {around}\n\
         hierarchy -check -top \\--param\n\
         setattr -mod -set top 1 \\--param/inner %M\n\
         delete \\--param"
    ))
}
