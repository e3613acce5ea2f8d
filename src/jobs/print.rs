//! A job's results as the cells of CSV or JSON.

use chor_circuits::Value;
use chor_core::PartyId;
use chor_mpc::relation::Cell;
use chor_query::ResolvedJob;
use chor_tables::{Column, Kind};
use serde_json::json;
use zeroize::Zeroizing;

use crate::values::{OutputWriter, Texts};

pub(crate) struct Printer {
    /// The input whose choices are the groups. It is printed first.
    group: Option<Column>,
    /// Each output's column, or `None` if it is left out.
    outputs: Vec<Option<Column>>,
    json: bool,
}

impl Printer {
    /// A printer for the outputs that `party` learns, or for all outputs if it is `None`.
    pub(crate) fn new(job: &ResolvedJob, party: Option<PartyId>, json: bool) -> Self {
        let shown = |(output, column): (usize, &Column)| {
            let is_shown = json || party.is_none_or(|party| job.learns(party, output));
            is_shown.then(|| column.clone())
        };
        Self {
            group: job.group().cloned(),
            outputs: job.outputs().enumerate().map(shown).collect(),
            json,
        }
    }

    /// A writer that has the row of headings, if anything is shown.
    pub(crate) fn writer(&self) -> OutputWriter {
        let columns = self.group.iter().chain(self.outputs.iter().flatten());
        let names = Vec::from_iter(columns.map(|column| &column.name));
        let headings = match self.outputs.iter().any(Option::is_some) {
            true => Vec::from_iter(names.iter().map(|name| self.text(name))).join(","),
            false => String::new(),
        };
        OutputWriter::table(self.json.then(|| json!(names)), &headings)
    }

    /// The texts of the row or the group of this `number`. Any cells of conditions are left out.
    pub(crate) fn row(&self, number: usize, cells: Vec<Cell>) -> Texts {
        let mut texts = Texts::new();
        if let Some(group) = &self.group {
            texts.push(self.choice(&group.kind, number));
        }
        for (cell, column) in cells.into_iter().zip(&self.outputs) {
            let Some(column) = column else { continue };
            texts.push(match cell {
                Cell::Value(value) => Some(self.value(&column.kind, &value)),
                Cell::Empty => Some(Zeroizing::default()),
                _ => None,
            });
        }
        texts
    }

    fn value(&self, kind: &Kind, value: &Value) -> Zeroizing<String> {
        let number = value.to_u64().and_then(|number| number.try_into().ok());
        let word = number.and_then(|number| self.choice(kind, number));
        word.unwrap_or_else(|| kind.show(value))
    }

    /// The word of this `number`, if `kind` has such a choice.
    fn choice(&self, kind: &Kind, number: usize) -> Option<Zeroizing<String>> {
        let Kind::Choices(choices) = kind else {
            return None;
        };
        Some(Zeroizing::new(self.text(choices.words().get(number)?)))
    }

    /// A user's `name` as it stands between JSON's quotes, or as a cell that a spreadsheet keeps as text.
    fn text(&self, name: &str) -> String {
        if self.json {
            let quoted = json!(name).to_string();
            return quoted[1..quoted.len() - 1].to_owned();
        }
        chor_tables::csv_cell(name)
    }
}
