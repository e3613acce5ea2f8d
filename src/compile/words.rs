//! A design as Yosys has it before it is cut into gates: operations on whole words.

use std::collections::BTreeMap;

use serde::Deserialize;

#[derive(Deserialize)]
pub(super) struct Design {
    modules: BTreeMap<String, Module>,
}

#[derive(Deserialize)]
pub(super) struct Module {
    #[serde(default)]
    attributes: Properties,
    #[serde(default)]
    pub(super) ports: BTreeMap<String, Port>,
    #[serde(default)]
    pub(super) cells: BTreeMap<String, Cell>,
}

#[derive(Deserialize)]
pub(super) struct Port {
    direction: String,
    pub(super) bits: Vec<Bit>,
    #[serde(default)]
    signed: u8,
}

#[derive(Deserialize)]
pub(super) struct Cell {
    #[serde(rename = "type")]
    pub(super) kind: String,
    #[serde(default)]
    parameters: Properties,
    #[serde(default)]
    attributes: Properties,
    #[serde(default)]
    pub(super) connections: BTreeMap<String, Vec<Bit>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Deserialize)]
#[serde(untagged)]
pub(super) enum Bit {
    Net(u64),
    /// One of `0`, `1`, `x` and `z`.
    Constant(char),
}

type Properties = BTreeMap<String, serde_json::Value>;

pub(super) const ZERO: Bit = Bit::Constant('0');

impl Design {
    pub(super) fn top(&self) -> Option<&Module> {
        let mut modules = self.modules.values();
        modules.find(|module| module.attributes.contains_key("top"))
    }
}

impl Port {
    pub(super) fn is_input(&self) -> bool {
        self.direction == "input"
    }

    pub(super) fn is_signed(&self) -> bool {
        self.signed != 0
    }
}

impl Cell {
    /// The bits at one of its ports, such as `A`, `B` or `Y`.
    pub(super) fn bits(&self, port: &str) -> &[Bit] {
        self.connections.get(port).map_or(&[], Vec::as_slice)
    }

    /// Whether it reads the operand at `port` as signed.
    pub(super) fn is_signed(&self, port: &str) -> bool {
        let flag = self.parameters.get(&format!("{port}_SIGNED"));
        flag.is_some_and(|flag| flag.to_string().contains('1'))
    }

    pub(super) fn is_comparison(&self) -> bool {
        ["$lt", "$le", "$gt", "$ge"].contains(&&self.kind[..])
    }

    /// The file and the line that it comes from, as `design.v:7`.
    pub(super) fn place(&self) -> String {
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
pub(super) fn without_extension(mut bits: &[Bit]) -> &[Bit] {
    while let [rest @ .., top] = bits
        && (*top == ZERO || rest.last() == Some(top))
    {
        bits = rest;
    }
    bits
}
