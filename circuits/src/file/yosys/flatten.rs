//! Builds the gates of a module and of every instance under it, bit by bit as the outputs need them.
//!
//! Yosys then maps each module once, however often it is used. Every walk here keeps its own stack,
//! since a carry chain or a hierarchy can be deeper than a thread's.

use super::body::{Body, Driver, Library};
use super::json::{Module, Signal};
use crate::logic::graph::{Graph, Lit};
use crate::{NetlistError, ReadErrorKind};

/// The most signals and instances in a flattened design. A small file can nest to any size.
const MAX_SIGNALS: usize = 1 << 26;

#[derive(Clone, Copy)]
enum State {
    Unbuilt,
    /// Its operands are being built.
    Waiting,
    Known(Lit),
}

/// One instance of the flattened design.
struct Frame {
    module: usize,
    /// The frame around this one, and which of its instances this is.
    parent: Option<(usize, usize)>,
    /// Each instance's frame, or 0 until that is needed.
    children: Vec<usize>,
    /// One for each driver of the module.
    states: Vec<State>,
}

pub(super) struct Flattener<'a> {
    /// Each module's body, by module number. `None` for a module that the top does not use.
    bodies: Vec<Option<Body<'a>>>,
    /// The top is the first.
    frames: Vec<Frame>,
    pub(super) graph: Graph,
}

impl<'a> Flattener<'a> {
    pub(super) fn new(
        modules: &[&'a Module],
        library: &Library<'a>,
        top: usize,
    ) -> Result<Self, ReadErrorKind> {
        let mut bodies = Vec::from_iter(modules.iter().map(|_| None::<Body<'_>>));
        let mut sizes = vec![None::<usize>; modules.len()];
        let mut stack = vec![(top, false)];
        while let Some((module, parts_sized)) = stack.pop() {
            match &bodies[module] {
                Some(body) if parts_sized => {
                    let mut size = body.drivers.len();
                    for instance in &body.instances {
                        // Only a module that contains itself is still without a size.
                        let part = sizes[instance.module].unwrap_or(usize::MAX);
                        size = size.saturating_add(part);
                    }
                    sizes[module] = Some(size);
                }
                Some(_) => {}
                None => {
                    let body =
                        Body::new(modules[module], library).map_err(ReadErrorKind::Netlist)?;
                    stack.push((module, true));
                    stack.extend(body.instances.iter().map(|inner| (inner.module, false)));
                    bodies[module] = Some(body);
                }
            }
        }
        let nested = bodies[top]
            .as_ref()
            .is_some_and(|top| !top.instances.is_empty());
        if nested && sizes[top] > Some(MAX_SIGNALS) {
            return Err(ReadErrorKind::too_many(
                "signals in the flattened design",
                MAX_SIGNALS,
            ));
        }
        let mut flattener = Self {
            bodies,
            frames: Vec::new(),
            graph: Graph::new(),
        };
        flattener.open(top, None);
        Ok(flattener)
    }

    /// Makes `signal`, a bit of one of the top's input ports, the circuit's next input.
    pub(super) fn add_input(&mut self, signal: Signal) {
        let place = self.body(0).places[&signal];
        self.frames[0].states[place] = State::Known(self.graph.input());
    }

    /// The value of one of the top's signals. Cells come in no order, so operands are built first.
    pub(super) fn value(&mut self, wanted: Signal) -> Result<Lit, NetlistError> {
        let mut stack = vec![(0, wanted, false)];
        let mut values = Vec::new();
        while let Some((frame, signal, operands_ready)) = stack.pop() {
            let undriven = |this: &Self| NetlistError::Undriven {
                signal: this.describe(frame, signal),
            };
            let place = self.body(frame).places.get(&signal).copied();
            let place = place.ok_or_else(|| undriven(self))?;
            match self.frames[frame].states[place] {
                State::Known(lit) => values.push(lit),
                State::Waiting if operands_ready => {
                    let lit = self.build(frame, place, &mut values);
                    self.frames[frame].states[place] = State::Known(lit);
                    values.push(lit);
                }
                State::Waiting => {
                    let signal = self.describe(frame, signal);
                    return Err(NetlistError::Loop { signal });
                }
                State::Unbuilt => {
                    self.frames[frame].states[place] = State::Waiting;
                    stack.push((frame, signal, true));
                    let (frame, operands) =
                        self.operands(frame, place).ok_or_else(|| undriven(self))?;
                    stack.extend(
                        operands
                            .into_iter()
                            .rev()
                            .map(|operand| (frame, operand, false)),
                    );
                }
            }
        }
        Ok(values[0])
    }

    /// The signals that a driver reads, and their frame. `None` for an unconnected port.
    fn operands(&mut self, frame: usize, place: usize) -> Option<(usize, Vec<Signal>)> {
        match self.body(frame).drivers[place] {
            Driver::Constant(_) => Some((frame, Vec::new())),
            Driver::Gate { ref operands, .. } => Some((frame, operands.clone())),
            Driver::Input { port, bit } => {
                let (parent, instance) = self.frames[frame].parent?;
                let outside = self.body(parent).instances[instance].ports[port];
                Some((parent, vec![*outside.get(bit)?]))
            }
            Driver::Inner { instance, signal } => {
                if self.frames[frame].children[instance] == 0 {
                    self.frames[frame].children[instance] = self.frames.len();
                    let module = self.body(frame).instances[instance].module;
                    self.open(module, Some((frame, instance)));
                }
                Some((self.frames[frame].children[instance], vec![signal]))
            }
        }
    }

    /// A driver's value, from its operands at the end of `values`.
    fn build(&mut self, frame: usize, place: usize, values: &mut Vec<Lit>) -> Lit {
        let body = self.bodies[self.frames[frame].module].as_ref();
        match &body.expect("a frame's module is under the top").drivers[place] {
            Driver::Constant(bit) => Lit::ZERO.inverted_if(*bit),
            Driver::Gate { cell, operands } => {
                let inputs = values.split_off(values.len() - operands.len());
                cell.build(&mut self.graph, &inputs)
            }
            Driver::Input { .. } | Driver::Inner { .. } => values.pop().expect("it has an operand"),
        }
    }

    fn open(&mut self, module: usize, parent: Option<(usize, usize)>) {
        let body = self.bodies[module].as_ref().expect("it is under the top");
        self.frames.push(Frame {
            module,
            parent,
            children: vec![0; body.instances.len()],
            states: vec![State::Unbuilt; body.drivers.len()],
        });
    }

    fn body(&self, frame: usize) -> &Body<'a> {
        let body = self.bodies[self.frames[frame].module].as_ref();
        body.expect("a frame's module is under the top")
    }

    fn describe(&self, frame: usize, signal: Signal) -> String {
        let mut path = Vec::new();
        let mut inner = frame;
        while let Some((parent, instance)) = self.frames[inner].parent {
            let name = self.body(parent).instances[instance].name;
            path.push(format!("{}.", name.escape_debug()));
            inner = parent;
        }
        path.reverse();
        self.body(frame).describe(&path.concat(), signal)
    }
}
