//! Results on standard output, written as they come so that memory does not grow with the batch.
//!
//! Only whole instances are printed, and the last one is held back until the caller asks. So if a
//! command fails midway, its output lacks a line, and its JSON does not parse.

use std::io::Write;

use chor_circuits::Value;
use zeroize::Zeroizing;

use crate::failure::Failure;

/// How many bytes gather before they are printed.
const HELD: usize = 64 << 10;

/// A row's cells, ready to be written between separators, with `None` for one that is hidden.
pub(crate) type Texts = Vec<Option<Zeroizing<String>>>;

/// Writes one line an instance, or a row of CSV, or one JSON object whose `outputs` has one list an instance.
pub(crate) struct OutputWriter {
    held: Zeroizing<Vec<u8>>,
    order: BitOrder,
    format: Format,
    json: bool,
    /// Whether this writes a table as CSV. For a table in JSON, `names` has the column names.
    csv: bool,
    names: Option<serde_json::Value>,
    instances: usize,
    printed: usize,
}

impl OutputWriter {
    pub(super) fn new(order: BitOrder, format: Format, json: bool) -> Self {
        Self {
            held: Zeroizing::new(Vec::with_capacity(2 * HELD)),
            order,
            format,
            json,
            csv: false,
            names: None,
            instances: 0,
            printed: 0,
        }
    }

    /// A writer of a table: JSON if there are column `names`, and otherwise CSV under the row of `headings`.
    pub(crate) fn table(names: Option<serde_json::Value>, headings: &str) -> Self {
        let csv = names.is_none();
        let plain = Self::new(BitOrder::Lsb, Format::Hex, names.is_some());
        let mut writer = Self {
            csv,
            names,
            ..plain
        };
        if csv && !headings.is_empty() {
            writer.put(&[headings, "\n"]);
        }
        writer
    }

    /// Whether the next instance makes it print those before.
    pub(crate) fn is_full(&self) -> bool {
        self.held.len() >= HELD
    }

    /// Fails if there will be something to print and it would be lost, so that no run starts in vain.
    pub(crate) fn check(&self) -> Result<(), Failure> {
        let is_silent = self.csv && self.held.is_empty();
        match crate::stdout::lock() {
            Err(error) if !is_silent => Err(Failure::Output(error)),
            _ => Ok(()),
        }
    }

    /// How many instances are on standard output.
    pub(crate) fn printed(&self) -> usize {
        self.printed
    }

    /// One instance's outputs, in wire order; `None` for one that is hidden from this party.
    pub(crate) fn instance(
        &mut self,
        outputs: impl IntoIterator<Item = Option<Value>>,
    ) -> Result<(), Failure> {
        let format = self.format;
        let order = self.order;
        self.row(
            outputs
                .into_iter()
                .map(|output| output.map(|value| format.show(&order.apply(value)))),
        )
    }

    pub(crate) fn row(
        &mut self,
        cells: impl IntoIterator<Item = Option<Zeroizing<String>>>,
    ) -> Result<(), Failure> {
        if self.is_full() {
            self.print()?;
        }
        let (open, separator, quote, hidden, close) = match (self.json, self.instances > 0) {
            (false, _) if self.csv => ("", ",", "", "", "\n"),
            (false, _) => ("", " ", "", "-", "\n"),
            (true, false) => ("{\"outputs\":[[", ",", "\"", "null", "]"),
            (true, true) => (",[", ",", "\"", "null", "]"),
        };
        self.instances += 1;
        self.put(&[open]);
        let start = self.held.len();
        for (index, cell) in cells.into_iter().enumerate() {
            let separator = if index == 0 { "" } else { separator };
            match cell {
                Some(text) => self.put(&[separator, quote, &text, quote]),
                None => self.put(&[separator, hidden]),
            }
        }
        // An empty line would be no row at all.
        let empty = if self.csv && self.held.len() == start {
            "\"\""
        } else {
            ""
        };
        self.put(&[empty, close]);
        Ok(())
    }

    /// Ends the output. In JSON, the fields of the object `summary` follow `outputs`.
    pub(crate) fn finish(mut self, summary: &serde_json::Value) -> Result<(), Failure> {
        if self.json {
            self.put(&[if self.instances > 0 {
                "]"
            } else {
                "{\"outputs\":[]"
            }]);
            if let Some(names) = self.names.take() {
                self.put(&[&format!(",\"names\":{names}")]);
            }
            for (key, value) in summary.as_object().into_iter().flatten() {
                let key = serde_json::Value::from(key.as_str());
                self.put(&[&format!(",{key}:{value}")]);
            }
            self.put(&["}\n"]);
        }
        self.print()
    }

    fn put(&mut self, parts: &[&str]) {
        for part in parts {
            self.held.extend_from_slice(part.as_bytes());
        }
    }

    pub(crate) fn print(&mut self) -> Result<(), Failure> {
        if self.held.is_empty() {
            return Ok(());
        }
        let mut stdout = crate::stdout::lock().map_err(Failure::Output)?;
        let written = stdout.write_all(&self.held).and_then(|()| stdout.flush());
        self.held.clear();
        self.printed = self.instances;
        written.map_err(Failure::Output)
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Format {
    /// 0x and hexadecimal digits, padded with zeros
    #[default]
    Hex,
    /// Decimal
    Unsigned,
    /// Decimal, with the bits read as two's complement
    Signed,
}

impl Format {
    pub(super) fn show(self, value: &Value) -> Zeroizing<String> {
        Zeroizing::new(match self {
            Self::Hex => value.to_hex(),
            Self::Unsigned => value.to_decimal(),
            Self::Signed => value.to_signed_decimal(),
        })
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum BitOrder {
    /// The lowest: wire j is bit j
    #[default]
    Lsb,
    /// The highest
    Msb,
}

impl BitOrder {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Lsb => "lsb",
            Self::Msb => "msb",
        }
    }

    /// Turns a number into wires, or wires into a number.
    pub(crate) fn apply(self, value: Value) -> Value {
        match self {
            Self::Lsb => value,
            Self::Msb => value.reversed(),
        }
    }
}
