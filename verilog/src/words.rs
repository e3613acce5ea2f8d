//! A design as Yosys has it before it is cut into gates: operations on whole words.

use std::collections::BTreeMap;

use serde::Deserialize;

#[derive(Deserialize)]
pub(crate) struct Design {
    modules: BTreeMap<String, Module>,
}

#[derive(Deserialize)]
pub(crate) struct Module {
    #[serde(default)]
    attributes: Properties,
    #[serde(default)]
    pub(crate) ports: BTreeMap<String, Port>,
    #[serde(default)]
    pub(crate) cells: BTreeMap<String, Cell>,
}

#[derive(Deserialize)]
pub(crate) struct Port {
    direction: String,
    pub(crate) bits: Vec<Bit>,
    #[serde(default)]
    signed: u8,
}

#[derive(Deserialize)]
pub(crate) struct Cell {
    #[serde(rename = "type")]
    pub(crate) kind: String,
    #[serde(default)]
    parameters: Properties,
    #[serde(default)]
    attributes: Properties,
    #[serde(default)]
    pub(crate) connections: BTreeMap<String, Vec<Bit>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(untagged)]
pub(crate) enum Bit {
    Net(u64),
    /// One of `0`, `1`, `x` and `z`.
    Constant(char),
}

type Properties = BTreeMap<String, serde_json::Value>;

pub(crate) const ZERO: Bit = Bit::Constant('0');

impl Design {
    pub(crate) fn top(&self) -> Option<&Module> {
        let mut modules = self.modules.values();
        modules.find(|module| module.attributes.contains_key("top"))
    }
}

impl Port {
    pub(crate) fn is_input(&self) -> bool {
        self.direction == "input"
    }

    pub(crate) fn is_signed(&self) -> bool {
        self.signed != 0
    }
}

impl Cell {
    /// The bits at one of its ports, such as `A`, `B` or `Y`.
    pub(crate) fn bits(&self, port: &str) -> &[Bit] {
        self.connections.get(port).map_or(&[], Vec::as_slice)
    }

    /// Whether it reads the operand at `port` as signed.
    pub(crate) fn is_signed(&self, port: &str) -> bool {
        let flag = self.parameters.get(&format!("{port}_SIGNED"));
        flag.is_some_and(|flag| flag.to_string().contains('1'))
    }

    pub(crate) fn is_comparison(&self) -> bool {
        ["$lt", "$le", "$gt", "$ge"].contains(&&self.kind[..])
    }

    /// Whether it is a multiplexer.
    pub(crate) fn is_choice(&self) -> bool {
        ["$mux", "$pmux"].contains(&&self.kind[..])
    }

    /// The values that a multiplexer chooses among.
    pub(crate) fn choices(&self) -> impl Iterator<Item = &[Bit]> {
        let width = self.bits("Y").len().max(1);
        self.bits("B").chunks(width).chain([self.bits("A")])
    }

    /// The file and the line that it comes from, as `design.v:7`.
    pub(crate) fn place(&self) -> String {
        let source = self
            .attributes
            .get("src")
            .and_then(|source| source.as_str());
        let innermost = source
            .unwrap_or_default()
            .rsplit('|')
            .next()
            .unwrap_or_default();
        let (file, span) = innermost.rsplit_once(':').unwrap_or_default();
        format!("{file}:{}", span.split('.').next().unwrap_or_default())
    }
}

/// `bits` without the zeros or the copies of its top bit that widen it.
pub(crate) fn without_extension(mut bits: &[Bit]) -> &[Bit] {
    while let [rest @ .., top] = bits
        && (*top == ZERO || rest.last() == Some(top))
    {
        bits = rest;
    }
    bits
}
