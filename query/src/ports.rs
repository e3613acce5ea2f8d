//! A job's inputs and outputs, laid end to end on its circuit's wires.

use std::collections::HashMap;

use chor_circuits::{Bit, Builder, Circuit, Value, Word};
use chor_tables::{Choices, Column, Kind, folded};
use toml::Spanned;

use crate::error::Error;
use crate::file::{BitOrder, ByteOrder, InputEntry, JobFile, OutputEntry, Words};

const MAX_PLACES: usize = 38;
/// Reading and writing in decimal takes quadratic time.
const MAX_DECIMAL_BITS: usize = 1 << 16;

/// An input or an output, and the order of its wires.
#[derive(Clone)]
pub(crate) struct Port {
    pub(crate) column: Column,
    msb: bool,
    little: bool,
}

/// What the entries for inputs and for outputs have in common.
pub(crate) struct Entry<'a> {
    name: &'a Spanned<String>,
    kind: Option<&'a str>,
    bits: Option<usize>,
    bit_order: Option<BitOrder>,
    byte_order: Option<ByteOrder>,
    choices: Option<&'a Words>,
}

impl<'a> From<&'a InputEntry> for Entry<'a> {
    fn from(entry: &'a InputEntry) -> Self {
        Self {
            name: &entry.name,
            kind: entry.kind.as_deref(),
            bits: entry.bits,
            bit_order: entry.bit_order,
            byte_order: entry.byte_order,
            choices: entry.choices.as_ref(),
        }
    }
}

impl<'a> From<&'a OutputEntry> for Entry<'a> {
    fn from(entry: &'a OutputEntry) -> Self {
        Self {
            name: &entry.name,
            kind: entry.kind.as_deref(),
            bits: entry.bits,
            bit_order: entry.bit_order,
            byte_order: entry.byte_order,
            choices: entry.choices.as_ref(),
        }
    }
}

/// What a circuit's file says of its inputs, or of its outputs.
pub(crate) struct Side<'a> {
    pub(crate) word: &'static str,
    pub(crate) widths: &'a [usize],
    /// Whether a named port that is not signed is meant to be unsigned. A built-in circuit's may be either.
    declares_signs: bool,
    /// Each one's name, and whether it is signed.
    pub(crate) ports: Vec<(Option<&'a str>, bool)>,
}

impl<'a> Side<'a> {
    pub(crate) fn both(circuit: &'a Circuit, declares_signs: bool) -> [Self; 2] {
        let inputs = circuit.input_widths();
        let outputs = circuit.output_widths();
        let input = |i| (circuit.input_name(i), circuit.input_is_signed(i));
        let output = |i| (circuit.output_name(i), circuit.output_is_signed(i));
        [
            Self {
                word: "input",
                widths: inputs,
                declares_signs,
                ports: (0..inputs.len()).map(input).collect(),
            },
            Self {
                word: "output",
                widths: outputs,
                declares_signs,
                ports: (0..outputs.len()).map(output).collect(),
            },
        ]
    }

    /// What is doubtful about an `entry` that takes all of `port`.
    fn doubt(&self, entry: &Entry<'_>, port: usize) -> Option<String> {
        let name = entry.name.get_ref().trim();
        let (own, signed) = self.ports[port];
        let own = own?;
        let is_named = |port: &str| folded(port) == folded(name);
        if !is_named(own) && self.ports.iter().any(|other| other.0.is_some_and(is_named)) {
            return Some(format!(
                "entries follow the circuit's order, so this one is its port {own:?}"
            ));
        }
        let doubt = match entry.kind.map(str::trim) {
            None if signed && entry.choices.is_none() => {
                "its port is signed, but without a `type` it is read as unsigned"
            }
            Some("unsigned") if signed => "its port is signed, but its `type` is not",
            Some(kind)
                if !signed && self.declares_signs && !["unsigned", "hex"].contains(&kind) =>
            {
                match self.word {
                    "input" => {
                        "its `type` is signed, but its port is not, so a negative value would be huge there"
                    }
                    _ => {
                        "its `type` is signed, but its port is not, so a large value would print as negative"
                    }
                }
            }
            _ => return None,
        };
        Some(doubt.to_owned())
    }
}

/// Lays `entries` on one side of the circuit.
pub(crate) fn lay<'a>(
    file: &JobFile,
    wires: &Side<'_>,
    entries: impl Iterator<Item = Entry<'a>>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Port>, Error> {
    let side = wires.word;
    let widths = wires.widths;
    let ends = Vec::from_iter(widths.iter().scan(0, |end, width| {
        *end += width;
        Some(*end)
    }));
    let total = widths.iter().sum::<usize>();
    let mut used = 0;
    let mut ports = Vec::new();
    let mut names = HashMap::new();
    for entry in entries {
        let name = entry.name.get_ref().trim();
        let refuse =
            |why: String| file.refuse_at(entry.name, format_args!("{side} {name:?}: {why}"));
        let port = ends.partition_point(|end| *end <= used);
        let rest = ends.get(port).map_or(0, |end| end - used);
        let bits = entry.bits.unwrap_or(rest);
        let kind = kind(file, &entry)?.map_err(refuse)?;
        let little = entry.byte_order == Some(ByteOrder::Little);
        let why = match &kind {
            _ if name.is_empty() => "it needs a name".to_owned(),
            _ if names.insert(folded(name).to_string(), ()).is_some() => {
                "two have this name".to_owned()
            }
            _ if used == total => {
                format!("the entries above take all {total} of the circuit's {side} bits")
            }
            _ if bits == 0 || bits > total - used => format!(
                "`bits` must be from 1 to the {} that the circuit has left",
                total - used
            ),
            _ if little && !bits.is_multiple_of(8) => {
                format!("a byte order needs whole bytes, and it has {bits} bits")
            }
            Kind::Choices(choices) if choices.words().len() as u128 > 1 << bits.min(64) => {
                format!(
                    "{} choices do not fit its {bits} bits",
                    choices.words().len()
                )
            }
            kind if *kind != Kind::Hex && bits > MAX_DECIMAL_BITS => {
                format!("over {MAX_DECIMAL_BITS} bits need the type `hex`")
            }
            _ => {
                if (bits, rest) == (widths[port], widths[port])
                    && let Some(doubt) = wires.doubt(&entry, port)
                {
                    warnings.push(refuse(doubt).to_string());
                }
                used += bits;
                ports.push(Port {
                    column: Column::new(name, kind, bits),
                    msb: entry.bit_order == Some(BitOrder::Msb),
                    little,
                });
                continue;
            }
        };
        return Err(refuse(why));
    }
    if used < total {
        return Err(file.refuse(format_args!("the [[{side}]] entries take {used} of the circuit's {total} {side} bits; its ports have {widths:?}")));
    }
    Ok(ports)
}

