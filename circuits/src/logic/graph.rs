//! The form in which circuits are built and transformed: an XOR-AND graph.
//!
//! Inversion is a flag on an edge. Constants fold and duplicate gates merge as nodes are added,
//! so every user of the graph gets those optimisations.

use std::collections::HashMap;
use std::ops::Not;

use crate::circuit::{Circuit, FIRST_INPUT, Gate, Op};

/// A node's value or its complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Lit(u32);

impl Lit {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const ONE: Self = Self(1);

    pub(crate) fn of(node: usize) -> Self {
        Self(node as u32 * 2)
    }

    pub(crate) fn node(self) -> usize {
        self.index() / 2
    }

    /// A position in a table with two entries for each node.
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    pub(crate) fn is_inverted(self) -> bool {
        self.0 & 1 == 1
    }

    pub(crate) fn inverted_if(self, invert: bool) -> Self {
        Self(self.0 ^ u32::from(invert))
    }

    /// This literal in another graph, given what each node became there.
    pub(crate) fn through(self, lits: &[Lit]) -> Self {
        lits[self.node()].inverted_if(self.is_inverted())
    }

    pub(crate) fn plain(self) -> Self {
        Self(self.0 & !1)
    }
}

impl Not for Lit {
    type Output = Self;

    fn not(self) -> Self {
        self.inverted_if(true)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    /// An input, or node 0, the constant.
    Leaf,
    Xor,
    And,
}

#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub(crate) kind: Kind,
    /// The older operand first. A XOR keeps the inversions it was first asked for: moving them
    /// to its output would multiply the inverters that the AND gates after it need.
    pub(crate) operands: [Lit; 2],
    /// The most AND gates on a path to here, this one included.
    pub(crate) depth: u32,
    /// The gates whose newer operand is this node form a list, which ends at 0.
    first_user: u32,
    next_user: u32,
}

/// Looking for a duplicate among an operand's users touches recent memory only, unlike a hash
/// table. Users beyond this many do go in a table, which keeps the search constant-time.
const LISTED_USERS: usize = 8;

type Key = (Kind, [Lit; 2]);

/// Nodes in topological order.
#[derive(Clone)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    unlisted: HashMap<Key, u32>,
    pub(crate) inputs: Vec<Lit>,
    pub(crate) outputs: Vec<Lit>,
}

impl Graph {
    pub(crate) fn new() -> Self {
        let mut graph = Self {
            nodes: Vec::new(),
            unlisted: HashMap::new(),
            inputs: Vec::new(),
            outputs: Vec::new(),
        };
        graph.push(Kind::Leaf, [Lit::ZERO; 2], 0);
        graph
    }

    pub(crate) fn from_circuit(circuit: &Circuit) -> Self {
        let mut graph = Self::new();
        graph
            .nodes
            .reserve_exact(circuit.input_bits() + circuit.gates.len());
        let inputs: Vec<_> = (0..circuit.input_bits()).map(|_| graph.input()).collect();
        graph.outputs = graph.instantiate(circuit, &inputs);
        graph
    }

    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub(crate) fn depth(&self, lit: Lit) -> u32 {
        self.nodes[lit.node()].depth
    }

    pub(crate) fn output_depth(&self) -> u32 {
        self.outputs
            .iter()
            .map(|&lit| self.depth(lit))
            .max()
            .unwrap_or(0)
    }

    pub(crate) fn input(&mut self) -> Lit {
        let lit = self.push(Kind::Leaf, [Lit::ZERO; 2], 0);
        self.inputs.push(lit);
        lit
    }

    /// A leaf that stands for some signal of the given depth.
    pub(crate) fn stand_in(&mut self, depth: u32) -> Lit {
        let lit = self.push(Kind::Leaf, [Lit::ZERO; 2], 0);
        self.nodes[lit.node()].depth = depth;
        lit
    }

