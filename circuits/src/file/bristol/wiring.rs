//! Checks how a file's gates connect, and renumbers its wires in the order they are set.

use std::collections::HashMap;

use super::gates::{CONSTANT, Gates};
use super::header::Header;
use crate::circuit::FIRST_INPUT;
use crate::{Circuit, ReadError, ReadErrorKind};

/// Every input wire costs memory later, so a header may claim only this many beyond the two
/// that each gate can read.
const SPARE_INPUTS: usize = 1 << 20;

pub(super) fn connect(header: Header, mut gates: Gates) -> Result<Circuit, ReadError> {
    let Header {
        format,
        wires,
        inputs,
        outputs,
        ..
    } = header;
    let count = gates.gates.len();
    let limit = SPARE_INPUTS + 2 * count;
    if inputs.total > limit {
        return Err(ReadErrorKind::too_many("input bits for so few gates", limit).at(inputs.line));
    }

    let mut numbers = Numbers::new(inputs.total, count, wires);
    for index in 0..count {
        let gate = gates.gates[index];
        let find = |wire: u32| {
            let unset = || ReadErrorKind::WireUnset { wire: wire.into() }.at(gates.line_of(index));
            numbers.get(wire).ok_or_else(unset)
        };
        let operands = match gate.right {
            CONSTANT => (gate.left, gate.left),
            _ => (find(gate.left)?, find(gate.right)?),
        };
        let gate = &mut gates.gates[index];
        let target = gates.targets[index];
        (gate.left, gate.right) = operands;
        if numbers.get(target).is_some() {
            let wire = target.into();
            return Err(ReadErrorKind::WireSetTwice { wire }.at(gates.line_of(index)));
        }
        numbers.set(target, FIRST_INPUT + (inputs.total + index) as u32);
    }

    let find = |wire| {
        let unset = || ReadErrorKind::OutputUnset { wire }.at(outputs.line);
        numbers.get(wire as u32).ok_or_else(unset)
    };
    gates.gates.shrink_to_fit();
    Ok(Circuit {
        outputs: (wires - outputs.total as u64..wires)
            .map(find)
            .collect::<Result<_, _>>()?,
        input_widths: inputs.each,
        output_widths: outputs.each,
        gates: gates.gates,
        format: Some(format),
        signed: Default::default(),
        input_names: Vec::new(),
        output_names: Vec::new(),
    })
}

/// The new number of each wire set so far.
struct Numbers {
    /// New numbers, indexed by the file's wire number. Its length follows the real gate count. 0 means unset.
    dense: Vec<u32>,
    /// New numbers of the wires beyond `dense`, in a file that numbers its wires with wide gaps.
    sparse: HashMap<u32, u32>,
}

impl Numbers {
    fn new(inputs: usize, gates: usize, wires: u64) -> Self {
        let mut dense = vec![0; wires.min((inputs + 2 * gates) as u64) as usize];
        for (entry, number) in dense[..inputs].iter_mut().zip(FIRST_INPUT..) {
            *entry = number;
        }
        Self {
            dense,
            sparse: HashMap::new(),
        }
    }

    fn get(&self, wire: u32) -> Option<u32> {
        let entry = self
            .dense
            .get(wire as usize)
            .or_else(|| self.sparse.get(&wire));
        entry.copied().filter(|&number| number != 0)
    }

    fn set(&mut self, wire: u32, number: u32) {
        match self.dense.get_mut(wire as usize) {
            Some(entry) => *entry = number,
            None => _ = self.sparse.insert(wire, number),
        }
    }
}