/// The type of `entry`. The inner error is a message that the caller prefixes with the entry's name.
fn kind(file: &JobFile, entry: &Entry<'_>) -> Result<Result<Kind, String>, Error> {
    if let Some(choices) = entry.choices {
        let words = file.words(choices)?;
        return Ok(match entry.kind {
            Some(kind) if kind != "unsigned" => {
                Err("it has `choices`, which are numbered from 0, so it takes no `type`".to_owned())
            }
            _ => Choices::new(words).map(Kind::Choices).ok_or_else(|| {
                "its choices must be words that differ in more than case".to_owned()
            }),
        });
    }
    let text = entry.kind.unwrap_or("unsigned").replace(' ', "");
    let places = text
        .strip_prefix("decimal(")
        .and_then(|rest| rest.strip_suffix(')')?.parse().ok());
    Ok(match (&text[..], places) {
        ("unsigned", _) => Ok(Kind::Unsigned),
        ("signed", _) => Ok(Kind::Signed),
        ("hex", _) => Ok(Kind::Hex),
        ("date", _) => Ok(Kind::Date),
        (_, Some(places @ ..=MAX_PLACES)) => Ok(Kind::Decimal(places)),
        _ => Err(format!(
            "its type must be `unsigned`, `signed`, `hex`, `date`, or `decimal(N)` for up to {MAX_PLACES} places"
        )),
    })
}

impl Port {
    /// Takes a number's bits to the wires, or back.
    fn reorder(&self, bits: &[Bit]) -> Vec<Bit> {
        let mut bits = match self.little {
            true => bits.rchunks(8).flatten().copied().collect(),
            false => bits.to_vec(),
        };
        if self.msb {
            bits.reverse();
        }
        bits
    }

    /// The port as text, for the parties to compare. Its other properties show in the circuit.
    pub(crate) fn describe(&self) -> String {
        let Column {
            name, kind, bits, ..
        } = &self.column;
        let kind = match kind {
            Kind::Choices(choices) => format!(
                "{:?}",
                Vec::from_iter(choices.words().iter().map(|word| folded(word).to_string()))
            ),
            kind => type_name(kind),
        };
        let orders = [(self.msb, " msb"), (self.little, " little")]
            .map(|(is, word)| if is { word } else { "" });
        format!("{bits} bits{} {kind} {:?}", orders.concat(), *folded(name))
    }
}

/// The port with this name or number.
pub(crate) fn find<'a>(
    mut ports: impl ExactSizeIterator<Item = &'a Port>,
    name: &str,
) -> Option<usize> {
    let number = name
        .trim()
        .parse()
        .ok()
        .filter(|number| *number < ports.len());
    ports
        .position(|port| folded(&port.column.name) == folded(name))
        .or(number)
}

/// Why values of this `kind` cannot be added up, if they cannot.
pub(crate) fn without_sum(kind: &Kind) -> Option<&'static str> {
    match kind {
        Kind::Choices(_) => Some("choices have no sum"),
        Kind::Date => Some("dates have no sum"),
        _ => None,
    }
}

pub(crate) fn type_name(kind: &Kind) -> String {
    match kind {
        Kind::Decimal(places) => format!("decimal({places})"),
        Kind::Choices(choices) => format!("one of {:?}", choices.words()),
        kind => format!("{kind:?}").to_lowercase(),
    }
}

/// Wraps `circuit` so that each of the job's entries is one port, with its bits as a plain number.
/// Inputs with a public value are folded in. `order` lists the `outputs` to give, by index.
pub(crate) fn rewire(
    circuit: &Circuit,
    inputs: &[(&Port, Option<&Value>)],
    outputs: &[Port],
    order: &[usize],
) -> Result<Circuit, chor_circuits::BuildError> {
    let mut builder = Builder::new();
    let mut wires = Vec::new();
    for (port, value) in inputs {
        let number = value.map_or_else(|| builder.input(port.column.bits), Word::from);
        wires.extend(port.reorder(number.bits()));
    }
    let mut wires = wires.into_iter();
    let words = Vec::from_iter(
        circuit
            .input_widths()
            .iter()
            .map(|&width| Word::from_iter(wires.by_ref().take(width))),
    );
    let results = builder.call(circuit, &Vec::from_iter(&words));
    let mut wires = results.iter().flat_map(Word::bits).copied();
    let outputs = Vec::from_iter(outputs.iter().map(|port| {
        let own = Vec::from_iter(wires.by_ref().take(port.column.bits));
        Word::from_iter(port.reorder(&own))
    }));
    order
        .iter()
        .for_each(|&place| builder.output(&outputs[place]));
    builder.finish()
}