    /// Adds a gate like `node`, on the operands that `translate` gives for its own.
    pub(crate) fn copy_gate(
        &mut self,
        node: &Node,
        mut translate: impl FnMut(&mut Self, usize) -> Lit,
    ) -> Lit {
        let [a, b] = node
            .operands
            .map(|lit| translate(self, lit.node()).inverted_if(lit.is_inverted()));
        if node.kind == Kind::And {
            self.and(a, b)
        } else {
            self.xor(a, b)
        }
    }

    pub(crate) fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        if a.node() == 0 {
            return b.inverted_if(a.is_inverted());
        }
        if a.node() == b.node() {
            return Lit::ZERO.inverted_if(a != b);
        }
        let lit = self.intern(Kind::Xor, [a, b]);
        let [c, d] = self.nodes[lit.node()].operands;
        lit.inverted_if((a != c) != (b != d))
    }

    pub(crate) fn and(&mut self, a: Lit, b: Lit) -> Lit {
        let (a, b) = (a.min(b), a.max(b));
        if a == Lit::ZERO || a == !b {
            Lit::ZERO
        } else if a == Lit::ONE || a == b {
            b
        } else {
            self.intern(Kind::And, [a, b])
        }
    }

    pub(crate) fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    /// `yes` if `condition` holds and otherwise `no`, in one AND gate.
    pub(crate) fn mux(&mut self, condition: Lit, yes: Lit, no: Lit) -> Lit {
        let difference = self.xor(yes, no);
        let change = self.and(condition, difference);
        self.xor(no, change)
    }

    /// A graph with the same inputs and outputs. `translate` is given the new graph, the new
    /// literals of all earlier nodes, and each node that `keep` accepts and is no input.
    pub(crate) fn rebuild(
        &self,
        keep: impl Fn(usize) -> bool,
        mut translate: impl FnMut(&mut Self, &[Lit], usize) -> Lit,
    ) -> Self {
        let mut graph = Self::new();
        let mut lits = vec![Lit::ZERO; self.nodes.len()];
        for input in &self.inputs {
            lits[input.node()] = graph.input();
        }
        for index in 1..self.nodes.len() {
            if lits[index] == Lit::ZERO && keep(index) {
                lits[index] = translate(&mut graph, &lits, index);
            }
        }
        graph.outputs = self.outputs.iter().map(|lit| lit.through(&lits)).collect();
        graph
    }

    /// The same graph without the gates that no output needs.
    pub(crate) fn swept(&self) -> Self {
        let live = self.live();
        let copy = |graph: &mut Self, lits: &[Lit], index: usize| {
            graph.copy_gate(&self.nodes[index], |_, operand| lits[operand])
        };
        self.rebuild(|index| live[index], copy)
    }

    /// Adds a copy of `circuit` that reads `inputs`, and returns its output bits.
    pub(crate) fn instantiate(&mut self, circuit: &Circuit, inputs: &[Lit]) -> Vec<Lit> {
        let mut wires = Vec::with_capacity(circuit.first_gate() + circuit.gates.len());
        wires.extend([Lit::ZERO, Lit::ONE]);
        wires.extend(inputs);
        for gate in &circuit.gates {
            let left = wires[gate.left as usize];
            let right = wires[gate.right as usize];
            wires.push(match gate.op {
                Op::Xor => self.xor(left, right),
                Op::And => self.and(left, right),
                Op::Or => self.or(left, right),
                Op::Not => !left,
                Op::Copy => left,
            });
        }
        circuit
            .outputs
            .iter()
            .map(|&wire| wires[wire as usize])
            .collect()
    }

    /// For each node, how many gate operands and outputs read it.
    pub(crate) fn fanouts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.nodes.len()];
        for lit in self
            .nodes
            .iter()
            .flat_map(|node| &node.operands)
            .chain(&self.outputs)
        {
            counts[lit.node()] += 1;
        }
        counts
    }

    /// For each node, whether an output depends on it.
    pub(crate) fn live(&self) -> Vec<bool> {
        let mut live = vec![false; self.nodes.len()];
        for output in &self.outputs {
            live[output.node()] = true;
        }
        for (index, node) in self.nodes.iter().enumerate().rev() {
            if live[index] {
                for operand in node.operands {
                    live[operand.node()] = true;
                }
            }
        }
        live
    }

    /// The live gates as a circuit, with one inverter for each node that is read inverted.
    pub(crate) fn to_circuit(&self, input_widths: &[usize], output_widths: &[usize]) -> Circuit {
        const UNSET: u32 = u32::MAX;
        let mut wires = vec![UNSET; 2 * self.nodes.len()];
        wires[..2].copy_from_slice(&[0, 1]);
        for (wire, input) in (FIRST_INPUT..).zip(&self.inputs) {
            wires[input.index()] = wire;
        }
        let first_gate = FIRST_INPUT + self.inputs.len() as u32;
        let mut gates = Vec::with_capacity(self.nodes.len());
        let mut emit = |op, left, right| {
            gates.push(Gate { op, left, right });
            first_gate + gates.len() as u32 - 1
        };
        let wire_of = |lit: Lit, wires: &mut [u32], emit: &mut dyn FnMut(Op, u32, u32) -> u32| {
            if wires[lit.index()] == UNSET {
                let plain = wires[lit.plain().index()];
                wires[lit.index()] = emit(Op::Not, plain, plain);
            }
            wires[lit.index()]
        };
        for (index, (node, live)) in self.nodes.iter().zip(self.live()).enumerate() {
            if live && node.kind != Kind::Leaf {
                let [left, right] = node.operands.map(|lit| wire_of(lit, &mut wires, &mut emit));
                let op = if node.kind == Kind::And {
                    Op::And
                } else {
                    Op::Xor
                };
                wires[Lit::of(index).index()] = emit(op, left, right);
            }
        }
        let outputs = self.outputs.iter();
        let outputs = outputs
            .map(|&lit| wire_of(lit, &mut wires, &mut emit))
            .collect();
        Circuit {
            input_widths: input_widths.to_vec(),
            output_widths: output_widths.to_vec(),
            gates,
            outputs,
            format: None,
            signed: Default::default(),
            input_names: Vec::new(),
            output_names: Vec::new(),
        }
    }

    /// The node with these operands, made if there is none; a XOR's inversions may differ.
    fn intern(&mut self, kind: Kind, operands: [Lit; 2]) -> Lit {
        let wanted = key(kind, operands);
        let newer = operands[1].node();
        let first_user = self.nodes[newer].first_user;
        let mut user = first_user as usize;
        let mut listed = 0;
        while user != 0 {
            let node = &self.nodes[user];
            if key(node.kind, node.operands) == wanted {
                return Lit::of(user);
            }
            user = node.next_user as usize;
            listed += 1;
        }
        let fresh = self.nodes.len() as u32;
        if listed < LISTED_USERS {
            self.nodes[newer].first_user = fresh;
        } else {
            let found = *self.unlisted.entry(wanted).or_insert(fresh);
            if found != fresh {
                return Lit::of(found as usize);
            }
        }
        self.push(kind, operands, first_user)
    }

    fn push(&mut self, kind: Kind, operands: [Lit; 2], next_user: u32) -> Lit {
        let depth = match kind {
            Kind::Leaf => 0,
            _ => self.depth(operands[0]).max(self.depth(operands[1])),
        };
        self.nodes.push(Node {
            kind,
            operands,
            depth: depth + u32::from(kind == Kind::And),
            first_user: 0,
            next_user,
        });
        Lit::of(self.nodes.len() - 1)
    }
}

fn key(kind: Kind, operands: [Lit; 2]) -> Key {
    match kind {
        Kind::Xor => (kind, operands.map(Lit::plain)),
        _ => (kind, operands),
    }
}
