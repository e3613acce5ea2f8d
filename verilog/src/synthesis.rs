//! Verilog to gates: what Yosys is asked to do.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};

use chor_circuits::{Circuit, ReadErrorKind};
use chor_text::listed;

use crate::confinement::Confinement;
use crate::error::{Error, Warning};
use crate::names::{self, ModuleName, Parameter};
use crate::stage::{Stage, StagedFile};
use crate::words::Design;
use crate::wrapping;
use crate::yosys::{Supervisor, Yosys};

/// Rules that replace Yosys's own for comparisons and carries, which spend twice the AND gates.
const RULES: &str = include_str!("rules.v");
const STEPS: &str = include_str!("steps.ys");
const FLATTEN: &str = "setattr -mod -unset keep_hierarchy; setattr -unset keep_hierarchy; flatten";
/// `proc`, with the multiplexers hidden from its search for latches, which takes exponential time on
/// nested conditions. A latch then shows as a loop.
const QUICK_PROC: &str =
    "proc_clean; proc_rmdead; proc_prune; proc_init; proc_arst; proc_rom; proc_mux
    chtype -map $mux $__hidden_mux; chtype -map $pmux $__hidden_pmux
    proc_dlatch
    chtype -map $__hidden_mux $mux; chtype -map $__hidden_pmux $pmux
    proc_dff; proc_memwr; proc_clean";
/// Up to this many AND gates, Yosys maps a flattened design in a few seconds.
const SMALL: usize = 8000;

/// The most warnings about arithmetic that are given for one design.
const MOST_WARNINGS: usize = 20;

/// What to compile.
pub struct Request<'a> {
    /// The design's files.
    pub paths: &'a [&'a Path],
    /// The module to compile. By default it is the only one that no other uses.
    pub top: Option<&'a ModuleName>,
    /// Values for the parameters of that module.
    pub parameters: &'a [Parameter],
    /// Set for a job's design, which may come from another party.
    pub confinement: Option<&'a Confinement>,
    /// Whether to warn where arithmetic can wrap or mixes signs. A hash function does so on purpose.
    pub checks_arithmetic: bool,
}

/// What a design compiles to.
pub struct Synthesized {
    /// The top module, with its ports in their declared order. It is not optimised.
    pub circuit: Circuit,
    /// The files that a confined design is made of.
    pub files: Vec<PathBuf>,
}

/// Compiles a design. It adds to `warnings` even if it then fails.
pub fn synthesize(
    request: &Request<'_>,
    supervisor: &dyn Supervisor,
    warnings: &mut Vec<Warning>,
) -> Result<Synthesized, Error> {
    let paths = request.paths;
    let (mut stage, mut sources) = Stage::new(paths, request.confinement)?;
    let values = request.parameters.iter().map(Parameter::assignment);
    let values = Vec::from_iter(values).join(", ");
    let values = stage.redirect_tables(values.as_bytes(), Path::new(""))?;
    let design = listed(&Vec::from_iter(
        paths.iter().map(|path| path.display().to_string()),
    ));
    let yosys = Yosys {
        stage: &stage,
        supervisor,
        design: &design,
    };

    // Plain Verilog may use SystemVerilog's keywords, such as `bit` and `logic`, as names. But many
    // a `.v` file is SystemVerilog.
    let values = String::from_utf8_lossy(&values);
    let mut result = compile(&yosys, &sources, request, &values, warnings);
    if says(&result, "syntax error") && sources.iter().any(|source| source.plain) {
        sources.iter_mut().for_each(|source| source.plain = false);
        let second = compile(&yosys, &sources, request, &values, warnings);
        result = if says(&second, "syntax error") {
            result
        } else {
            second
        };
    }
    match result {
        Err(error) if !values.is_empty() && error.to_string().contains("defparam") => {
            Err(Error::UnknownParameter(error.into()))
        }
        result => result,
    }
}

fn says<T>(result: &Result<T, Error>, words: &str) -> bool {
    matches!(result, Err(error) if error.is_in_request() && error.to_string().contains(words))
}

/// `values` are the top's parameters, as an instance would give them.
fn compile(
    yosys: &Yosys<'_>,
    sources: &[StagedFile],
    request: &Request<'_>,
    values: &str,
    warnings: &mut Vec<Warning>,
) -> Result<Synthesized, Error> {
    // With DPI, a design could call any function of the C library while it is read.
    let no_calls = if request.confinement.is_some() {
        " -nodpi"
    } else {
        ""
    };
    // `-defer` elaborates a module only for the parameters that it is used with.
    let read = |flags: &str| {
        let command = |StagedFile { copy, plain }: &StagedFile| {
            format!(
                "{flags}{no_calls} -defer -noblackbox {}{copy}\n",
                if *plain { "" } else { "-sv " }
            )
        };
        String::from_iter(sources.iter().map(command))
    };
    let top = match request.top {
        Some(top) => top.clone(),
        None => only_top(yosys, read)?,
    };
    let elaborated = read("read_verilog") + &elaborate(yosys.stage, &top.0, values)?;
    let mut files = Vec::new();
    if let Some(confinement) = request.confinement {
        files = [
            yosys.stage.originals.clone(),
            yosys.files_read(&elaborated)?,
        ]
        .concat();
        for file in &files {
            match confinement.admit(file) {
                Ok(()) => {}
                Err(read) if confinement.is_enforced => return Err(read.into()),
                Err(read) => warnings.push(Warning::Forbidden(read)),
            }
        }
    }
    let circuit = map(yosys, &elaborated, warnings)?;
    if request.checks_arithmetic {
        warnings.extend(check_arithmetic(yosys, &elaborated)?);
    }
    Ok(Synthesized { circuit, files })
}

