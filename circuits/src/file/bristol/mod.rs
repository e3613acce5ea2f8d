//! The Bristol formats: Bristol Fashion, and the older one that it replaced.
//!
//! Reading has two passes. The first collects the gates as written; only then, with the file's
//! real size known, does the second allocate a table of wires and check how they connect.

mod gates;
mod header;
mod ports;
mod wiring;
mod write;

use std::io::Read;

use self::gates::Gates;
use self::header::Header;
use self::ports::PortNote;
use crate::file::text::{Lines, without_comment};
use crate::{Circuit, ReadError, ReadErrorKind};

pub(crate) fn read(lines: &mut Lines<impl Read>) -> Result<Circuit, ReadError> {
    let (header, first_gate) = Header::read(lines)?;
    let mut gates = Gates::new(&header);
    if let Some((number, line)) = first_gate {
        gates.add(number, &line)?;
    }
    let mut notes = Vec::new();
    while let Some((number, line)) = lines.next_raw_line()? {
        match without_comment(line) {
            [] => notes.extend(PortNote::parse(line)),
            gate => gates.add(number, gate)?,
        }
    }
    let declared = header.gates;
    let found = gates.lines();
    if found < declared {
        return Err(ReadErrorKind::Truncated { declared, found }.at(lines.number()));
    }
    let mut circuit = wiring::connect(header, gates)?;
    notes.into_iter().for_each(|note| note.apply(&mut circuit));
    Ok(circuit)
}
