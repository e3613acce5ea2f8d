//! A job's results as the cells of CSV or JSON.

use chor_core::PartyId;
use chor_mpc::relation::Cell;
use serde_json::json;
use zeroize::Zeroizing;

use super::meaning::Meaning;
use crate::table::Kind;
use crate::values::{OutputWriter, Texts};

pub(super) struct Printer<'a> {
    meaning: &'a Meaning,
    json: bool,
    /// Whether each output has a column.
    shown: Vec<bool>,
}

impl<'a> Printer<'a> {
    /// For what `party` learns, or for everything.
    pub(super) fn new(meaning: &'a Meaning, party: Option<PartyId>, json: bool) -> Self {
        let shown = (0..meaning.outputs.len())
            .map(|output| json || party.is_none_or(|party| meaning.learns(party, output)));
        Self {
            meaning,
            json,
            shown: shown.collect(),
        }
    }

    /// A writer that has the row of headings, if anything is shown.
    pub(super) fn writer(&self) -> OutputWriter {
        let outputs = self
            .meaning
            .outputs
            .iter()
            .zip(&self.shown)
            .filter(|(_, shown)| **shown);
        let names = self
            .group()
            .map(|(name, _)| name)
            .into_iter()
            .chain(outputs.map(|((port, ..), _)| &port.column.name[..]));
        let names = Vec::from_iter(names);
        let headings = Vec::from_iter(
            names
                .iter()
                .map(|name| self.text(name))
                .filter(|_| self.shown.contains(&true)),
        );
        OutputWriter::table(self.json.then(|| json!(names)), &headings.join(","))
    }

    /// The texts of the row or the group of this `number`.
    pub(super) fn row(&self, number: usize, cells: Vec<Cell>) -> Texts {
        let group = self
            .group()
            .map(|(_, choices)| Some(Zeroizing::new(self.text(&choices[number]))));
        let cells = cells
            .into_iter()
            .zip(&self.meaning.outputs)
            .zip(&self.shown)
            .filter(|(_, shown)| **shown);
        let cells = cells.map(|((cell, (port, ..)), _)| match (cell, &port.column.kind) {
            (Cell::Value(value), Kind::Choices(words, _))
                if let Some(word) = value
                    .to_u64()
                    .and_then(|i| words.get(usize::try_from(i).ok()?)) =>
            {
                Some(Zeroizing::new(self.text(word)))
            }
            (Cell::Value(value), kind) => Some(kind.show(&value)),
            (Cell::Empty, _) => Some(Zeroizing::default()),
            _ => None,
        });
        group.into_iter().chain(cells).collect()
    }

    fn group(&self) -> Option<(&str, &[String])> {
        let column = &self.meaning.inputs[self.meaning.group?].0.column;
        let Kind::Choices(choices, _) = &column.kind else {
            return None;
        };
        Some((&column.name, choices))
    }

    /// A user's `name` as it stands between JSON's quotes, or as a cell that a spreadsheet keeps as text.
    fn text(&self, name: &str) -> String {
        if self.json {
            let quoted = json!(name).to_string();
            return quoted[1..quoted.len() - 1].to_owned();
        }
        let guarded = guard_formulas(name);
        match name.contains([',', ';', '\t', '"', '\n', '\r']) {
            true => format!("\"{}\"", guarded.replace('"', "\"\"")),
            false => guarded,
        }
    }
}

/// `name` with a `'` wherever a spreadsheet could take a formula to start. One that splits cells at
/// something other than commas does not heed our quotes, so a cell can also start inside the name.
fn guard_formulas(name: &str) -> String {
    let mut guarded = String::new();
    for part in name.split_inclusive([';', '\t', '|', '\n', '\r']) {
        let text = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        if text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
            guarded.push('\'');
        }
        guarded += part;
    }
    guarded
}
