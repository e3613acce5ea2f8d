//! Gate-level netlists from Yosys's `write_json`.

mod body;
mod cells;
mod error;
mod flatten;
mod json;

use self::body::Library;
pub use self::error::NetlistError;
use self::flatten::Flattener;
use self::json::{Design, Direction, Module};
use crate::{Circuit, Format, ReadError, ReadErrorKind};

pub(crate) fn read(text: &[u8]) -> Result<Circuit, ReadError> {
    let design: Design = serde_json::from_slice(text).map_err(|error| {
        let message = error.to_string();
        let place = format!(" at line {} ", error.line());
        let cause = message.replace(&place, " at ");
        ReadErrorKind::Netlist(NetlistError::Json { cause }).at(error.line() as u64)
    })?;
    let modules = Vec::from_iter(design.modules.0.iter().map(|(_, module)| module));
    let named = design.modules.0.iter().enumerate();
    let library: Library<'_> = named
        .filter(|(_, (_, module))| module.attributes.blackbox.is_none())
        .map(|(number, (name, module))| (&name[..], (number, module)))
        .collect();
    let top = top(&modules).map_err(ReadErrorKind::Netlist)?;
    let ports = modules[top].ports.0.iter();
    if ports.map(|(_, port)| port.bits.len()).sum::<usize>() > Circuit::MAX_BITS {
        return Err(ReadErrorKind::too_many("input or output bits", Circuit::MAX_BITS).into());
    }
    let flattener = Flattener::new(&modules, &library, top)?;
    Ok(convert(modules[top], flattener).map_err(ReadErrorKind::Netlist)?)
}

/// The module marked as the top, or else the only one that has a body.
fn top(modules: &[&Module]) -> Result<usize, NetlistError> {
    let those = |wanted: fn(&Module) -> bool| {
        Vec::from_iter((0..modules.len()).filter(|&number| wanted(modules[number])))
    };
    let marked = those(|module| module.attributes.top.is_some());
    let bodies = those(|module| module.attributes.blackbox.is_none());
    match (&marked[..], &bodies[..]) {
        ([module], _) | ([], [module]) => Ok(*module),
        _ => Err(NetlistError::NoTop {
            modules: bodies.len(),
        }),
    }
}

fn convert(top: &Module, mut flattener: Flattener<'_>) -> Result<Circuit, NetlistError> {
    let ports = |direction| {
        top.ports
            .0
            .iter()
            .filter(move |(_, port)| port.direction == direction)
    };
    let bits = |direction| ports(direction).flat_map(|(_, port)| port.bits.iter().copied());
    let [(input_names, input_widths), (output_names, output_widths)]: [(_, Vec<_>); 2] =
        [Direction::Input, Direction::Output].map(|side| {
            ports(side)
                .map(|(name, port)| (name.clone(), port.bits.len()))
                .unzip()
        });
    if output_widths.is_empty() {
        return Err(NetlistError::NoOutputs);
    }
    bits(Direction::Input).for_each(|signal| flattener.add_input(signal));
    let outputs = bits(Direction::Output).map(|signal| flattener.value(signal));
    flattener.graph.outputs = outputs.collect::<Result<_, _>>()?;
    Ok(Circuit {
        input_names,
        output_names,
        signed: [Direction::Input, Direction::Output]
            .map(|side| ports(side).map(|(_, port)| port.signed != 0).collect()),
        format: Some(Format::YosysJson),
        ..flattener.graph.to_circuit(&input_widths, &output_widths)
    })
}
