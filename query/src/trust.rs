//! Whom a run trusts, and who computes.

use std::fmt;

use chor_core::{Cast, PartyId};
use chor_mpc::job::{Family, Trust};
use chor_mpc::ot::Method;
use serde::Deserialize;

use crate::error::Error;
use crate::parties::{everyone, find_party};

/// What a job file or the user asks for. Whatever is `None` takes its default.
pub struct TrustChoice {
    /// The family of protocols.
    pub protocol: Option<Protocol>,
    /// What the untrusted parties may do.
    pub security: Option<Security>,
    /// The names or indices of the parties that compute.
    pub servers: Option<Vec<String>>,
    /// The OT extension.
    pub ot: Ot,
}

/// A family of protocols. It is displayed as it is written in flags and job files.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    /// It is private while any one party is honest.
    #[default]
    Gmw,
    /// It is private while more than half are honest.
    Majority,
    /// It has the trust of GMW, and takes few rounds.
    Garbled,
}

/// What the untrusted parties may do. It is displayed as it is written in flags and job files.
#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Security {
    /// They follow the protocol, and pool what they see.
    #[default]
    SemiHonest,
    /// They may cheat.
    Malicious,
}

/// The OT extension of semi-honest GMW.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ot {
    /// The run chooses one.
    Auto,
    /// It takes the least computation.
    Softspoken,
    /// It takes the least traffic.
    Silent,
}

/// A combination of protocol, security, OT extension and servers. [`TrustChoice::resolve`] gives a supported one.
#[derive(Clone)]
pub struct TrustModel {
    /// The family of protocols.
    pub protocol: Protocol,
    /// What the untrusted parties may do.
    pub security: Security,
    /// The OT extension.
    pub ot: Ot,
    /// The servers, in ascending order. Without clients, every party is one.
    pub servers: Vec<PartyId>,
    /// Whether some party is not a server.
    pub has_clients: bool,
    /// Whether the user has listed the servers.
    pub names_servers: bool,
}

impl TrustChoice {
    /// What the choice means among the parties of `cast`.
    pub fn resolve(&self, cast: &Cast) -> Result<TrustModel, Error> {
        let servers = match &self.servers {
            None => everyone(cast).collect(),
            Some(names) => find_servers(cast, names)?,
        };
        let model = TrustModel {
            protocol: self.protocol.unwrap_or_default(),
            security: self.security.unwrap_or_default(),
            ot: self.ot,
            names_servers: self.servers.is_some(),
            has_clients: servers.len() < cast.count(),
            servers,
        };
        model
            .lack()
            .map_or(Ok(model), |lack| Err(Error::Unsupported(lack)))
    }
}

/// The parties that `names` lists, in order.
pub(crate) fn find_servers(cast: &Cast, names: &[String]) -> Result<Vec<PartyId>, Error> {
    let servers = names
        .iter()
        .map(|name| find_party(cast, name.trim(), "the list of servers"));
    let mut servers = servers.collect::<Result<Vec<_>, _>>()?;
    servers.sort_unstable();
    match servers.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(twice) => Err(Error::Given(format!(
            "the list of servers has {} twice",
            cast.name(twice[0])
        ))),
        None => Ok(servers),
    }
}

impl TrustModel {
    /// The protocol, as `chor-mpc` takes it.
    pub fn trust(&self) -> Trust {
        let family = match self.protocol {
            Protocol::Gmw => Family::Gmw,
            Protocol::Majority => Family::Majority,
            Protocol::Garbled => Family::Garbled,
        };
        let security = match self.security {
            Security::SemiHonest => chor_mpc::Security::SemiHonest,
            Security::Malicious => chor_mpc::Security::Malicious,
        };
        Trust::new(family, security).ot(match self.ot {
            Ot::Auto => Method::Auto,
            Ot::Softspoken => Method::SoftSpoken,
            Ot::Silent => Method::Silent,
        })
    }

    /// The servers, if there are clients, and otherwise none.
    pub fn hubs(&self) -> &[PartyId] {
        if self.has_clients { &self.servers } else { &[] }
    }

    /// Whether `party` computes.
    pub fn is_server(&self, party: PartyId) -> bool {
        self.servers.binary_search(&party).is_ok()
    }

    /// What the run protects against, in one sentence.
    pub fn guarantee(&self) -> String {
        let count = self.servers.len();
        let who = self.who();
        let honest = match self.protocol {
            Protocol::Majority => format!(
                "at least {} of the {count} {who} are honest",
                count - (count - 1) / 2
            ),
            _ => format!("at least 1 of the {count} {who} is honest"),
        };
        let others = match self.security {
            Security::SemiHonest => "and all follow the protocol",
            Security::Malicious => "and a cheater can only stop the run",
        };
        format!(
            "{}, {}: inputs stay private if {honest}, {others}",
            self.protocol, self.security
        )
    }

    /// If this combination is not supported, a message that says why and names the nearest ones that are.
    pub fn lack(&self) -> Option<String> {
        let count = self.servers.len();
        let who = self.who();
        let majority = self.protocol == Protocol::Majority;
        let malicious = self.security == Security::Malicious;
        Some(if count < 2 {
            format!("a run needs at least two {who}")
        } else if majority && count == 2 {
            format!(
                "two {who} have no honest majority; add a third, or use --protocol gmw or garbled"
            )
        } else if majority && malicious && count > 3 {
            format!(
                "--protocol majority has --security malicious for three {who} only, not {count}; name three \
                 with --servers, or use --protocol gmw --security malicious, or --security semi-honest"
            )
        } else if self.ot == Ot::Silent && (malicious || self.protocol != Protocol::Gmw) {
            "--ot silent is for semi-honest GMW only; leave it out, or use --protocol gmw --security semi-honest".to_owned()
        } else {
            return None;
        })
    }

    /// What messages call those who compute.
    pub fn who(&self) -> &'static str {
        if self.has_clients {
            "servers"
        } else {
            "parties"
        }
    }
}

impl fmt::Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Gmw => "gmw",
            Self::Majority => "majority",
            Self::Garbled => "garbled",
        })
    }
}

impl fmt::Display for Security {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::SemiHonest => "semi-honest",
            Self::Malicious => "malicious",
        })
    }
}
