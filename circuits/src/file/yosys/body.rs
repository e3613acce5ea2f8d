//! One module of a netlist: what drives each of its signals.

use std::collections::HashMap;

use super::NetlistError;
use super::cells::{self, CellType, OUTPUT_PIN};
use super::json::{Cell, Direction, Module, Signal};

pub(super) enum Driver {
    Constant(bool),
    /// A bit of one of the module's ports.
    Input {
        port: usize,
        bit: usize,
    },
    Gate {
        cell: CellType,
        operands: Vec<Signal>,
    },
    /// A signal inside one of the module's instances.
    Inner {
        instance: usize,
        signal: Signal,
    },
}

/// A use of one module in another.
pub(super) struct Instance<'a> {
    pub(super) name: &'a str,
    pub(super) module: usize,
    /// What is connected to each of that module's ports.
    pub(super) ports: Vec<&'a [Signal]>,
}

pub(super) struct Body<'a> {
    module: &'a Module,
    /// Where each signal's driver is in `drivers`.
    pub(super) places: HashMap<Signal, usize>,
    pub(super) drivers: Vec<Driver>,
    pub(super) instances: Vec<Instance<'a>>,
}

/// Each module that has a body, with its number, by name.
pub(super) type Library<'a> = HashMap<&'a str, (usize, &'a Module)>;

impl<'a> Body<'a> {
    pub(super) fn new(module: &'a Module, library: &Library<'a>) -> Result<Self, NetlistError> {
        let mut body = Self {
            module,
            places: HashMap::new(),
            drivers: Vec::new(),
            instances: Vec::new(),
        };
        body.drive(Signal::Constant(false), Driver::Constant(false))?;
        body.drive(Signal::Constant(true), Driver::Constant(true))?;
        body.drive(Signal::Undefined, Driver::Constant(false))?;
        for (name, cell) in &module.cells.0 {
            match (CellType::named(&cell.kind), library.get(&cell.kind[..])) {
                (Some(kind), _) => body.add_gate(name, kind, cell)?,
                (None, Some(&(module, inner))) => body.add_instance(name, module, inner, cell)?,
                // Yosys leaves these as notes of where flattened modules were.
                _ if cell.kind == "$scopeinfo" => {}
                _ => return Err(body.refusal(name, cell)),
            }
        }
        for (port, (name, declared)) in module.ports.0.iter().enumerate() {
            if declared.direction == Direction::Inout || declared.bits.is_empty() {
                return Err(NetlistError::Port { port: name.clone() });
            }
            if declared.direction == Direction::Input {
                for (bit, &signal) in declared.bits.iter().enumerate() {
                    body.drive(signal, Driver::Input { port, bit })?;
                }
            }
        }
        // Yosys leaves the entries past a table's end unconnected. Verilog reads them as `x`.
        let nets = module.netnames.0.iter();
        for (_, net) in nets.filter(|(name, _)| name.contains("$rdmux[")) {
            for &signal in &net.bits {
                if !body.places.contains_key(&signal) {
                    body.drive(signal, Driver::Constant(false))?;
                }
            }
        }
        Ok(body)
    }

    fn add_gate(&mut self, name: &str, kind: CellType, cell: &Cell) -> Result<(), NetlistError> {
        let pin = |pin: &'static str| match cell.connections.get(pin).map(Vec::as_slice) {
            Some(&[signal]) => Ok(signal),
            _ => Err(NetlistError::Pin {
                cell: name.to_owned(),
                pin,
            }),
        };
        let operands = kind.pins.iter().copied().map(pin);
        let gate = Driver::Gate {
            operands: operands.collect::<Result<_, _>>()?,
            cell: kind,
        };
        self.drive(pin(OUTPUT_PIN)?, gate)
    }

    fn add_instance(
        &mut self,
        name: &'a str,
        module: usize,
        inner: &'a Module,
        cell: &'a Cell,
    ) -> Result<(), NetlistError> {
        let connections = cell.connections.0.iter();
        let mut connections: HashMap<_, _> = connections.map(|(port, bits)| (port, bits)).collect();
        let instance = self.instances.len();
        let mut ports = Vec::new();
        for (port, declared) in &inner.ports.0 {
            let outside = connections.remove(port).map_or(&[][..], |bits| bits);
            if !outside.is_empty() && outside.len() != declared.bits.len() {
                return Err(self.refusal(name, cell));
            }
            if declared.direction == Direction::Output {
                for (&outside, &signal) in outside.iter().zip(&declared.bits) {
                    self.drive(outside, Driver::Inner { instance, signal })?;
                }
            }
            ports.push(outside);
        }
        // Before Yosys's `hierarchy`, ports may go by position, and parameters are yet to apply.
        if !connections.is_empty() || !cell.parameters.0.is_empty() {
            return Err(self.refusal(name, cell));
        }
        self.instances.push(Instance {
            name,
            module,
            ports,
        });
        Ok(())
    }

    fn drive(&mut self, signal: Signal, driver: Driver) -> Result<(), NetlistError> {
        if self.places.insert(signal, self.drivers.len()).is_some() {
            let signal = self.describe("", signal);
            return Err(NetlistError::DrivenTwice { signal });
        }
        self.drivers.push(driver);
        Ok(())
    }

    /// The error for an unsupported `cell`. If the module holds state, that is reported instead, since
    /// no Yosys command will remove it.
    fn refusal(&self, name: &str, cell: &Cell) -> NetlistError {
        let mut cells = self.module.cells.0.iter();
        let state = cells.find_map(|(name, cell)| Some((cells::state_in(&cell.kind)?, name, cell)));
        let Some((element, name, cell)) = state else {
            return NetlistError::UnknownCell {
                cell: name.to_owned(),
                kind: cell.kind.clone(),
            };
        };
        let held = cell.connections.get("Q").and_then(|bits| bits.first());
        let mut signal = held.map_or_else(|| format!("{name:?}"), |&bit| self.describe("", bit));
        if let Some(source) = &cell.attributes.src {
            signal += &format!(", at {}", source.escape_debug());
        }
        NetlistError::Sequential { element, signal }
    }

    /// The name that the source gave a signal, or failing that the one Yosys made up. `path` leads
    /// to the instance.
    pub(super) fn describe(&self, path: &str, signal: Signal) -> String {
        let names = self.module.netnames.0.iter().filter_map(|(name, net)| {
            let at = net.bits.iter().position(|&bit| bit == signal)?;
            let at = if net.upto == 0 {
                at
            } else {
                net.bits.len() - 1 - at
            };
            let name = name.escape_debug();
            let index = net.offset.saturating_add(at as i64);
            Some(if net.bits.len() == 1 {
                format!("`{path}{name}`")
            } else {
                format!("`{path}{name}[{index}]`")
            })
        });
        names
            .min_by_key(|name| name.contains('$'))
            .unwrap_or_else(|| match signal {
                Signal::Net(net) => format!("net {path}{net}"),
                Signal::Floating => "a signal that is `z`".to_owned(),
                Signal::Constant(_) | Signal::Undefined => "a constant signal".to_owned(),
            })
    }
}
