//! The list of parties that all of them share.

use std::{
    fmt,
    net::{Ipv4Addr, SocketAddr},
    path::Path,
    str::FromStr,
};

use serde::Deserialize;
use sha2::{Digest, Sha256};
use toml::Spanned;

use super::{ConfigError, PublicKey, file};
use crate::{Cast, PartyId};

const VERSION: i64 = 1;
const MAX_ROSTER_FILE: usize = 4 << 20;
const MAX_ENTRIES: usize = 10_000;
const MAX_NAME: usize = 64;

/// Each party's name, public key and address, in the order that numbers them.
///
/// ```
/// use chor_core::quic::{Roster, SecretKey};
///
/// let alice = SecretKey::generate()?;
/// let bob = SecretKey::generate()?;
/// let roster = Roster::new()
///     .party("alice", alice.public_key(), Some("alice.example.org:7000"))?
///     .party("bob", bob.public_key(), None)?; // Bob only dials out.
/// assert_eq!(roster.to_string().parse::<Roster>()?, roster);
/// # Ok::<(), chor_core::quic::ConfigError>(())
/// ```
///
/// A roster has at most 10,000 parties, and its file at most 4 MiB.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Roster {
    pub(super) entries: Vec<Entry>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Entry {
    name: String,
    pub(super) key: PublicKey,
    pub(super) address: Option<String>,
}

#[derive(Deserialize)]
struct Header {
    version: Option<Spanned<i64>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(rename = "version")]
    _version: i64,
    #[serde(default)]
    party: Vec<Table>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    name: Spanned<String>,
    key: Spanned<String>,
    address: Option<Spanned<String>>,
}

impl Roster {
    /// A roster with no parties yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a party. `address` is `host:port`; a party without one only dials out.
    pub fn party(
        mut self,
        name: &str,
        key: PublicKey,
        address: Option<&str>,
    ) -> Result<Self, ConfigError> {
        let entry = Entry {
            name: self.check_name(name)?,
            key: self.check_key(key)?,
            address: address
                .map(|address| self.check_address(address))
                .transpose()?,
        };
        self.entries.push(entry);
        Ok(self)
    }

    /// Reads a roster file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let text = file::read(path, MAX_ROSTER_FILE)?;
        text.parse::<Self>()
            .map_err(|error| error.or_undecoded(&text).in_file(path))
    }

    /// Writes a new roster file. It never overwrites a file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), ConfigError> {
        file::create(path.as_ref(), 0o644, self.to_string().as_bytes())
    }

    /// The parties' names.
    pub fn cast(&self) -> Cast {
        self.entries
            .iter()
            .map(|entry| &entry.name)
            .collect::<Vec<_>>()
            .into()
    }

    /// The party that has this key.
    pub fn find(&self, key: PublicKey) -> Option<PartyId> {
        self.entries
            .iter()
            .position(|entry| entry.key == key)
            .map(PartyId::new)
    }

    /// Where `party` can be reached, unless it only dials out.
    pub fn address(&self, party: PartyId) -> Option<&str> {
        self.entries.get(party.index())?.address.as_deref()
    }

    /// Whether `from` opens the connection between the two. Between two parties with addresses,
    /// the keys decide, so that they meet even if their rosters are in different orders.
    pub(super) fn dials(&self, from: PartyId, to: PartyId) -> bool {
        let from = &self.entries[from.index()];
        let to = &self.entries[to.index()];
        to.address.is_some() && (from.address.is_none() || from.key > to.key)
    }

    /// The digest that parties compare. It omits the addresses, since parties may know each other by
    /// different ones.
    pub(super) fn digest(&self, session: &str) -> [u8; 32] {
        let mut hash = Sha256::new_with_prefix(b"chor roster");
        for entry in &self.entries {
            hash.update([entry.name.len() as u8, entry.address.is_some().into()]);
            hash.update(&entry.name);
            hash.update(entry.key.as_bytes());
        }
        if !session.is_empty() {
            // No name has length 0, so this cannot be read as a further party.
            hash.update([0]);
            hash.update(session);
        }
        hash.finalize().into()
    }

    fn check_name(&self, name: &str) -> Result<String, ConfigError> {
        let name = name.trim();
        let unfit =
            |c: char| c.is_control() || [',', '=', char::REPLACEMENT_CHARACTER].contains(&c);
        let cause = if self.entries.len() == MAX_ENTRIES {
            format!("a roster has at most {MAX_ENTRIES} parties")
        } else if name.is_empty() || name.len() > MAX_NAME {
            format!("a name has 1 to {MAX_NAME} bytes")
        } else if name.contains(unfit) {
            format!("the name {name:?} has `,`, `=`, a control character or text that is not UTF-8")
        } else if name == "shared" || name.parse::<usize>().is_ok() {
            format!("{name:?} cannot be a name: numbers and `shared` have other meanings")
        } else if self.entries.iter().any(|entry| entry.name == name) {
            format!("two parties are named {name:?}")
        } else {
            return Ok(name.to_owned());
        };
        Err(ConfigError::new(cause))
    }

    fn check_key(&self, key: PublicKey) -> Result<PublicKey, ConfigError> {
        self.find(key).map_or(Ok(key), |other| {
            let other = &self.entries[other.index()].name;
            Err(ConfigError::new(format!(
                "{other} has this key too; each party needs its own"
            )))
        })
    }

    fn check_address(&self, address: &str) -> Result<String, ConfigError> {
        let address = address.trim();
        let cause = if !is_address(address) {
            "is no address: write `host:port`, `192.0.2.1:7000` or `[2001:db8::1]:7000`"
        } else if address
            .parse::<SocketAddr>()
            .is_ok_and(|socket| socket.ip().is_unspecified())
        {
            "is a wildcard; list the address that the others reach this party at"
        } else if self
            .entries
            .iter()
            .any(|entry| entry.address.as_deref() == Some(address))
        {
            "is the address of two parties"
        } else {
            return Ok(address.to_owned());
        };
        Err(ConfigError::new(format!("{address:?} {cause}")))
    }
}

