//! The parties' roles in a job: who supplies each input, who learns each output, and who computes.

use chor_core::{Cast, PartyId};

use super::{Owner, Reveal};
use crate::Error;
use crate::digest::digest;

/// The owners, recipients and servers in a canonical form, so that parties can compare them.
pub(crate) struct Parts {
    pub(crate) owners: Vec<Owner>,
    pub(crate) reveals: Vec<Reveal>,
    /// The servers, in order. Without clients, they are the whole census.
    pub(crate) servers: Vec<PartyId>,
    pub(crate) has_clients: bool,
}

impl Parts {
    /// Fills in the default owners, and checks that every party named is one of the `members`.
    pub(crate) fn new(
        members: impl Iterator<Item = PartyId>,
        owners: &[Option<Owner>],
        reveals: &[Reveal],
        servers: Option<&[PartyId]>,
    ) -> Result<Self, Error> {
        let members = Vec::from_iter(members);
        Error::check_parties("parties", 2, members.len())?;
        let check = |parties: &[PartyId]| {
            let outsider = parties
                .iter()
                .find(|party| members.binary_search(party).is_err());
            outsider.map_or(Ok(()), |&party| Err(Error::NotInCensus { party }))
        };
        let mut servers = servers.unwrap_or(&members).to_vec();
        servers.sort_unstable();
        servers.dedup();
        check(&servers)?;
        Error::check_parties("servers", 2, servers.len())?;
        let owner = |(input, owner): (usize, &Option<Owner>)| {
            if let Some(Owner::Party(party)) = *owner {
                check(&[party])?;
            }
            Ok(owner.unwrap_or(Owner::Party(members[input % members.len()])))
        };
        let reveal = |reveal: &Reveal| {
            if let Reveal::Parties(parties) = reveal {
                check(parties)?;
            }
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
                .collect::<Result<_, Error>>()?,
            reveals: reveals.iter().map(reveal).collect::<Result<_, Error>>()?,
            has_clients: servers != members,
            servers,
        })
    }

    /// The inputs that `party` supplies or has a share of.
    pub(crate) fn supplied_by(&self, party: PartyId) -> impl Iterator<Item = usize> {
        (0..self.owners.len()).filter(move |&input| self.supplies(party, input))
    }

    pub(crate) fn supplies(&self, party: PartyId, input: usize) -> bool {
        match self.owners[input] {
            Owner::Party(owner) => owner == party,
            Owner::Shared => self.servers.binary_search(&party).is_ok(),
        }
    }

    /// The roles as settings for the parties to compare. With clients, the owners and recipients
    /// are hashed into one setting, so that a client's message does not grow with the number of
    /// clients.
    pub(crate) fn describe(&self, cast: &Cast) -> Vec<(String, String)> {
        let ports = Vec::from_iter(self.ports(cast));
        if !self.has_clients {
            return ports;
        }
        let servers = Vec::from_iter(self.servers.iter().map(|server| cast.name(*server)));
        let hash = hex(digest(format!("{ports:?}").as_bytes()));
        vec![
            ("servers".to_owned(), format!("{servers:?}")),
            ("owners and recipients".to_owned(), hash),
        ]
    }

    fn ports(&self, cast: &Cast) -> impl Iterator<Item = (String, String)> {
        // Names are quoted, so that no name reads as `shared` or as a list of names.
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

pub(crate) fn hex(digest: [u8; 32]) -> String {
    digest.map(|byte| format!("{byte:02x}")).concat()
}
