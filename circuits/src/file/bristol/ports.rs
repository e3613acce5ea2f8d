//! The ports' names and signs, as comments after the last gate.
//!
//! A line reads `# input 0 signed "price"`, with the name as a JSON string. Other tools read as many
//! gates as the header counts, and so never come to these lines.

use std::io::{self, Write};

use crate::Circuit;

const SIDES: [&str; 2] = ["input", "output"];
const SIGNS: [&str; 2] = ["unsigned", "signed"];

/// What one such comment says.
pub(super) struct PortNote {
    side: usize,
    index: usize,
    signed: bool,
    name: String,
}

impl PortNote {
    /// `None` for any other comment.
    pub(super) fn parse(line: &[u8]) -> Option<Self> {
        let mut words = str::from_utf8(line.strip_prefix(b"# ")?)
            .ok()?
            .splitn(4, ' ');
        let side = words.next()?;
        let index = words.next()?.parse().ok()?;
        let sign = words.next()?;
        Some(Self {
            side: SIDES.iter().position(|known| *known == side)?,
            index,
            signed: SIGNS.iter().position(|known| *known == sign)? == 1,
            name: serde_json::from_str(words.next()?).ok()?,
        })
    }

    /// Gives the port its name and sign. A note on a port that `circuit` lacks is ignored.
    pub(super) fn apply(self, circuit: &mut Circuit) {
        let (names, count) = match self.side {
            0 => (&mut circuit.input_names, circuit.input_widths.len()),
            _ => (&mut circuit.output_names, circuit.output_widths.len()),
        };
        if self.index < count {
            names.resize(count, String::new());
            names[self.index] = self.name;
            circuit.signed[self.side].resize(count, false);
            circuit.signed[self.side][self.index] = self.signed;
        }
    }
}

/// Writes a line for each port whose sign the circuit's source has declared.
pub(super) fn write(circuit: &Circuit, sink: &mut impl Write) -> io::Result<()> {
    let names = [&circuit.input_names, &circuit.output_names];
    for (side, signs) in circuit.signed.iter().enumerate() {
        for (index, (&signed, name)) in signs.iter().zip(names[side]).enumerate() {
            let sign = SIGNS[usize::from(signed)];
            let name = serde_json::Value::from(name.as_str());
            writeln!(sink, "# {} {index} {sign} {name}", SIDES[side])?;
        }
    }
    Ok(())
}
