//! What to read of a table.

use crate::words::folded;
use crate::{Column, Kind, Options};

/// The columns to read, and what the rows are for.
#[derive(Clone, Debug)]
#[must_use]
pub struct Request {
    pub(crate) columns: Vec<Column>,
    pub(crate) options: Options,
    pub(crate) keys: Vec<String>,
    pub(crate) key_match: Option<KeyMatch>,
    pub(crate) most_keys: usize,
    pub(crate) aligned: bool,
}

/// Which keys count as the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyMatch {
    /// Keys match even if they differ in case or in Unicode form.
    Folded,
    /// Keys match only if they have the same letters in the same case.
    Exact,
}

impl Request {
    /// These `columns` of each row.
    pub fn new(columns: Vec<Column>, options: Options) -> Self {
        Self {
            columns,
            options,
            keys: Vec::new(),
            key_match: None,
            most_keys: usize::MAX,
            aligned: false,
        }
    }

    /// Says that rows are paired with other tables' rows by position. An empty row between two others
    /// is then an error.
    pub fn aligned(self) -> Self {
        Self {
            aligned: true,
            ..self
        }
    }

    /// Gives one row for each key in the columns of these `names`, in no particular order. They are all
    /// held in memory, and more than `most` are an error.
    pub fn keyed(self, names: Vec<String>, most: usize) -> Self {
        Self {
            keys: names,
            most_keys: most,
            ..self
        }
    }

    /// Sets how keys match. By default they are folded, with a warning where their case seems to matter.
    pub fn key_match(self, key_match: KeyMatch) -> Self {
        Self {
            key_match: Some(key_match),
            ..self
        }
    }

    /// Whether every wanted column is text. Then no cell's type can tell data from a title or headings.
    pub(crate) fn has_only_text(&self) -> bool {
        self.columns.iter().all(|column| column.kind == Kind::Text)
    }

    /// For each column and then each key, the headings that it may have. Its own name is the last.
    pub(crate) fn names(&self) -> Vec<Vec<String>> {
        let spellings = |name: &String| {
            let aliases = self.options.aliases.iter();
            let own = aliases.filter(|(own, _)| folded(own) == folded(name));
            let headings = own.map(|(_, heading)| heading.clone());
            headings.chain([name.clone()]).collect()
        };
        let columns = self.columns.iter().map(|column| &column.name);
        columns.chain(&self.keys).map(spellings).collect()
    }
}
