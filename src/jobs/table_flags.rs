//! The flags that say how to read a table, each in place of a guess.

use chor_core::{Cast, PartyId};
use encoding_rs::Encoding;

use super::TABLES;
use crate::failure::Failure;
use crate::run::roles::party;
use crate::table::{Mark, Options, RowSet};

/// With this word, `--null` says that no word stands for a missing key.
const NO_NULLS: &str = "none";

#[derive(clap::Args)]
pub(super) struct TableFlags {
    /// Read the job's column NAME from one with another heading
    #[arg(long = "column", value_name = "NAME=HEADING", requires = "job", value_parser = alias, help_heading = TABLES)]
    pub(super) aliases: Vec<(String, String)>,

    /// The tables' decimal mark, where their cells leave it open
    #[arg(long, value_enum, requires = "job", help_heading = TABLES)]
    decimal: Option<Mark>,

    /// The tables' encoding, such as windows-1252, where it is not UTF-8 or UTF-16
    #[arg(long, value_name = "E", requires = "job", value_parser = encoding, help_heading = TABLES)]
    encoding: Option<&'static Encoding>,

    /// Use --encoding even for a table that is valid UTF-8
    #[arg(long, requires = "encoding", help_heading = TABLES)]
    force_encoding: bool,

    /// The character between cells, or `tab`
    #[arg(long, value_name = "C", requires = "job", value_parser = separator, help_heading = TABLES)]
    separator: Option<u8>,

    /// Read quotes as plain text
    #[arg(long, requires = "job", help_heading = TABLES)]
    no_quotes: bool,

    /// The row of the headings, from 1; all above it is left out
    #[arg(long, value_name = "[P=]N", requires = "job", value_parser = for_party::<std::num::NonZeroUsize>, help_heading = TABLES)]
    heading_row: Vec<ForParty<std::num::NonZeroUsize>>,

    /// Leave out these rows, as in 7 or 7,10-12
    #[arg(long, value_name = "[P=]ROWS", requires = "job", value_parser = for_party::<RowSet>, help_heading = TABLES)]
    skip_row: Vec<ForParty<RowSet>>,

    /// These rows, or `all`, are data as they stand, whatever they look like
    #[arg(long, value_name = "[P=]ROWS", requires = "job", value_parser = for_party::<RowSet>, help_heading = TABLES)]
    keep_row: Vec<ForParty<RowSet>>,

    /// A key of WORD is missing, and matches nothing; with `none`, words such as NULL and NA are real keys
    #[arg(long = "null", value_name = "WORD", requires = "job", allow_hyphen_values = true, help_heading = TABLES)]
    null_words: Vec<String>,
}

/// A flag's value, for the table of one party or for every table.
#[derive(Clone)]
struct ForParty<T> {
    party: Option<String>,
    value: T,
}

impl TableFlags {
    /// How to read the table of `owner`.
    pub(super) fn options(&self, cast: &Cast, owner: PartyId) -> Result<Options, Failure> {
        let rows = |flag: &str, values: &[ForParty<RowSet>]| {
            let mut all = RowSet::default();
            for rows in own_values(values, cast, owner, flag)? {
                all.extend(rows);
            }
            Ok::<_, Failure>(all)
        };
        let heading_rows = own_values(&self.heading_row, cast, owner, "--heading-row")?;
        let null_words = self.null_words.iter().filter(|word| *word != NO_NULLS);
        Ok(Options {
            aliases: self.aliases.clone(),
            mark: self.decimal,
            encoding: self.encoding,
            force_encoding: self.force_encoding,
            separator: self.separator,
            no_quotes: self.no_quotes,
            heading_row: heading_rows.last().map(|row| row.get()),
            skipped: rows("--skip-row", &self.skip_row)?,
            kept: rows("--keep-row", &self.keep_row)?,
            null_words: null_words.map(|word| word.trim().to_owned()).collect(),
            no_other_nulls: self.null_words.iter().any(|word| word == NO_NULLS),
        })
    }

    /// Refuses a `--skip-row` that names no party where there are several `tables`, since it would
    /// take a row of data out of the others.
    pub(super) fn check_parties(&self, tables: usize) -> Result<(), Failure> {
        match tables > 1 && self.skip_row.iter().any(|rows| rows.party.is_none()) {
            true => Err(Failure::Usage(
                "there are several tables, so say whose row it is, as in --skip-row P=7".to_owned(),
            )),
            false => Ok(()),
        }
    }
}

/// Those of a `flag`'s `values` that are for the table of `owner`.
fn own_values<'a, T>(
    values: &'a [ForParty<T>],
    cast: &Cast,
    owner: PartyId,
    flag: &str,
) -> Result<Vec<&'a T>, Failure> {
    let mut own = Vec::new();
    for ForParty { party: name, value } in values {
        let named = name.as_ref().map(|name| party(cast, name, flag));
        if named.transpose()?.is_none_or(|named| named == owner) {
            own.push(value);
        }
    }
    Ok(own)
}

fn for_party<T: std::str::FromStr<Err: ToString>>(text: &str) -> Result<ForParty<T>, String> {
    let named = text.split_once('=');
    let value = named.map_or(text, |(_, value)| value).parse();
    Ok(ForParty {
        party: named.map(|(party, _)| party.trim().to_owned()),
        value: value.map_err(|error: T::Err| error.to_string())?,
    })
}

fn separator(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        [byte] if !b"\"\n\r".contains(byte) => Ok(*byte),
        _ => Err("give one character of ASCII, or `tab`"),
    }
}

fn alias(text: &str) -> Result<(String, String), &'static str> {
    let (name, heading) = text
        .split_once('=')
        .ok_or("give the job's name, `=`, and your table's heading")?;
    Ok((name.to_owned(), heading.to_owned()))
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let spellings = [
        label.to_owned(),
        label.replace(['-', '_'], ""),
        label
            .to_lowercase()
            .replace("cp932", "shift_jis")
            .replace("mac-roman", "macintosh"),
    ];
    let found = spellings
        .iter()
        .find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    found.ok_or("give a label such as utf-8, windows-1252, latin2, macintosh, shift_jis or gbk")
}
