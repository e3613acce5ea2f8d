//! All that is public about a relation, apart from its protocol.

use std::sync::Arc;

use chor_circuits::{Circuit, Schedule};
use chor_core::{Cast, PartyId};

use super::terms::{MAX_JOINED_ROWS, MAX_ROWS, Output, Rows, Source, sorted};
use crate::Error;
use crate::job::agreement;
use crate::job::agreement::Settings;
use crate::job::parts::hex;

#[derive(Clone, Debug)]
pub(super) struct Spec {
    pub(super) circuit: Arc<Circuit>,
    pub(super) rows: Rows,
    pub(super) sources: Vec<Source>,
    pub(super) outputs: Vec<Output>,
    /// The input that has a row's group, and the number of groups.
    pub(super) groups: Option<(usize, usize)>,
    pub(super) min_rows: usize,
    pub(super) min_owners: usize,
    pub(super) max_rows: Option<usize>,
    pub(super) servers: Option<Vec<PartyId>>,
    /// The parties that may have stacked rows, or the two that have joined rows.
    pub(super) listed_owners: Option<Vec<PartyId>>,
    /// The owners whose joined tables may be padded beyond the limits.
    pub(super) padded: Vec<PartyId>,
    pub(super) settings: Settings,
}

impl Spec {
    pub(super) fn check(&self) -> Result<(), Error> {
        let rules = self.rules_of_inputs().into_iter();
        let broken = rules
            .chain(self.rules_of_outputs())
            .find(|(holds, _)| !holds);
        broken.map_or(Ok(()), |(_, rule)| Err(Error::BadRelation { rule }))
    }

