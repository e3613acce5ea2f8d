//! Verilog to gates: what Yosys is asked to do.

use std::fs::{self, File};
use std::io::BufReader;
use std::path::{Path, PathBuf};

use chor_circuits::{Circuit, ReadErrorKind};

use super::names::{self, Parameter};
use super::stage::{Source, Stage, cannot_write};
use super::words::Design;
use super::yosys::Yosys;
use super::{Confinement, wrapping};
use crate::failure::{Failure, listed, note, warn};
use crate::signals::DeferSignals;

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

/// The most warnings about arithmetic that are printed for one design.
const MOST_WARNINGS: usize = 20;

/// What to compile.
pub(super) struct Request<'a> {
    pub(super) paths: &'a [&'a Path],
    pub(super) top: Option<&'a str>,
    pub(super) parameters: &'a [Parameter],
    /// Set for a job's design, which may come from another party.
    pub(super) confinement: Option<&'a Confinement>,
    /// Whether to warn where arithmetic can wrap or mixes signs. A hash function does so on purpose.
    pub(super) checks_arithmetic: bool,
}

pub(crate) struct Synthesized {
    /// The top module, with its ports in their declared order.
    pub(crate) circuit: Circuit,
    /// The files that a confined design is made of.
    pub(crate) files: Vec<PathBuf>,
}

pub(super) fn synthesize(request: &Request<'_>) -> Result<Synthesized, Failure> {
    let Request {
        paths, parameters, ..
    } = *request;
    // Declared first so that it is dropped last: a signal ends the process only after the copies are deleted.
    let deferred = DeferSignals::start()?;
    let (mut stage, mut sources) = Stage::new(paths, request.confinement)?;
    let values = parameters
        .iter()
        .map(|p| format!(".\\{} ({})", p.name, p.value));
    let values = Vec::from_iter(values).join(", ");
    let values = stage.redirect_tables(values.as_bytes(), Path::new(""))?;
    let design = listed(&Vec::from_iter(
        paths.iter().map(|path| path.display().to_string()),
    ));
    let yosys = Yosys {
        stage: &stage,
        deferred: &deferred,
        design: &design,
    };

    // Plain Verilog may use SystemVerilog's keywords, such as `bit` and `logic`, as names. But many
    // a `.v` file is SystemVerilog.
    let values = String::from_utf8_lossy(&values);
    let mut result = compile(&yosys, &sources, request, &values);
    if says(&result, "syntax error") && sources.iter().any(|source| source.plain) {
        sources.iter_mut().for_each(|source| source.plain = false);
        let second = compile(&yosys, &sources, request, &values);
        result = if says(&second, "syntax error") {
            result
        } else {
            second
        };
    }
    match result {
        Err(error) if !values.is_empty() && error.to_string().contains("defparam") => {
            let advice = "--param sets only what the top module declares as a `parameter`";
            Err(Failure::Usage(format!("{error}\n{advice}")))
        }
        result => result,
    }
}

fn says<T>(result: &Result<T, Failure>, words: &str) -> bool {
    matches!(result, Err(Failure::Usage(message)) if message.contains(words))
}

/// `values` are the top's parameters, as an instance would give them.
fn compile(
    yosys: &Yosys<'_>,
    sources: &[Source],
    request: &Request<'_>,
    values: &str,
) -> Result<Synthesized, Failure> {
    // With DPI, a design could call any function of the C library while it is read.
    let no_calls = if request.confinement.is_some() {
        " -nodpi"
    } else {
        ""
    };
    // `-defer` elaborates a module only for the parameters that it is used with.
    let read = |flags: &str| {
        let command = |Source { copy, plain }: &Source| {
            format!(
                "{flags}{no_calls} -defer -noblackbox {}{copy}\n",
                if *plain { "" } else { "-sv " }
            )
        };
        String::from_iter(sources.iter().map(command))
    };
    let top = match request.top {
        Some(top) => top.to_owned(),
        None => only_top(yosys, read)?,
    };
    let elaborated = read("read_verilog") + &elaborate(yosys.stage, &top, values)?;
    let mut files = Vec::new();
    if let Some(confinement) = request.confinement {
        files = [
            yosys.stage.originals.clone(),
            yosys.files_read(&elaborated)?,
        ]
        .concat();
        files.iter().try_for_each(|file| confinement.admit(file))?;
    }
    let circuit = map(yosys, &elaborated)?;
    if request.checks_arithmetic {
        check_arithmetic(yosys, &elaborated)?;
    }
    Ok(Synthesized { circuit, files })
}

fn check_arithmetic(yosys: &Yosys<'_>, elaborated: &str) -> Result<(), Failure> {
    let script = format!("{elaborated}\n{QUICK_PROC}\n{FLATTEN}\nopt_merge\nopt_clean\nwrite_json");
    let design = serde_json::from_reader(BufReader::new(yosys.run(&script)?.output));
    let design: Design =
        design.map_err(|error| Failure::Other(format!("cannot read what Yosys wrote: {error}")))?;
    let warnings = design.top().map(wrapping::warnings).unwrap_or_default();
    for warning in warnings.iter().take(MOST_WARNINGS) {
        warn(yosys.stage.translate(warning));
    }
    if let Some(more @ 1..) = warnings.len().checked_sub(MOST_WARNINGS) {
        warn(format_args!("there are {more} more such places"));
    }
    Ok(())
}

/// The gates of the design that the `elaborated` commands read.
fn map(yosys: &Yosys<'_>, elaborated: &str) -> Result<Circuit, Failure> {
    let Yosys { stage, design, .. } = *yosys;
    let modules = stage.write("modules", b"")?;
    let netlist = |proc: &str, flatten: &str| {
        let rules = format!(
            "design -push\nread_verilog <<END\n{RULES}END\ndesign -stash rules\ndesign -pop"
        );
        let written = yosys.run(&format!(
            "{elaborated}\ntee -q -o {modules} ls\n{rules}\n{proc}\n{flatten}\n{STEPS}"
        ))?;
        Ok::<_, Failure>((Circuit::read(written.output, design), written.warnings))
    };
    let has_instances = || {
        let list = fs::read_to_string(stage.path("modules")).unwrap_or_default();
        !list.lines().any(|line| line == "1 modules:")
    };

    // Mapping each module once is fast, so that comes first. Flattening may save gates. It may also
    // make a design possible at all, as when a port that is tied to a constant turns a register off.
    let first = netlist(QUICK_PROC, "");
    let has_latch = says(&first, "always_latch");
    let (circuit, warnings) = match first {
        Ok((Ok(circuit), warnings))
            if has_instances() && circuit.simplified().and_gates() <= SMALL =>
        {
            let flat = netlist(QUICK_PROC, FLATTEN)
                .ok()
                .filter(|(flat, _)| flat.is_ok());
            flat.unwrap_or((Ok(circuit), warnings))
        }
        Ok((Err(error), _)) if matches!(error.kind(), ReadErrorKind::Netlist(_)) => {
            netlist("proc -noopt", FLATTEN)?
        }
        Err(_) if has_latch => netlist("proc -noopt", FLATTEN)?,
        result => result?,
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
fn elaborate(stage: &Stage<'_>, top: &str, values: &str) -> Result<String, Failure> {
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
