//! A job's results as the cells of CSV or JSON.

use chor_core::PartyId;
use chor_mpc::relation::Cell;
use chor_tables::Kind;
use serde_json::json;
use zeroize::Zeroizing;

use super::resolved::ResolvedJob;
use crate::values::{OutputWriter, Texts};

pub(super) struct Printer<'a> {
    job: &'a ResolvedJob,
    json: bool,
    /// Whether each output has a column.
    shown: Vec<bool>,
}

impl<'a> Printer<'a> {
    /// A printer for the outputs that `party` learns, or for all outputs if it is `None`.
    pub(super) fn new(job: &'a ResolvedJob, party: Option<PartyId>, json: bool) -> Self {
        let shown = (0..job.outputs.len())
            .map(|output| json || party.is_none_or(|party| job.learns(party, output)));
        Self {
            job,
            json,
            shown: shown.collect(),
        }
    }

    /// A writer that has the row of headings, if anything is shown.
    pub(super) fn writer(&self) -> OutputWriter {
        let outputs = self
            .job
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
            .zip(&self.job.outputs)
            .zip(&self.shown)
            .filter(|(_, shown)| **shown);
        let cells = cells.map(|((cell, (port, ..)), _)| match (cell, &port.column.kind) {
            (Cell::Value(value), Kind::Choices(choices))
                if let Some(word) = value
                    .to_u64()
                    .and_then(|i| choices.words().get(usize::try_from(i).ok()?)) =>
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
        let column = &self.job.inputs[self.job.group?].0.column;
        let Kind::Choices(choices) = &column.kind else {
            return None;
        };
        Some((&column.name, choices.words()))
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