    fn rules_of_inputs(&self) -> [(bool, &'static str); 7] {
        let stacked = self.rows == Rows::Stacked;
        let has = |kind: fn(&Source) -> bool| self.sources.iter().any(kind);
        [
            (
                self.rows != Rows::Joined || self.owners().len() == 2,
                "joined rows need exactly two owners, who have columns or are listed",
            ),
            (
                stacked == has(|source| *source == Source::EveryTable),
                "stacked rows need a column of every table, and other rows an owner for each",
            ),
            (
                !stacked || self.owners().is_empty(),
                "the columns of stacked rows have no owner",
            ),
            (
                self.rows != Rows::Aligned || self.listed_owners.is_none(),
                "aligned rows have no list of owners; they name one for each column",
            ),
            (
                self.max_rows.is_some() || !has(|source| matches!(source, Source::Single(_))),
                "a single input needs a limit on the rows",
            ),
            (
                stacked || self.min_owners == 0,
                "a least number of owners is for stacked rows; any other row has a part from each owner",
            ),
            (
                self.rows == Rows::Joined || self.padded.is_empty(),
                "only joined tables are padded",
            ),
        ]
    }

    fn rules_of_outputs(&self) -> [(bool, &'static str); 7] {
        let results = || self.results().map(|(_, output, _)| output);
        let aggregated = self.is_aggregated();
        let by_stacked_row = self.rows == Rows::Stacked && !aggregated;
        let is_fit_condition = |(output, &width): (&Output, &usize)| {
            let is_bare = output.aggregate.is_none() && output.recipients == Some(Vec::new());
            !output.is_condition || width == 1 && is_bare && !output.to_owner
        };
        let mut outputs = self.outputs.iter().zip(self.circuit.output_widths());
        [
            (
                outputs.all(is_fit_condition),
                "a condition has one bit, and nobody learns it",
            ),
            (
                !aggregated || results().all(|output| output.aggregate.is_some()),
                "all outputs have an aggregate, or none has",
            ),
            (
                aggregated || self.rows != Rows::Joined,
                "every output of joined rows needs an aggregate",
            ),
            (
                aggregated || self.groups.is_none() && self.min_rows == 0 && self.min_owners == 0,
                "groups and a least number of rows need aggregates",
            ),
            (
                aggregated || results().count() == self.outputs.len(),
                "a condition picks the rows of aggregates, so the other outputs need one",
            ),
            (
                by_stacked_row || results().all(|output| !output.to_owner),
                "only stacked rows without aggregates have owners to reveal to",
            ),
            (
                !by_stacked_row || results().all(|output| output.recipients.is_some()),
                "an output of stacked rows needs an aggregate, or must say who learns it",
            ),
        ]
    }

    /// The most rows that the circuit's outputs can count for, given these parties' `counts`.
    pub(super) fn instances(&self, counts: &[(PartyId, usize)]) -> Result<usize, Error> {
        let has_table = self.has_table();
        let intrudes = |&(party, count): &(PartyId, usize)| count > 0 && !has_table(party);
        if self.rows == Rows::Stacked && counts.iter().any(intrudes) {
            let rule = "only the listed owners have rows";
            return Err(Error::BadRelation { rule });
        }
        let counted = counts.iter().filter(|(party, _)| has_table(*party));
        let counts = counted.map(|(_, count)| *count);
        let largest = match self.rows {
            Rows::Stacked => counts.clone().fold(0, usize::saturating_add),
            _ => counts.clone().max().unwrap_or(0),
        };
        Error::check_range("the number of rows", largest, 0..=self.most_rows())?;
        match self.rows {
            Rows::Stacked => Ok(largest),
            Rows::Aligned if counts.clone().any(|count| count != largest) => {
                Err(Error::BadRelation {
                    rule: "aligned tables have the same number of rows",
                })
            }
            Rows::Joined => Ok(counts.min().unwrap_or(0)),
            Rows::Aligned => Ok(counts.min().unwrap_or(1)),
        }
    }

    /// Refuses joined tables that no engine could hold.
    pub(super) fn check_joined_rows(&self, counts: &[(PartyId, usize)]) -> Result<(), Error> {
        let has_table = self.has_table();
        let joined = counts
            .iter()
            .filter(|(party, _)| self.rows == Rows::Joined && has_table(*party));
        let total = joined
            .map(|(_, count)| *count)
            .fold(0, usize::saturating_add);
        Error::check_range("the number of rows in a join", total, 0..=MAX_JOINED_ROWS)
    }

    pub(super) fn most_rows(&self) -> usize {
        self.max_rows.unwrap_or(MAX_ROWS).min(MAX_ROWS)
    }

    /// The `counts` without the padding that goes beyond the limit on rows.
    pub(super) fn without_excess_padding(
        &self,
        counts: &[(PartyId, usize)],
    ) -> Vec<(PartyId, usize)> {
        let capped = |&(party, count): &(PartyId, usize)| match self.padded.contains(&party) {
            true => (party, count.min(self.most_rows())),
            false => (party, count),
        };
        counts.iter().map(capped).collect()
    }

    /// The parties that have aligned or joined rows, in order.
    pub(super) fn owners(&self) -> Vec<PartyId> {
        let owner = |source: &Source| match source {
            Source::Column(owner) => Some(*owner),
            _ => None,
        };
        let listed = self.listed_owners.iter().flatten().copied();
        let listed = listed.filter(|_| self.rows == Rows::Joined);
        sorted(self.sources.iter().filter_map(owner).chain(listed))
    }

    /// Whether a party's table is read.
    pub(super) fn has_table(&self) -> impl Fn(PartyId) -> bool + use<> {
        let owners = match self.rows {
            Rows::Stacked => self.listed_owners.clone(),
            _ => Some(self.owners()),
        };
        move |party| (owners.as_ref()).is_none_or(|owners| owners.binary_search(&party).is_ok())
    }

    /// The inputs that come from `source`, with their widths.
    pub(super) fn inputs_of(&self, source: Source) -> impl Iterator<Item = (usize, usize)> + Clone {
        let inputs = self.circuit.input_widths().iter().copied().enumerate();
        inputs.filter(move |(input, _)| self.sources[*input] == source)
    }

    /// The sources of the words that the circuit's inputs are packed into: the tables', then the singles'.
    pub(super) fn words(&self) -> Vec<Source> {
        let mut words = Vec::from_iter(self.owners().into_iter().map(Source::Column));
        let stacked = self.sources.iter().filter(|s| **s == Source::EveryTable);
        for source in stacked.chain(&self.sources) {
            if !words.contains(source) {
                words.push(*source);
            }
        }
        words
    }

    pub(super) fn width_of(&self, source: Source) -> usize {
        self.inputs_of(source).map(|(_, width)| width).sum()
    }

    pub(super) fn widths_of(&self, source: Source) -> Vec<usize> {
        self.inputs_of(source).map(|(_, width)| width).collect()
    }

    /// The outputs that are not conditions, each with its number and its width.
    pub(super) fn results(&self) -> impl Iterator<Item = (usize, &Output, usize)> {
        let outputs = self.outputs.iter().zip(self.circuit.output_widths());
        let outputs = outputs
            .enumerate()
            .map(|(number, (output, width))| (number, output, *width));
        outputs.filter(|(_, output, _)| !output.is_condition)
    }

    pub(super) fn is_aggregated(&self) -> bool {
        self.outputs.iter().any(|output| output.aggregate.is_some())
    }

    pub(super) fn group_count(&self) -> usize {
        self.groups.map_or(1, |(_, count)| count)
    }

    /// Every party that is named.
    pub(super) fn parties(&self) -> Vec<PartyId> {
        let owners = self.sources.iter().filter_map(|source| match source {
            Source::Column(owner) | Source::Single(owner) => Some(*owner),
            Source::EveryTable => None,
        });
        let recipients = self.outputs.iter().flat_map(|output| &output.recipients);
        let lists = recipients.chain(&self.listed_owners).chain([&self.padded]);
        owners.chain(lists.flatten().copied()).collect()
    }

    /// What the parties compare. `schedule` is that of the circuit.
    pub(super) fn describe(&self, schedule: &Schedule, cast: &Cast) -> Settings {
        let mut settings = self.settings.clone();
        // Names are quoted, so that none reads as `everyone` or as a list.
        let name = |party: &PartyId| format!("{:?}", cast.name(*party));
        let names = |parties: &[PartyId]| {
            format!("[{}]", Vec::from_iter(parties.iter().map(name)).join(", "))
        };
        let list = |parties: &Option<Vec<PartyId>>| {
            parties.as_deref().map_or("everyone".to_owned(), names)
        };
        for (input, source) in self.sources.iter().enumerate() {
            let source = match source {
                Source::EveryTable => "every table".to_owned(),
                Source::Column(owner) => format!("the table of {}", name(owner)),
                Source::Single(owner) => format!("one value of {}", name(owner)),
            };
            settings.insert(format!("owner of input {input}"), source);
        }
        for (number, output) in self.outputs.iter().enumerate() {
            let readers = match output.to_owner {
                true => "owners".to_owned(),
                false => list(&output.recipients),
            };
            let aggregate = match output.aggregate {
                None if output.is_condition => "none, as a condition".to_owned(),
                None => "none".to_owned(),
                Some(aggregate) if output.signed => format!("{aggregate:?}, signed"),
                Some(aggregate) => format!("{aggregate:?}"),
            };
            settings.insert(
                format!("aggregate of output {number}"),
                aggregate.to_lowercase(),
            );
            settings.insert(format!("readers of output {number}"), readers);
        }
        let groups = self
            .groups
            .map(|(input, count)| format!("{count} by input {input}"));
        let or_none = |text: Option<String>| text.unwrap_or_else(|| "none".to_owned());
        let others = [
            ("kind of rows", format!("{:?}", self.rows).to_lowercase()),
            ("groups", or_none(groups)),
            ("list of owners", list(&self.listed_owners)),
            ("list of padded tables", names(&self.padded)),
            ("least number of rows", self.min_rows.to_string()),
            ("least number of owners", self.min_owners.to_string()),
            (
                "most number of rows",
                or_none(self.max_rows.map(|rows| rows.to_string())),
            ),
            (agreement::ROW_CIRCUIT, hex(schedule.digest())),
        ];
        settings.extend(others.map(|(name, value)| (name.to_owned(), value)));
        settings
    }
}

/// How much wider than its terms a sum over `instances` rows is.
pub(super) fn extra_bits(instances: usize) -> usize {
    instances.next_power_of_two().ilog2() as usize
}
