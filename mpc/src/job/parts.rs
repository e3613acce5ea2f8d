//! Who supplies and who learns what, in a given census.

use chor_core::{Cast, Choreo, PartyId};

use super::{Owner, Reveal};
use crate::Error;

/// Each in one spelling, so that parties can compare them.
pub(super) struct Parts {
    pub(super) owners: Vec<Owner>,
    pub(super) reveals: Vec<Reveal>,
}

impl Parts {
    /// Fills in the default owners, and checks that every party named is in the census.
    pub(super) fn new<C>(
        ch: &Choreo<C>,
        owners: &[Option<Owner>],
        reveals: &[Reveal],
    ) -> Result<Self, Error> {
        let members = Vec::from_iter(ch.census().ids());
        Error::check_parties("parties", 2, members.len())?;
        let owner = |(input, owner): (usize, &Option<Owner>)| match *owner {
            Some(Owner::Party(party)) if !ch.census().contains(party) => {
                Err(Error::NotInCensus { party })
            }
            owner => Ok(owner.unwrap_or(Owner::Party(members[input % members.len()]))),
        };
        let reveal = |reveal: &Reveal| {
            reveal.check(ch)?;
            let parties = Vec::from_iter(members.iter().copied().filter(|id| reveal.includes(*id)));
            Ok(match reveal {
                Reveal::Shared => Reveal::Shared,
                _ if parties == members => Reveal::Everyone,
                _ => Reveal::Parties(parties),
            })
        };
        Ok(Self {
            owners: owners
                .iter()
                .enumerate()
                .map(owner)
                .collect::<Result<_, _>>()?,
            reveals: reveals.iter().map(reveal).collect::<Result<_, Error>>()?,
        })
    }

    /// The inputs that `party` supplies or has a share of.
    pub(super) fn supplied_by(&self, party: PartyId) -> impl Iterator<Item = usize> {
        (0..self.owners.len()).filter(move |&input| self.owners[input].includes(party))
    }

    /// As settings for the parties to compare.
    pub(super) fn describe(&self, cast: &Cast) -> impl Iterator<Item = (String, String)> {
        // Quoted, so that no name reads as `shared` or as a list of names.
        let name = move |party: &PartyId| format!("{:?}", cast.name(*party));
        let owners = self.owners.iter().enumerate().map(move |(input, owner)| {
            let who = match owner {
                Owner::Party(party) => name(party),
                Owner::Shared => "shared".to_owned(),
            };
            (format!("owner of input {input}"), who)
        });
        owners.chain(
            self.reveals
                .iter()
                .enumerate()
                .map(move |(output, reveal)| {
                    let who = match reveal {
                        Reveal::Everyone => "everyone".to_owned(),
                        Reveal::Parties(parties) => {
                            format!("[{}]", Vec::from_iter(parties.iter().map(name)).join(", "))
                        }
                        Reveal::Shared => "shared".to_owned(),
                    };
                    (format!("recipients of output {output}"), who)
                }),
        )
    }
}
