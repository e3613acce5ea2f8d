//! Assigns each gate to a layer, and sorts the gates by layer.

use super::program::{ONE_SLOT, Program, Step, ZERO_SLOT};
use crate::logic::graph::{Graph, Kind, Lit, Node};

/// The layer of a literal that nothing reads.
const UNREAD: u32 = u32::MAX;

/// The graph's live gates and inverters in running order, each writing a slot of its own.
pub(super) fn arrange(graph: &Graph) -> Program {
    let depth = graph.output_depth();
    let layers = choose_layers(graph, depth);
    let inverters = first_reads(graph, &layers, depth);

    // A counting sort, which keeps the topological order within each layer.
    let mut bounds = vec![0u32; 2 * depth as usize + 3];
    let bucket = |kind, layer: u32| 2 * layer as usize + usize::from(kind == Kind::Xor);
    for (node, layer) in gates(graph, &layers) {
        bounds[bucket(node.kind, layer) + 1] += 1;
    }
    for &layer in inverters.iter().filter(|&&layer| layer != UNREAD) {
        bounds[bucket(Kind::Xor, layer) + 1] += 1;
    }
    for i in 1..bounds.len() {
        bounds[i] += bounds[i - 1];
    }

    let first_gate = ONE_SLOT + 1 + graph.inputs.len() as u32;
    let blank = Step {
        left: 0,
        right: 0,
        output: 0,
    };
    let mut steps = vec![blank; bounds[bounds.len() - 1] as usize];
    let mut next = bounds.clone();
    let mut place = |kind, layer, [left, right]: [u32; 2]| {
        let position = &mut next[bucket(kind, layer)];
        let output = first_gate + *position;
        steps[*position as usize] = Step {
            left,
            right,
            output,
        };
        *position += 1;
        output
    };
    let mut slots = vec![ZERO_SLOT; 2 * layers.len()];
    slots[Lit::ONE.index()] = ONE_SLOT;
    for (slot, input) in (ONE_SLOT + 1..).zip(&graph.inputs) {
        slots[input.index()] = slot;
    }
    for (index, node) in graph.nodes().iter().enumerate() {
        let lit = Lit::of(index);
        if node.kind != Kind::Leaf && layers[index] != UNREAD {
            let operands = node.operands.map(|operand| slots[operand.index()]);
            slots[lit.index()] = place(node.kind, layers[index], operands);
        }
        if inverters[index] != UNREAD {
            let operands = [slots[lit.index()], ONE_SLOT];
            slots[(!lit).index()] = place(Kind::Xor, inverters[index], operands);
        }
    }
    Program {
        outputs: graph.outputs.iter().map(|lit| slots[lit.index()]).collect(),
        slots: first_gate as usize + steps.len(),
        steps,
        bounds,
    }
}

/// Runs every gate as early as possible or as late as possible, whichever keeps fewer wires alive.
///
/// Early suits a reduction. Late suits a multiplier's partial products or a message schedule,
/// which would otherwise all be computed long before they are used.
fn choose_layers(graph: &Graph, depth: u32) -> Vec<u32> {
    let nodes = graph.nodes();
    let mut late = vec![UNREAD; nodes.len()];
    for output in &graph.outputs {
        late[output.node()] = depth;
    }
    for (index, node) in nodes.iter().enumerate().rev() {
        match (node.kind, late[index]) {
            (_, UNREAD) => {}
            (Kind::Leaf, _) => late[index] = 0,
            (_, layer) => {
                for operand in node.operands {
                    let latest = &mut late[operand.node()];
                    *latest = due(node, layer).min(*latest);
                }
            }
        }
    }
    let earliest = |(node, &late): (&Node, &u32)| if late == UNREAD { late } else { node.depth };
    let early: Vec<_> = nodes.iter().zip(&late).map(earliest).collect();
    if peak_wires(graph, &late, depth) < peak_wires(graph, &early, depth) {
        late
    } else {
        early
    }
}

/// The most wires that are alive at the end of any layer.
fn peak_wires(graph: &Graph, layers: &[u32], depth: u32) -> i64 {
    let mut last_read = vec![0; layers.len()];
    for (node, layer) in gates(graph, layers) {
        for operand in node.operands {
            last_read[operand.node()] = layer.max(last_read[operand.node()]);
        }
    }
    for output in &graph.outputs {
        last_read[output.node()] = depth + 1;
    }
    let mut change = vec![0i64; depth as usize + 2];
    for (&layer, &last) in layers.iter().zip(&last_read).filter(|(l, _)| **l != UNREAD) {
        change[layer as usize] += 1;
        change[last as usize] -= 1;
    }
    let running = |(alive, peak): (i64, i64), change| (alive + change, peak.max(alive + change));
    change.into_iter().fold((0, 0), running).1
}

/// For each node, the layer by whose end its complement is first needed.
fn first_reads(graph: &Graph, layers: &[u32], depth: u32) -> Vec<u32> {
    let mut first = vec![UNREAD; layers.len()];
    let mut read = |lit: Lit, layer: u32| {
        if lit.is_inverted() && lit != Lit::ONE {
            first[lit.node()] = layer.min(first[lit.node()]);
        }
    };
    for (node, layer) in gates(graph, layers) {
        for operand in node.operands {
            read(operand, due(node, layer));
        }
    }
    for &output in &graph.outputs {
        read(output, depth);
    }
    first
}

/// The last layer that can compute the operands of a gate in `layer`.
fn due(node: &Node, layer: u32) -> u32 {
    layer - u32::from(node.kind == Kind::And)
}

/// The live gates and their layers.
fn gates<'a>(graph: &'a Graph, layers: &'a [u32]) -> impl Iterator<Item = (&'a Node, u32)> {
    let nodes = graph.nodes().iter().zip(layers.iter().copied());
    nodes.filter(|(node, layer)| node.kind != Kind::Leaf && *layer != UNREAD)
}
