//! The flags that say how to read a table, each in place of a guess.

use std::fs::File;
use std::sync::Once;
use std::{io, panic};

use chor_core::{Cast, PartyId};
use chor_query::{Error, TableAccess, find_party};
use chor_tables::{DateOrder, Encoding, Mark, Options, RowSet};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

use crate::failure::Failure;
use crate::values::open_secret;

/// With this word, `--null` says that no word stands for a missing key.
const NO_NULLS: &str = "none";

#[derive(clap::Args)]
pub(super) struct TableFlags {
    /// Read the job's column NAME from one with another heading
    #[arg(long = "column", value_name = "NAME=HEADING", requires = "job", value_parser = alias, help_heading = TABLES)]
    aliases: Vec<(String, String)>,

    /// The tables' decimal mark, where their cells leave it open
    #[arg(long, requires = "job", value_parser = decimal_mark(), help_heading = TABLES)]
    decimal: Option<Mark>,

    /// What comes first in dates such as 03/04/2026, where their cells leave it open
    #[arg(long, value_name = "ORDER", requires = "job", value_parser = date_order(), help_heading = TABLES)]
    date_order: Option<DateOrder>,

    /// Round a number that has more places than its column, instead of refusing it
    #[arg(long, requires = "job", help_heading = TABLES)]
    round: bool,

    /// A workbook's sheet, by its name or by its number from 1
    #[arg(long, value_name = "[P=]SHEET", requires = "job", value_parser = for_party::<String>, help_heading = TABLES)]
    sheet: Vec<ForParty<String>>,

    /// The tables' encoding, such as windows-1252, where it is not UTF-8 or UTF-16
    #[arg(long, value_name = "E", requires = "job", help_heading = TABLES)]
    encoding: Option<Encoding>,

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

impl TableAccess for TableFlags {
    fn open(&self, name: &str) -> io::Result<File> {
        hide_panics_of_unpackers();
        open_secret(name)
    }

    fn aliases(&self) -> &[(String, String)] {
        &self.aliases
    }

    fn options(&self, cast: &Cast, owner: PartyId) -> Result<Options, Error> {
        let rows = |flag: &str, values: &[ForParty<RowSet>]| {
            let mut all = RowSet::default();
            for rows in own_values(values, cast, owner, flag)? {
                all.extend(rows);
            }
            Ok::<_, Error>(all)
        };
        let heading_rows = own_values(&self.heading_row, cast, owner, "--heading-row")?;
        let null_words = self.null_words.iter().filter(|word| *word != NO_NULLS);
        let sheets = own_values(&self.sheet, cast, owner, "--sheet")?;
        let mut options = Options::default();
        options.aliases = self.aliases.clone();
        options.mark = self.decimal;
        options.date_order = self.date_order;
        options.round = self.round;
        options.encoding = self.encoding;
        options.force_encoding = self.force_encoding;
        options.separator = self.separator;
        options.no_quotes = self.no_quotes;
        options.sheet = sheets.last().copied().cloned();
        options.heading_row = heading_rows.last().map(|row| row.get());
        options.skipped = rows("--skip-row", &self.skip_row)?;
        options.kept = rows("--keep-row", &self.keep_row)?;
        options.null_words = null_words.map(|word| word.trim().to_owned()).collect();
        options.no_other_nulls = self.null_words.iter().any(|word| word == NO_NULLS);
        Ok(options)
    }
}

impl TableFlags {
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

/// The crates that unpack tables panic on some damaged files. The library turns that into an error, but
/// the panic's own message would still be printed, and might quote a cell.
fn hide_panics_of_unpackers() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !chor_tables::is_unpacking() {
                usual(panic);
            }
        }));
    });
}

/// The `values` of `flag` that apply to the table of `owner`.
fn own_values<'a, T>(
    values: &'a [ForParty<T>],
    cast: &Cast,
    owner: PartyId,
    flag: &str,
) -> Result<Vec<&'a T>, Error> {
    let mut own = Vec::new();
    for ForParty { party: name, value } in values {
        let named = name.as_ref().map(|name| find_party(cast, name, flag));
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

fn decimal_mark() -> impl TypedValueParser<Value = Mark> {
    let point = PossibleValue::new("point").help("1,234.5");
    let comma = PossibleValue::new("comma").help("1.234,5");
    PossibleValuesParser::new([point, comma]).map(|word| match &word[..] {
        "point" => Mark::Point,
        _ => Mark::Comma,
    })
}

fn date_order() -> impl TypedValueParser<Value = DateOrder> {
    PossibleValuesParser::new(["day-first", "month-first"]).map(|word| match &word[..] {
        "day-first" => DateOrder::DayFirst,
        _ => DateOrder::MonthFirst,
    })
}

pub(super) const TABLES: &str = "Jobs on tables";