fn is_address(address: &str) -> bool {
    if let Ok(socket) = address.parse::<SocketAddr>() {
        return socket.port() != 0;
    }
    address.rsplit_once(':').is_some_and(|(host, port)| {
        // Resolvers read forms such as `010.0.0.1` as octal, so only a strict IPv4 address passes.
        let numeric = host.chars().all(|c| c.is_ascii_digit() || c == '.');
        let legal = host
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "-._".contains(c));
        let named = legal && host.len() <= 253 && (!numeric || host.parse::<Ipv4Addr>().is_ok());
        named && port.parse::<u16>().is_ok_and(|port| port != 0)
    })
}

/// What copying from a web page or a chat has done to the line around `offset`, if anything.
fn pasted(text: &str, offset: usize) -> Option<&'static str> {
    let start = text.get(..offset)?.rfind('\n').map_or(0, |at| at + 1);
    let line = text[start..].lines().next()?;
    let unquoted = String::from_iter(line.split('"').step_by(2));
    if line.trim_start().starts_with("```") {
        Some("this is a Markdown code fence; delete it, and the one at the end")
    } else if unquoted.contains(|c: char| c.is_whitespace() && !c.is_ascii()) {
        Some("there is a no-break space here; type a plain one")
    } else if unquoted.contains(['“', '”', '„']) {
        Some("there are typographic quotes here; type plain ones")
    } else {
        None
    }
}

impl FromStr for Roster {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let syntax = |error: toml::de::Error| {
            let offset = error.span().map_or(0, |span| span.start);
            let cause = pasted(text, offset).unwrap_or(error.message());
            ConfigError::new(cause.replace(char::is_control, " ")).at(text, offset)
        };
        // The version comes first, since a later format may have fields that this one refuses.
        let Some(version) = toml::from_str::<Header>(text).map_err(syntax)?.version else {
            let cause = format!("a roster starts with `version = {VERSION}`");
            return Err(ConfigError::new(cause).at(text, 0));
        };
        if *version.get_ref() != VERSION {
            let cause = format!("this release reads rosters of version {VERSION} only");
            return Err(ConfigError::new(cause).at(text, version.span().start));
        }
        let mut roster = Self::new();
        for table in toml::from_str::<Document>(text).map_err(syntax)?.party {
            let at = |field: &Spanned<String>| {
                let offset = field.span().start;
                move |error: ConfigError| error.at(text, offset)
            };
            let key = table
                .key
                .get_ref()
                .parse()
                .and_then(|key| roster.check_key(key));
            let address = |field: &Spanned<_>| {
                roster
                    .check_address(String::as_str(field.get_ref()))
                    .map_err(at(field))
            };
            let entry = Entry {
                name: roster
                    .check_name(table.name.get_ref())
                    .map_err(at(&table.name))?,
                key: key.map_err(at(&table.key))?,
                address: table.address.as_ref().map(address).transpose()?,
            };
            roster.entries.push(entry);
        }
        if roster.entries.is_empty() {
            return Err(ConfigError::new("the roster has no `[[party]]`"));
        }
        Ok(roster)
    }
}

/// The roster as TOML.
impl fmt::Display for Roster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let quoted = |text: &str| toml::Value::from(text);
        writeln!(f, "version = {VERSION}")?;
        for entry in &self.entries {
            writeln!(f, "\n[[party]]\nname = {}", quoted(&entry.name))?;
            if let Some(address) = &entry.address {
                writeln!(f, "address = {}", quoted(address))?;
            }
            writeln!(f, "key = \"{}\"", entry.key)?;
        }
        Ok(())
    }
}
