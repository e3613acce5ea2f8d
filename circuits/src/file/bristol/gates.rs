//! Gate lines, collected with the wire numbers that the file gives them.

use super::header::{Header, leading_numbers};
use crate::circuit::{Gate, Op};
use crate::{Circuit, ReadError, ReadErrorKind};

/// A right operand of this value marks the left operand as a constant, not a wire. No wire has this
/// number, since wires are numbered below their count.
pub(super) const CONSTANT: u32 = u32::MAX;

#[derive(Clone, Copy)]
enum Shape {
    Binary(Op),
    Unary(Op),
    Constant,
    ManyAnds,
}

/// `MUX` is left out because tools disagree on the order of its operands.
const NAMES: [(&str, Shape); 8] = [
    ("XOR", Shape::Binary(Op::Xor)),
    ("AND", Shape::Binary(Op::And)),
    ("INV", Shape::Unary(Op::Not)),
    ("OR", Shape::Binary(Op::Or)),
    ("NOT", Shape::Unary(Op::Not)),
    ("EQW", Shape::Unary(Op::Copy)),
    ("EQ", Shape::Constant),
    ("MAND", Shape::ManyAnds),
];

impl Shape {
    fn form(self) -> &'static str {
        match self {
            Self::Binary(_) => "2 1 left right output",
            Self::Unary(_) => "1 1 input output",
            Self::Constant => "1 1 constant output",
            Self::ManyAnds => "2n n lefts… rights… outputs…",
        }
    }
}

pub(super) struct Gates {
    pub(super) gates: Vec<Gate>,
    /// The wire that each gate sets.
    pub(super) targets: Vec<u32>,
    /// The index and line number of each gate that is not on the line after the previous gate's.
    jumps: Vec<(usize, u64)>,
    lines: usize,
    declared: usize,
    wires: u64,
    numbers: Vec<u64>,
}

impl Gates {
    pub(super) fn new(header: &Header) -> Self {
        Self {
            gates: Vec::new(),
            targets: Vec::new(),
            jumps: Vec::new(),
            lines: 0,
            declared: header.gates,
            wires: header.wires,
            numbers: Vec::new(),
        }
    }

    /// The gates as the header counts them, a `MAND` being one.
    pub(super) fn lines(&self) -> usize {
        self.lines
    }

    pub(super) fn line_of(&self, gate: usize) -> u64 {
        let after = self.jumps.partition_point(|&(first, _)| first <= gate);
        let (first, line) = self.jumps[after - 1];
        line + (gate - first) as u64
    }

    pub(super) fn add(&mut self, number: u64, line: &[u8]) -> Result<(), ReadError> {
        let mut numbers = std::mem::take(&mut self.numbers);
        let name = leading_numbers(line, &mut numbers);
        self.parse(number, &numbers, name)
            .map_err(|kind| kind.at(number))?;
        self.numbers = numbers;
        self.lines += 1;
        if self.lines > self.declared {
            return Err(ReadErrorKind::ExtraGates {
                declared: self.declared,
            }
            .at(number));
        }
        Ok(())
    }

    fn parse(&mut self, line: u64, numbers: &[u64], name: &[u8]) -> Result<(), ReadErrorKind> {
        let known = NAMES
            .iter()
            .find(|(known, _)| name.eq_ignore_ascii_case(known.as_bytes()));
        let &(gate, shape) = known.ok_or_else(|| unknown(numbers, name))?;
        match (shape, numbers) {
            (Shape::Binary(op), &[2, 1, left, right, target]) => {
                self.push(line, op, [self.wire(left)?, self.wire(right)?], target)
            }
            (Shape::Unary(op), &[1, 1, input, target]) => {
                self.push(line, op, [self.wire(input)?; 2], target)
            }
            (Shape::Constant, &[1, 1, constant @ (0 | 1), target]) => {
                self.push(line, Op::Copy, [constant as u32, CONSTANT], target)
            }
            (Shape::Constant, [1, 1, _, _]) => Err(ReadErrorKind::expected(
                "the constant 0 or 1 in EQ; EQW copies a wire",
            )),
            (Shape::ManyAnds, &[reads, count @ (1..), ref wires @ ..])
                if reads == count.saturating_mul(2)
                    && wires.len() as u64 == count.saturating_mul(3) =>
            {
                let count = count as usize;
                (0..count).try_for_each(|i| {
                    let operands = [self.wire(wires[i])?, self.wire(wires[count + i])?];
                    self.push(line, Op::And, operands, wires[2 * count + i])
                })
            }
            _ => Err(ReadErrorKind::Arity {
                gate,
                form: shape.form(),
            }),
        }
    }

    fn wire(&self, wire: u64) -> Result<u32, ReadErrorKind> {
        if wire >= self.wires {
            return Err(ReadErrorKind::WireOutOfRange {
                wire,
                wires: self.wires,
            });
        }
        Ok(wire as u32)
    }

    fn push(
        &mut self,
        line: u64,
        op: Op,
        [left, right]: [u32; 2],
        target: u64,
    ) -> Result<(), ReadErrorKind> {
        let index = self.gates.len();
        if index == Circuit::MAX_GATES {
            return Err(ReadErrorKind::too_many("gates", Circuit::MAX_GATES));
        }
        if self
            .jumps
            .last()
            .is_none_or(|&(first, at)| at + (index - first) as u64 != line)
        {
            self.jumps.push((index, line));
        }
        self.targets.push(self.wire(target)?);
        self.gates.push(Gate { op, left, right });
        Ok(())
    }
}

/// Why `rest`, which follows a line's numbers, is no gate's name.
fn unknown(numbers: &[u64], rest: &[u8]) -> ReadErrorKind {
    if rest.is_empty() {
        ReadErrorKind::expected("a gate's name at the end of the line; is the file truncated?")
    } else if numbers.len() < 3 || rest.iter().any(u8::is_ascii_whitespace) {
        ReadErrorKind::expected("a gate: whole numbers and then one name, as in `2 1 0 1 2 AND`")
    } else {
        let name = String::from_utf8_lossy(&rest[..rest.len().min(32)]).into_owned();
        ReadErrorKind::UnknownGate { name }
    }
}
