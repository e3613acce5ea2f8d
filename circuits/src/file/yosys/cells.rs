//! Yosys's single-bit combinational cells.

use crate::logic::graph::{Graph, Lit};

pub(super) const OUTPUT_PIN: &str = "Y";

pub(super) struct CellType {
    pub(super) pins: &'static [&'static str],
    function: Function,
    inverted: bool,
}

type Function = fn(&mut Graph, &[Lit]) -> Lit;

impl CellType {
    pub(super) fn named(name: &str) -> Option<Self> {
        let (pins, function): (&[&str], Function) = match name {
            "$_BUF_" | "$_NOT_" => (&["A"], |_, x| x[0]),
            "$_AND_" | "$_NAND_" => (&["A", "B"], |g, x| g.and(x[0], x[1])),
            "$_OR_" | "$_NOR_" => (&["A", "B"], |g, x| g.or(x[0], x[1])),
            "$_XOR_" | "$_XNOR_" => (&["A", "B"], |g, x| g.xor(x[0], x[1])),
            "$_ANDNOT_" => (&["A", "B"], |g, x| g.and(x[0], !x[1])),
            "$_ORNOT_" => (&["A", "B"], |g, x| g.or(x[0], !x[1])),
            "$_MUX_" | "$_NMUX_" => (&["S", "B", "A"], |g, x| g.mux(x[0], x[1], x[2])),
            "$_AOI3_" => (&["A", "B", "C"], |g, x| {
                and_or(g, [x[0], x[1], x[2], Lit::ONE])
            }),
            "$_OAI3_" => (&["A", "B", "C"], |g, x| {
                or_and(g, [x[0], x[1], x[2], Lit::ZERO])
            }),
            "$_AOI4_" => (&["A", "B", "C", "D"], |g, x| {
                and_or(g, [x[0], x[1], x[2], x[3]])
            }),
            "$_OAI4_" => (&["A", "B", "C", "D"], |g, x| {
                or_and(g, [x[0], x[1], x[2], x[3]])
            }),
            _ => return None,
        };
        let inverted = ["$_N", "$_XN", "$_AOI", "$_OAI"]
            .iter()
            .any(|p| name.starts_with(p));
        Some(Self {
            pins,
            function,
            inverted,
        })
    }

    /// `inputs` are in the order of `pins`.
    pub(super) fn build(&self, graph: &mut Graph, inputs: &[Lit]) -> Lit {
        (self.function)(graph, inputs).inverted_if(self.inverted)
    }
}

fn and_or(graph: &mut Graph, [a, b, c, d]: [Lit; 4]) -> Lit {
    let left = graph.and(a, b);
    let right = graph.and(c, d);
    graph.or(left, right)
}

fn or_and(graph: &mut Graph, inputs: [Lit; 4]) -> Lit {
    !and_or(graph, inputs.map(|lit| !lit))
}

/// What sort of state a cell holds, if it is one of Yosys's that do.
pub(super) fn state_in(name: &str) -> Option<&'static str> {
    let name = name
        .strip_prefix('$')?
        .trim_start_matches('_')
        .to_ascii_lowercase();
    if name.contains("dff") || name == "ff" || name == "ff_" {
        Some("flip-flop")
    } else if name.contains("latch") || name == "sr" || name.starts_with("sr_") {
        Some("latch")
    } else {
        name.starts_with("mem").then_some("memory")
    }
}