fn check_arithmetic(yosys: &Yosys<'_>, elaborated: &str) -> Result<Vec<Warning>, Error> {
    let script = format!("{elaborated}\n{QUICK_PROC}\n{FLATTEN}\nopt_merge\nopt_clean\nwrite_json");
    let design = serde_json::from_reader(BufReader::new(yosys.run(&script)?.output));
    let design: Design = design.map_err(Error::UnknownOutput)?;
    let places = design.top().map(wrapping::warnings).unwrap_or_default();
    let warning = |place: &String| Warning::Arithmetic(yosys.stage.translate(place));
    let mut warnings = Vec::from_iter(places.iter().take(MOST_WARNINGS).map(warning));
    if let Some(more @ 1..) = places.len().checked_sub(MOST_WARNINGS) {
        warnings.push(Warning::MoreArithmetic(more));
    }
    Ok(warnings)
}

/// The gates of the design that the `elaborated` commands read.
fn map(yosys: &Yosys<'_>, elaborated: &str, warnings: &mut Vec<Warning>) -> Result<Circuit, Error> {
    let Yosys { stage, design, .. } = *yosys;
    let modules = stage.write("modules", b"")?;
    let netlist = |proc: &str, flatten: &str| {
        let rules = format!(
            "design -push\nread_verilog <<END\n{RULES}END\ndesign -stash rules\ndesign -pop"
        );
        let written = yosys.run(&format!(
            "{elaborated}\ntee -q -o {modules} ls\n{rules}\n{proc}\n{flatten}\n{STEPS}"
        ))?;
        Ok::<_, Error>((Circuit::read(written.output, design), written.warnings))
    };
    let has_instances = || {
        let list = fs::read_to_string(stage.path("modules")).unwrap_or_default();
        !list.lines().any(|line| line == "1 modules:")
    };

    // Mapping each module once is fast, so that comes first. Flattening may save gates. It may also
    // make a design possible at all, as when a port that is tied to a constant turns a register off.
    let first = netlist(QUICK_PROC, "");
    let has_latch = says(&first, "always_latch");
    let (circuit, messages) = match first {
        Ok((Ok(circuit), messages))
            if has_instances() && circuit.simplified().and_gates() <= SMALL =>
        {
            let flat = netlist(QUICK_PROC, FLATTEN)
                .ok()
                .filter(|(flat, _)| flat.is_ok());
            flat.unwrap_or((Ok(circuit), messages))
        }
        Ok((Err(error), _)) if matches!(error.kind(), ReadErrorKind::Netlist(_)) => {
            netlist("proc -noopt", FLATTEN)?
        }
        Err(_) if has_latch => netlist("proc -noopt", FLATTEN)?,
        result => result?,
    };
    if !messages.is_empty() {
        warnings.push(Warning::FromYosys(messages));
    }
    circuit.map_err(|error| yosys.unsuitable(stage.translate(&error.kind().to_string())))
}

fn only_top(yosys: &Yosys<'_>, read: impl Fn(&str) -> String) -> Result<ModuleName, Error> {
    let dump = yosys.stage.write("dump", b"")?;
    yosys.run(&read(&format!("tee -q -a {dump} read_verilog -dump_ast1")))?;
    let dump = File::open(yosys.stage.path("dump")).map_err(Error::CannotWrite)?;
    let cause = match &names::possible_tops(BufReader::new(dump))[..] {
        [top] => match top.parse() {
            Ok(top) => return Ok(top),
            Err(cause) => format!("{top:?}: {cause}"),
        },
        [] => "there is no module with an output that can be the top".to_owned(),
        tops => format!(
            "name the module to compile with --top NAME: {}",
            listed(tops)
        ),
    };
    Err(yosys.unsuitable(cause))
}

/// The commands that make `top` the design. Parameters are set by an instance in a module around
/// it, since Yosys's `-chparam` loses their sign.
fn elaborate(stage: &Stage<'_>, top: &str, values: &str) -> Result<String, Error> {
    if values.is_empty() {
        return Ok(format!("hierarchy -check -top \\{top}"));
    }
    let around = format!("module \\--param ; \\{top} #({values}) inner(); endmodule");
    let around = stage.write("--param", around.as_bytes())?;
    Ok(format!(
        "read_verilog -defer {around}\n\
         hierarchy -check -top \\--param\n\
         setattr -mod -set top 1 \\--param/inner %M\n\
         delete \\--param"
    ))
}
