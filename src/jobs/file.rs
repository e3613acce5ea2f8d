//! The job file as it is written.

use std::fs::File;
use std::path::{Path, PathBuf};

use chor_text::{LineError, Lines};
use serde::Deserialize;
use toml::Spanned;

use crate::failure::Failure;
use crate::run::trust::{Protocol, Security};
use chor_tables::{Combine, nearest};

pub(super) const VERSION: i64 = 1;
const MAX_BYTES: usize = 4 << 20;

pub(super) struct JobFile {
    pub(super) path: PathBuf,
    text: String,
    pub(super) fields: Fields,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Fields {
    #[serde(rename = "version")]
    _version: i64,
    pub(super) circuit: Spanned<String>,
    pub(super) parties: Option<Spanned<Vec<String>>>,
    pub(super) protocol: Option<Protocol>,
    pub(super) security: Option<Security>,
    pub(super) servers: Option<Words>,
    #[serde(default)]
    pub(super) rows: Rows,
    pub(super) key: Option<Words>,
    pub(super) key_match: Option<Spanned<KeyMatch>>,
    pub(super) owners: Option<Words>,
    pub(super) group_by: Option<Spanned<String>>,
    pub(super) min_rows: Option<usize>,
    pub(super) min_owners: Option<usize>,
    pub(super) max_rows: Option<usize>,
    #[serde(default)]
    pub(super) input: Vec<Input>,
    #[serde(default)]
    pub(super) output: Vec<Output>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Input {
    pub(super) name: Spanned<String>,
    pub(super) owner: Option<Words>,
    #[serde(rename = "type")]
    pub(super) kind: Option<String>,
    pub(super) bits: Option<usize>,
    pub(super) bit_order: Option<BitOrder>,
    pub(super) byte_order: Option<ByteOrder>,
    pub(super) choices: Option<Words>,
    pub(super) value: Option<Spanned<toml::Value>>,
    #[serde(default)]
    pub(super) single: bool,
    pub(super) combine: Option<Aggregate>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct Output {
    pub(super) name: Spanned<String>,
    #[serde(rename = "type")]
    pub(super) kind: Option<String>,
    pub(super) bits: Option<usize>,
    pub(super) bit_order: Option<BitOrder>,
    pub(super) byte_order: Option<ByteOrder>,
    pub(super) choices: Option<Words>,
    pub(super) aggregate: Option<Aggregate>,
    pub(super) reveal: Option<Words>,
    #[serde(default)]
    pub(super) condition: bool,
}

/// A word or a number, or a list of those.
pub(super) type Words = Spanned<toml::Value>;

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Rows {
    #[default]
    Aligned,
    Stacked,
    Joined,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Aggregate {
    Sum,
    Min,
    Max,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum BitOrder {
    Lsb,
    Msb,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum ByteOrder {
    Big,
    Little,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum KeyMatch {
    Folded,
    Exact,
}

#[derive(Deserialize)]
struct Header {
    version: Option<Spanned<toml::Value>>,
}

impl JobFile {
    pub(super) fn load(path: &Path) -> Result<Self, Failure> {
        let refuse = |why: String| Failure::Usage(format!("{}: {why}", path.display()));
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
            return Err(refuse(format!(
                "line {}: this is not UTF-8; save the file as UTF-8",
                line + 1
            )));
        }

        // The version comes first, since a later format may have fields that this one refuses.
        let syntax = |error: toml::de::Error| refuse(explain(&text, &error));
        match toml::from_str::<Header>(&text).map_err(syntax)?.version {
            Some(version) if version.get_ref().as_integer() == Some(VERSION) => {}
            Some(version) => {
                let line = line_of(&text, version.span().start);
                return Err(refuse(format!(
                    "line {line}: this release reads job files of `version = {VERSION}` only"
                )));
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

    /// An error about the whole file.
    pub(super) fn refuse(&self, why: impl std::fmt::Display) -> Failure {
        Failure::Usage(format!("{}: {why}", self.path.display()))
    }

    /// An error about the line of `field`.
    pub(super) fn refuse_at<T>(&self, field: &Spanned<T>, why: impl std::fmt::Display) -> Failure {
        self.refuse(format_args!(
            "line {}: {why}",
            line_of(&self.text, field.span().start)
        ))
    }

    pub(super) fn words(&self, field: &Words) -> Result<Vec<String>, Failure> {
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

    /// A `value` as text. A fraction is taken as it is written, since a float would round it.
    pub(super) fn literal(&self, field: &Spanned<toml::Value>) -> String {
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

/// Adds the line to an error, and what was probably meant.
fn explain(text: &str, error: &toml::de::Error) -> String {
    let message = error.message().replace(char::is_control, " ");
    let line = line_of(text, error.span().map_or(0, |span| span.start));
    let unquoted = String::from_iter(
        text.lines()
            .nth(line - 1)
            .unwrap_or_default()
            .split('"')
            .step_by(2),
    );
    let mut quoted = message.split('`').skip(1).step_by(2);
    let advice = match quoted.next().filter(|_| message.starts_with("unknown")) {
        Some(word) => match nearest(&word.replace('_', "-"), quoted) {
            Some(meant) => {
                return format!(
                    "line {line}: {}; did you mean `{meant}`?",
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
    format!("line {line}: {message}{advice}")
}
