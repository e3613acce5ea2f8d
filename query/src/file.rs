//! The job file as it is written.

use std::fmt::Display;
use std::fs::File;
use std::path::{Path, PathBuf};

use chor_core::{Cast, PartyId};
use chor_tables::{Combine, nearest};
use chor_text::{LineError, Lines};
use serde::Deserialize;
use toml::Spanned;

use crate::error::Error;
use crate::parties::find_party;
use crate::trust::{Protocol, Security};

pub(crate) const VERSION: i64 = 1;
const MAX_BYTES: usize = 4 << 20;

/// A job file that has the right version and fields. Its names are yet to be resolved.
pub struct JobFile {
    path: PathBuf,
    text: String,
    pub(crate) fields: Fields,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Fields {
    #[serde(rename = "version")]
    _version: i64,
    pub(crate) circuit: Spanned<String>,
    pub(crate) parties: Option<Spanned<Vec<String>>>,
    pub(crate) protocol: Option<Protocol>,
    pub(crate) security: Option<Security>,
    pub(crate) servers: Option<Words>,
    #[serde(default)]
    pub(crate) rows: Rows,
    pub(crate) key: Option<Words>,
    pub(crate) key_match: Option<Spanned<KeyMatch>>,
    pub(crate) owners: Option<Words>,
    pub(crate) group_by: Option<Spanned<String>>,
    pub(crate) min_rows: Option<usize>,
    pub(crate) min_owners: Option<usize>,
    pub(crate) max_rows: Option<usize>,
    #[serde(default)]
    pub(crate) input: Vec<InputEntry>,
    #[serde(default)]
    pub(crate) output: Vec<OutputEntry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct InputEntry {
    pub(crate) name: Spanned<String>,
    pub(crate) owner: Option<Words>,
    #[serde(rename = "type")]
    pub(crate) kind: Option<String>,
    pub(crate) bits: Option<usize>,
    pub(crate) bit_order: Option<BitOrder>,
    pub(crate) byte_order: Option<ByteOrder>,
    pub(crate) choices: Option<Words>,
    pub(crate) value: Option<Spanned<toml::Value>>,
    #[serde(default)]
    pub(crate) single: bool,
    pub(crate) combine: Option<Aggregate>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct OutputEntry {
    pub(crate) name: Spanned<String>,
    #[serde(rename = "type")]
    pub(crate) kind: Option<String>,
    pub(crate) bits: Option<usize>,
    pub(crate) bit_order: Option<BitOrder>,
    pub(crate) byte_order: Option<ByteOrder>,
    pub(crate) choices: Option<Words>,
    pub(crate) aggregate: Option<Aggregate>,
    pub(crate) reveal: Option<Words>,
    #[serde(default)]
    pub(crate) condition: bool,
}

/// A word or a number, or a list of those.
pub(crate) type Words = Spanned<toml::Value>;

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Rows {
    #[default]
    Aligned,
    Stacked,
    Joined,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Aggregate {
    Sum,
    Min,
    Max,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum BitOrder {
    Lsb,
    Msb,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ByteOrder {
    Big,
    Little,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum KeyMatch {
    Folded,
    Exact,
}

#[derive(Deserialize)]
struct Header {
    version: Option<Spanned<toml::Value>>,
}

impl JobFile {
    /// Reads and parses the file at `path`.
    pub fn load(path: &Path) -> Result<Self, Error> {
        let refuse = |why: String| Error::JobFile {
            path: path.to_owned(),
            why,
        };
        let refuse_line = |line: usize, why: String| Error::JobLine {
            path: path.to_owned(),
            line,
            why,
        };
        let file = File::open(path).map_err(|error| refuse(error.to_string()))?;
        let bytes = Lines::read_all(file, MAX_BYTES).map_err(|error| match error {
            LineError::TooLong(_) => refuse("a job file has at most 4 MiB".to_owned()),
            error => refuse(error.to_string()),
        })?;
        let text = String::from_utf8_lossy(&bytes).into_owned();
        let garbled = text.lines().position(|line| {
            line.split('#')
                .next()
                .is_some_and(|code| code.contains(char::REPLACEMENT_CHARACTER))
        });
        if let Some(line) = garbled {
            let why = "this is not UTF-8; save the file as UTF-8";
            return Err(refuse_line(line + 1, why.to_owned()));
        }

        // The version comes first, since a later format may have fields that this one refuses.
        let syntax = |error: toml::de::Error| {
            let line = line_of(&text, error.span().map_or(0, |span| span.start));
            let written = text.lines().nth(line - 1).unwrap_or_default();
            refuse_line(line, explain(written, &error))
        };
        match toml::from_str::<Header>(&text).map_err(syntax)?.version {
            Some(version) if version.get_ref().as_integer() == Some(VERSION) => {}
            Some(version) => {
                let line = line_of(&text, version.span().start);
                let why = format!("this release reads job files of `version = {VERSION}` only");
                return Err(refuse_line(line, why));
            }
            None => {
                return Err(refuse(format!(
                    "a job file starts with `version = {VERSION}`"
                )));
            }
        }
        let fields = toml::from_str(&text).map_err(syntax)?;
        Ok(Self {
            path: path.to_owned(),
            text,
            fields,
        })
    }

    /// The folder that the file is in.
    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    /// Where the job's circuit is, unless it is a built-in one.
    pub fn circuit_path(&self) -> PathBuf {
        self.folder().join(self.fields.circuit.get_ref())
    }

    /// An error about the whole file.
    pub(crate) fn refuse(&self, why: impl Display) -> Error {
        Error::JobFile {
            path: self.path.clone(),
            why: why.to_string(),
        }
    }

    /// An error about the line of `field`.
    pub(crate) fn refuse_at<T>(&self, field: &Spanned<T>, why: impl Display) -> Error {
        Error::JobLine {
            path: self.path.clone(),
            line: line_of(&self.text, field.span().start),
            why: why.to_string(),
        }
    }

    pub(crate) fn words(&self, field: &Words) -> Result<Vec<String>, Error> {
        let word = |value: &toml::Value| match value {
            toml::Value::String(word) => Ok(word.trim().to_owned()),
            toml::Value::Integer(number) => Ok(number.to_string()),
            _ => Err(self.refuse_at(field, "give a word in quotes, or a list of them")),
        };
        match field.get_ref() {
            toml::Value::Array(values) => values.iter().map(word).collect(),
            value => Ok(vec![word(value)?]),
        }
    }

    /// The parties that `field` lists, in order and once each. Errors call the field `what`.
    pub(crate) fn parties(
        &self,
        cast: &Cast,
        field: &Words,
        what: &str,
    ) -> Result<Vec<PartyId>, Error> {
        let mut parties = Vec::new();
        for name in self.words(field)? {
            let party = find_party(cast, &name, what);
            parties.push(party.map_err(|error| self.refuse_at(field, error))?);
        }
        parties.sort_unstable();
        parties.dedup();
        Ok(parties)
    }

    /// A `value` as text. A fraction is taken as it is written, since a float would round it.
    pub(crate) fn literal(&self, field: &Spanned<toml::Value>) -> String {
        match field.get_ref() {
            toml::Value::String(text) => text.clone(),
            _ => self.text[field.span()].replace('_', ""),
        }
    }
}

impl From<Aggregate> for chor_mpc::relation::Aggregate {
    fn from(aggregate: Aggregate) -> Self {
        match aggregate {
            Aggregate::Sum => Self::Sum,
            Aggregate::Min => Self::Min,
            Aggregate::Max => Self::Max,
        }
    }
}

impl From<Aggregate> for Combine {
    fn from(aggregate: Aggregate) -> Self {
        match aggregate {
            Aggregate::Sum => Self::Sum,
            Aggregate::Min => Self::Min,
            Aggregate::Max => Self::Max,
        }
    }
}

impl From<KeyMatch> for chor_tables::KeyMatch {
    fn from(key_match: KeyMatch) -> Self {
        match key_match {
            KeyMatch::Folded => Self::Folded,
            KeyMatch::Exact => Self::Exact,
        }
    }
}

fn line_of(text: &str, offset: usize) -> usize {
    1 + text
        .bytes()
        .take(offset)
        .filter(|byte| *byte == b'\n')
        .count()
}

/// The message of an `error` in this `line`, with what was probably meant.
fn explain(line: &str, error: &toml::de::Error) -> String {
    let message = error.message().replace(char::is_control, " ");
    let unquoted = String::from_iter(line.split('"').step_by(2));
    let mut quoted = message.split('`').skip(1).step_by(2);
    let advice = match quoted.next().filter(|_| message.starts_with("unknown")) {
        Some(word) => match nearest(&word.replace('_', "-"), quoted) {
            Some(meant) => {
                return format!(
                    "{}; did you mean `{meant}`?",
                    message.split(',').next().unwrap_or_default()
                );
            }
            None if message.contains("`name`") => {
                "; a field for the whole job goes above the first [[input]]"
            }
            None if message.contains("`sum`") => {
                "; to count rows, take the sum of an output that is 1"
            }
            None => "",
        },
        None if ["[input]", "[output]"].contains(&unquoted.trim()) => {
            "; each entry starts with double brackets"
        }
        None if unquoted.contains(['“', '”', '„']) => "; there are typographic quotes here",
        None if unquoted.contains(|c: char| c.is_whitespace() && !c.is_ascii()) => {
            "; there is a no-break space here"
        }
        None if unquoted.trim_start().starts_with("```") => "; this is a Markdown code fence",
        None => "",
    };
    format!("{message}{advice}")
}
