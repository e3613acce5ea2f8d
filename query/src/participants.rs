//! Who takes part in a job and whom they trust, from its file and from what the user says besides.

use std::collections::HashSet;
use std::fmt::Display;

use chor_core::Cast;
use chor_text::listed;
use toml::Spanned;

use crate::error::Error;
use crate::file::JobFile;
use crate::parties::party_names;
use crate::trust::{TrustChoice, TrustModel, find_servers};

/// Who the parties are, as far as the user says outside the job file.
pub enum GivenParties {
    /// They are those of a roster.
    Roster(Cast),
    /// Only their number is given.
    Count(usize),
    /// Only the names that come with the tables and the servers are known.
    Mentioned {
        table_owners: Vec<String>,
        servers: Vec<String>,
    },
}

impl JobFile {
    /// The job's parties. Those that are `given` must not contradict the file.
    pub fn cast(&self, given: GivenParties) -> Result<Cast, Error> {
        match (&self.fields.parties, given) {
            (Some(field), given) => self.listed_cast(field, given),
            (None, GivenParties::Roster(cast)) => Ok(cast),
            (None, GivenParties::Count(count)) => Ok(count.into()),
            (
                None,
                GivenParties::Mentioned {
                    table_owners,
                    servers,
                },
            ) => self.cast_of([table_owners, self.mentioned_parties()?, servers].concat()),
        }
    }

    /// The job's trust. What is `given` may set what the file leaves out, but not contradict it.
    pub fn trust_model(&self, cast: &Cast, given: &TrustChoice) -> Result<TrustModel, Error> {
        let choice = TrustChoice {
            servers: self.servers(cast, given.servers.as_deref())?,
            protocol: self.either("protocol", self.fields.protocol, given.protocol)?,
            security: self.either("security", self.fields.security, given.security)?,
            ot: given.ot,
        };
        choice.resolve(cast)
    }

    /// The cast of a file that lists its parties in `field`.
    fn listed_cast(
        &self,
        field: &Spanned<Vec<String>>,
        given: GivenParties,
    ) -> Result<Cast, Error> {
        let names = Vec::from_iter(field.get_ref().iter().map(|name| name.trim().to_owned()));
        let mut sorted = names.clone();
        sorted.sort_unstable();
        let why = match given {
            _ if sorted.windows(2).any(|pair| pair[0] == pair[1]) => {
                "`parties` has a name twice".to_owned()
            }
            GivenParties::Roster(cast) => {
                let mut in_roster = party_names(&cast);
                in_roster.sort_unstable();
                if in_roster == sorted {
                    return Ok(cast);
                }
                format!(
                    "`parties` must be those of the roster: {}",
                    listed(&in_roster)
                )
            }
            GivenParties::Count(count) if count != names.len() => format!(
                "it has {} parties, which --parties {count} contradicts",
                names.len()
            ),
            _ => return Ok(names.into()),
        };
        Err(self.refuse_at(field, why))
    }

    /// The names in the file's fields, in order.
    fn mentioned_parties(&self) -> Result<Vec<String>, Error> {
        let owners = self.fields.input.iter().map(|input| &input.owner);
        let readers = self.fields.output.iter().map(|output| &output.reveal);
        let lists = [&self.fields.servers, &self.fields.owners];
        let mut names = Vec::new();
        for field in owners.chain(readers).chain(lists).flatten() {
            if field.get_ref().as_str() != Some("owner") {
                names.extend(self.words(field)?);
            }
        }
        Ok(names)
    }

    /// The smallest cast that has all these `names`. If they are all numbers, it has the lower numbers too.
    fn cast_of(&self, mut names: Vec<String>) -> Result<Cast, Error> {
        let number = |name: &String| name.strip_prefix("party").unwrap_or(name).parse().ok();
        if let Some(numbers) = names.iter().map(number).collect::<Option<Vec<u8>>>() {
            let last = numbers.into_iter().fold(1, u8::max);
            return Ok((usize::from(last) + 1).into());
        }
        let mut seen = HashSet::new();
        names.retain(|name| seen.insert(name.clone()));
        match names.len() {
            1 => Err(self.refuse(
                "it does not say who else takes part; add `parties`, or give --parties or --config",
            )),
            _ => Ok(names.into()),
        }
    }

    /// The names of the servers, if the file or the user lists any.
    fn servers(&self, cast: &Cast, given: Option<&[String]>) -> Result<Option<Vec<String>>, Error> {
        let Some(field) = &self.fields.servers else {
            return Ok(given.map(<[String]>::to_vec));
        };
        if !field.get_ref().is_array() {
            return Err(self.refuse_at(field, "`servers` is a list of parties, in brackets"));
        }
        let names = self.words(field)?;
        let written = find_servers(cast, &names).map_err(|error| self.refuse_at(field, error))?;
        if let Some(given) = given
            && find_servers(cast, given)? != written
        {
            return Err(self.refuse_at(field, "--servers contradicts these servers"));
        }
        Ok(Some(names))
    }

    /// The setting of this `name`, whether it is `written` in the file or `given` by a flag.
    fn either<T: PartialEq + Display>(
        &self,
        name: &str,
        written: Option<T>,
        given: Option<T>,
    ) -> Result<Option<T>, Error> {
        match (written, given) {
            (Some(written), Some(given)) if written != given => Err(self.refuse(format_args!(
                "its {name} is {written}, which --{name} {given} contradicts"
            ))),
            (written, given) => Ok(written.or(given)),
        }
    }
}
