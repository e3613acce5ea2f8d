//! The text of one `--input I=V`.

use std::path::Path;

use chor_circuits::Circuit;
use clap::error::{ContextKind, ContextValue, ErrorKind};
use zeroize::Zeroizing;

use crate::failure::Failure;

/// Accepted whatever it holds, and checked later, because clap's errors quote what they refuse.
#[derive(Clone)]
pub(super) struct Argument(Zeroizing<String>);

pub(super) enum Origin<'a> {
    Literal(&'a str),
    File(&'a Path),
    Stdin,
}

impl From<String> for Argument {
    fn from(text: String) -> Self {
        Self(Zeroizing::new(text))
    }
}

impl Argument {
    /// What stands before and after the `=`. The `flag` is for the error.
    pub(super) fn split(&self, flag: &str) -> Result<(&str, &str), Failure> {
        let usage = || {
            Failure::Usage(format!(
                "{flag} takes I=V, as in {flag} 0=0x2a or {flag} 1=@values.txt"
            ))
        };
        self.0.split_once('=').ok_or_else(usage)
    }

    /// Which input this is, and where its values are.
    pub(super) fn resolve(
        &self,
        flag: &str,
        circuit: &Circuit,
    ) -> Result<(usize, Origin<'_>), Failure> {
        let (key, value) = self.split(flag)?;
        let key = key.trim();
        let count = circuit.input_widths().len();
        let named = || (0..count).find(|&index| circuit.input_name(index) == Some(key));
        // The key is not quoted either: in `V=I`, typed backwards, it is the secret.
        let Some(index) = key
            .parse()
            .ok()
            .or_else(named)
            .filter(|&index| index < count)
        else {
            let inputs = match count {
                0 => "it has none".to_owned(),
                1 => "its only input is 0".to_owned(),
                _ => format!("its inputs are 0 to {}", count - 1),
            };
            let message = format!(
                "{} {flag} names an input that the circuit lacks: {inputs}",
                if flag == "--input" { "an" } else { "a" }
            );
            return Err(Failure::Usage(message));
        };
        let origin = match value.strip_prefix('@') {
            None => Origin::Literal(value),
            Some("-") => Origin::Stdin,
            Some("") => {
                return Err(Failure::Usage(format!(
                    "input {index}: no file name after @"
                )));
            }
            Some(path) => Origin::File(Path::new(path)),
        };
        Ok((index, origin))
    }
}

/// Replaces clap's error for an unexpected argument that may be a value, since that quotes it.
pub(crate) fn stray(error: &clap::Error) -> Option<Failure> {
    let context = match error.kind() {
        ErrorKind::UnknownArgument => ContextKind::InvalidArg,
        ErrorKind::InvalidSubcommand | ErrorKind::ArgumentConflict => {
            ContextKind::InvalidSubcommand
        }
        _ => return None,
    };
    let ContextValue::String(text) = error.get(context)? else {
        return None;
    };
    (!text.starts_with("--") && text.contains(|c: char| c.is_ascii_digit())).then(|| {
        let message = "unexpected argument, not shown in case it is secret; \
                       each input needs its own --input I=V, with no spaces in I=V";
        Failure::Usage(message.into())
    })
}
