//! The lines before the gates: the sizes, and the widths of the inputs and outputs.

use std::io::Read;

use crate::file::text::Lines;
use crate::{Circuit, Format, ReadError, ReadErrorKind};

const MAX_WIRES: usize = u32::MAX as usize;

const SIZES: &str = "a Bristol header: the number of gates, then the number of wires";
const INPUTS: &str = "the number of inputs, then the width of each";
const OUTPUTS: &str = "the number of outputs, then the width of each";
const OLD_WIDTHS: &str = "the old format's `width1 width2 output_width`, since no line of \
                          Bristol Fashion output widths follows";

pub(super) struct Header {
    pub(super) format: Format,
    pub(super) gates: usize,
    pub(super) wires: u64,
    pub(super) inputs: Widths,
    pub(super) outputs: Widths,
}

pub(super) struct Widths {
    pub(super) each: Vec<usize>,
    pub(super) total: usize,
    pub(super) line: u64,
}

/// A line's number and text.
type Line = (u64, Vec<u8>);

impl Header {
    /// Reads the header. Telling the formats apart takes three lines. In the old format the third is
    /// the first gate, so that line is returned too.
    pub(super) fn read(lines: &mut Lines<impl Read>) -> Result<(Self, Option<Line>), ReadError> {
        let (at, line) = lines.next_line()?.ok_or(ReadErrorKind::Empty)?;
        let (gates, wires) = sizes(&line).map_err(|kind| kind.at(at))?;

        let (at, line) = lines.next_line()?.unwrap_or((at + 1, Vec::new()));
        let second = numbers(&line).ok_or_else(|| ReadErrorKind::expected(INPUTS).at(at))?;
        let third = lines.next_line()?;
        let fashion = third
            .as_ref()
            .and_then(|(at, line)| Some((*at, numbers(line)?)));

        let (format, inputs, outputs, outputs_at) = match (&fashion, second.as_slice()) {
            (Some((outputs_at, third)), _) => {
                let inputs = counted(&second, INPUTS, at)?;
                let outputs = third;
                let outputs = counted(outputs, OUTPUTS, *outputs_at)?;
                (Format::BristolFashion, inputs, outputs, *outputs_at)
            }
            (None, [_, _] | [_, _, _]) => {
                let (inputs, outputs) = second.split_at(second.len() - 1);
                (Format::OldBristol, inputs, outputs, at)
            }
            (None, _) => return Err(ReadErrorKind::expected(OLD_WIDTHS).at(at)),
        };
        if outputs.is_empty() {
            return Err(ReadErrorKind::expected("at least one output").at(outputs_at));
        }
        // The old format writes a missing second input as width 0, and converters keep that.
        let inputs = inputs.strip_suffix(&[0]).unwrap_or(inputs);
        let header = Self {
            format,
            gates,
            wires,
            inputs: Widths::new(inputs, "inputs", wires, at)?,
            outputs: Widths::new(outputs, "outputs", wires, outputs_at)?,
        };
        let first_gate = third.filter(|_| fashion.is_none());
        Ok((header, first_gate))
    }
}

impl Widths {
    fn new(widths: &[u64], what: &'static str, wires: u64, line: u64) -> Result<Self, ReadError> {
        let total = widths.iter().copied().fold(0, u64::saturating_add);
        if total > Circuit::MAX_BITS as u64 {
            return Err(
                ReadErrorKind::too_many("input or output bits", Circuit::MAX_BITS).at(line),
            );
        }
        if widths.contains(&0) {
            return Err(ReadErrorKind::expected("widths of at least 1").at(line));
        }
        let bits = total as usize;
        if total > wires {
            return Err(ReadErrorKind::TooFewWires { what, bits, wires }.at(line));
        }
        let each = widths.iter().map(|&width| width as usize).collect();
        Ok(Self {
            each,
            total: bits,
            line,
        })
    }
}

fn sizes(line: &[u8]) -> Result<(usize, u64), ReadErrorKind> {
    match numbers(line).as_deref() {
        Some(&[gates, _]) if gates > Circuit::MAX_GATES as u64 => {
            Err(ReadErrorKind::too_many("gates", Circuit::MAX_GATES))
        }
        Some(&[_, wires]) if wires > MAX_WIRES as u64 => {
            Err(ReadErrorKind::too_many("wires", MAX_WIRES))
        }
        Some(&[gates, wires]) => Ok((gates as usize, wires)),
        _ => Err(other_format(line).unwrap_or(ReadErrorKind::expected(SIZES))),
    }
}

/// Recognises, by its first line, a file that people mistake for a circuit.
fn other_format(line: &[u8]) -> Option<ReadErrorKind> {
    let starts = |prefixes: &[&str]| prefixes.iter().any(|p| line.starts_with(p.as_bytes()));
    let (found, advice) = if starts(&["<"]) {
        ("a web page, not a circuit", "download the raw file")
    } else if starts(&["```"]) {
        ("a Markdown code fence", "delete it, and the one at the end")
    } else if starts(&["version https://git-lfs"]) {
        (
            "a Git LFS pointer, not a circuit",
            "fetch the file with `git lfs pull`",
        )
    } else if starts(&[
        "module ",
        "`timescale",
        "`default_nettype",
        "`define",
        "`include",
    ]) {
        (
            "Verilog",
            "compile it first, with `gmw-run compile FILE.v --output CIRCUIT`",
        )
    } else if starts(&[".model", "aag ", "aig ", "autoidx "]) {
        (
            "a netlist in BLIF, AIGER or RTLIL",
            "have Yosys write it with `write_json`",
        )
    } else {
        return None;
    };
    Some(ReadErrorKind::WrongFormat { found, advice })
}

/// The numbers on a line that holds some, and nothing else.
fn numbers(line: &[u8]) -> Option<Vec<u64>> {
    let mut numbers = Vec::new();
    (leading_numbers(line, &mut numbers).is_empty() && !numbers.is_empty()).then_some(numbers)
}

/// The widths in `count width…`.
fn counted<'a>(numbers: &'a [u64], form: &'static str, line: u64) -> Result<&'a [u64], ReadError> {
    match numbers {
        [count, widths @ ..] if *count == widths.len() as u64 => Ok(widths),
        _ => Err(ReadErrorKind::expected(form).at(line)),
    }
}

/// Fills `numbers` from the start of a line, and returns the rest from the first other word on.
///
/// A number too large for a `u64` saturates, and so fails whichever limit applies to it.
pub(super) fn leading_numbers<'a>(mut line: &'a [u8], numbers: &mut Vec<u64>) -> &'a [u8] {
    numbers.clear();
    loop {
        line = line.trim_ascii_start();
        let mut number = 0u64;
        let mut rest = line;
        while let [digit @ b'0'..=b'9', tail @ ..] = rest {
            number = number
                .saturating_mul(10)
                .saturating_add(u64::from(digit - b'0'));
            rest = tail;
        }
        if rest.len() == line.len() || rest.first().is_some_and(|b| !b.is_ascii_whitespace()) {
            return line;
        }
        numbers.push(number);
        line = rest;
    }
}
