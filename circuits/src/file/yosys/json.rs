//! The parts of Yosys's `write_json` output that describe logic.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

#[derive(Deserialize)]
pub(super) struct Design {
    pub(super) modules: Named<Module>,
}

#[derive(Deserialize)]
pub(super) struct Module {
    #[serde(default)]
    pub(super) attributes: Attributes,
    pub(super) ports: Named<Port>,
    #[serde(default)]
    pub(super) cells: Named<Cell>,
    #[serde(default)]
    pub(super) netnames: Named<NetName>,
}

#[derive(Default, Deserialize)]
pub(super) struct Attributes {
    pub(super) top: Option<de::IgnoredAny>,
    pub(super) blackbox: Option<de::IgnoredAny>,
    /// Where in the Verilog this came from.
    pub(super) src: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Port {
    pub(super) direction: Direction,
    #[serde(default)]
    pub(super) signed: u8,
    /// Lowest first, whichever way the port's range was declared.
    pub(super) bits: Vec<Signal>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Direction {
    Input,
    Output,
    Inout,
}

#[derive(Deserialize)]
pub(super) struct Cell {
    #[serde(rename = "type")]
    pub(super) kind: String,
    #[serde(default)]
    pub(super) attributes: Attributes,
    #[serde(default)]
    pub(super) parameters: Named<de::IgnoredAny>,
    pub(super) connections: Named<Vec<Signal>>,
}

#[derive(Deserialize)]
pub(super) struct NetName {
    pub(super) bits: Vec<Signal>,
    /// The index of the first bit, or of the last if the range counts `upto`.
    #[serde(default)]
    pub(super) offset: i64,
    #[serde(default)]
    pub(super) upto: u8,
}

/// One bit: a numbered net, or a constant.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Signal {
    Net(u64),
    Constant(bool),
    /// `x`: the design does not care.
    Undefined,
    /// `z`.
    Floating,
}

impl<'de> Deserialize<'de> for Signal {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct SignalVisitor;

        impl Visitor<'_> for SignalVisitor {
            type Value = Signal;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(r#"a net's number, or "0", "1", "x" or "z""#)
            }

            fn visit_u64<E>(self, net: u64) -> Result<Signal, E> {
                Ok(Signal::Net(net))
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Signal, E> {
                match text {
                    "0" | "1" => Ok(Signal::Constant(text == "1")),
                    "x" => Ok(Signal::Undefined),
                    "z" => Ok(Signal::Floating),
                    _ => Err(E::invalid_value(de::Unexpected::Str(text), &self)),
                }
            }
        }

        deserializer.deserialize_any(SignalVisitor)
    }
}

/// A JSON object in the file's order, which for ports is the order of declaration.
pub(super) struct Named<T>(pub(super) Vec<(String, T)>);

impl<T> Named<T> {
    pub(super) fn get(&self, name: &str) -> Option<&T> {
        self.0
            .iter()
            .find(|(key, _)| key == name)
            .map(|(_, value)| value)
    }
}

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct NamedVisitor<T>(PhantomData<T>);

        impl<'de, T: Deserialize<'de>> Visitor<'de> for NamedVisitor<T> {
            type Value = Named<T>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Named<T>, A::Error> {
                let entries = std::iter::from_fn(|| map.next_entry().transpose());
                entries.collect::<Result<_, _>>().map(Named)
            }
        }

        deserializer.deserialize_map(NamedVisitor(PhantomData))
    }
}
