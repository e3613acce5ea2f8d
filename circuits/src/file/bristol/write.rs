//! Writes Bristol Fashion.

use std::io::{self, BufWriter, Write};

use crate::Circuit;
use crate::circuit::{FIRST_INPUT, Gate, Op};

impl Circuit {
    /// Writes the circuit in Bristol Fashion. The sink need not be buffered.
    ///
    /// Only `XOR`, `AND` and `INV` appear, since other tools skip or misread the rest; the one
    /// exception is an `EQ` in a circuit with no inputs, where nothing else gives a constant.
    /// The names and signs of a netlist's ports follow the last gate, as comments.
    ///
    /// ```
    /// let nor = chor_circuits::Circuit::parse("2 4\n1 1 1\n2 1 0 1 2 or\n1 1 2 3 not\n")?;
    /// let mut text = Vec::new();
    /// nor.write(&mut text)?;
    /// assert!(text.starts_with(b"5 7\n2 1 1\n1 1\n\n1 1 0 2 INV\n"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn write(&self, sink: impl Write) -> io::Result<()> {
        let inputs = self.input_bits();
        let Lowered { gates, outputs, .. } = Lowered::new(self);
        let wires = inputs + gates.len();

        // The format wants the outputs on the last wires, wherever their gates come.
        let mut numbers = vec![None; wires];
        for (number, &wire) in (wires - outputs.len()..wires).zip(&outputs) {
            numbers[wire as usize] = Some(number as u32);
        }
        for (number, entry) in (0..).zip(numbers.iter_mut().filter(|entry| entry.is_none())) {
            *entry = Some(number);
        }
        let number = |wire: u32| numbers[wire as usize].unwrap_or_default();

        let mut sink = BufWriter::with_capacity(1 << 16, sink);
        writeln!(sink, "{} {wires}", gates.len())?;
        for widths in [&self.input_widths, &self.output_widths] {
            write!(sink, "{}", widths.len())?;
            widths
                .iter()
                .try_for_each(|width| write!(sink, " {width}"))?;
            writeln!(sink)?;
        }
        writeln!(sink)?;
        for (wire, gate) in (inputs as u32..).zip(gates) {
            let out = number(wire);
            match gate {
                Basic::Xor(a, b) => writeln!(sink, "2 1 {} {} {out} XOR", number(a), number(b)),
                Basic::And(a, b) => writeln!(sink, "2 1 {} {} {out} AND", number(a), number(b)),
                Basic::Inv(a) => writeln!(sink, "1 1 {} {out} INV", number(a)),
                Basic::Zero => writeln!(sink, "1 1 0 {out} EQ"),
            }?;
        }
        super::ports::write(self, &mut sink)?;
        sink.flush()
    }
}

enum Basic {
    Xor(u32, u32),
    And(u32, u32),
    Inv(u32),
    Zero,
}

/// A circuit of basic gates, in which every output has a gate of its own. The inputs are the
/// first wires, and each gate sets the next.
struct Lowered {
    inputs: u32,
    gates: Vec<Basic>,
    outputs: Vec<u32>,
    zero: Option<u32>,
}

impl Lowered {
    fn new(circuit: &Circuit) -> Self {
        let inputs = circuit.input_bits() as u32;
        let gates = Vec::with_capacity(circuit.gates.len());
        let mut this = Self {
            inputs,
            gates,
            outputs: Vec::new(),
            zero: None,
        };
        let mut wires: Vec<u32> = (0..inputs).collect();
        for &Gate { op, left, right } in &circuit.gates {
            let a = this.wire(&wires, left);
            let b = if right == left {
                a
            } else {
                this.wire(&wires, right)
            };
            wires.push(match op {
                Op::Xor => this.push(Basic::Xor(a, b)),
                Op::And => this.push(Basic::And(a, b)),
                Op::Not => this.push(Basic::Inv(a)),
                Op::Copy => a,
                Op::Or => {
                    let neither = Basic::And(this.push(Basic::Inv(a)), this.push(Basic::Inv(b)));
                    let neither = this.push(neither);
                    this.push(Basic::Inv(neither))
                }
            });
        }
        let mut taken = vec![true; inputs as usize];
        for &output in &circuit.outputs {
            let mut wire = this.wire(&wires, output);
            taken.resize(inputs as usize + this.gates.len(), false);
            if std::mem::replace(&mut taken[wire as usize], true) {
                let inverse = this.push(Basic::Inv(wire));
                wire = this.push(Basic::Inv(inverse));
            }
            this.outputs.push(wire);
        }
        this
    }

    /// Translates one of the circuit's wires, making the constants on demand.
    fn wire(&mut self, wires: &[u32], wire: u32) -> u32 {
        if wire >= FIRST_INPUT {
            return wires[(wire - FIRST_INPUT) as usize];
        }
        let gate = if self.inputs == 0 {
            Basic::Zero
        } else {
            Basic::Xor(0, 0)
        };
        let zero = self.zero.unwrap_or_else(|| self.push(gate));
        self.zero = Some(zero);
        if wire == 0 {
            zero
        } else {
            self.push(Basic::Inv(zero))
        }
    }

    fn push(&mut self, gate: Basic) -> u32 {
        self.gates.push(gate);
        self.inputs + self.gates.len() as u32 - 1
    }
}
