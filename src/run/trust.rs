//! `--protocol`, `--security`, `--servers` and `--ot`: whom a run trusts, and who computes.

use chor_core::{Cast, PartyId};
use chor_mpc::job::{Family, Trust};
use chor_mpc::ot::Method;
use clap::ValueEnum;
use serde::Deserialize;

use super::parties::party;
use crate::failure::Failure;

const TRUST: &str = "Whom to trust";

#[derive(Clone, clap::Args)]
pub(crate) struct TrustArgs {
    /// The family of protocols [default: gmw]
    #[arg(long, value_enum, help_heading = TRUST)]
    pub(crate) protocol: Option<Protocol>,

    /// What the untrusted parties may do [default: semi-honest]
    #[arg(long, value_enum, help_heading = TRUST)]
    pub(crate) security: Option<Security>,

    /// Only these parties compute, and the trust is about them
    ///
    /// The others are clients. They give inputs and take outputs, talk to the servers only, and need
    /// no address. A shared input or output is shared among the servers.
    #[arg(long, value_name = "P[,P…]", value_delimiter = ',', help_heading = TRUST)]
    pub(crate) servers: Option<Vec<String>>,

    /// The OT extension of semi-honest GMW
    #[arg(long, value_enum, default_value_t, help_heading = TRUST)]
    pub(crate) ot: Ot,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Protocol {
    /// Private while any one party is honest
    #[default]
    Gmw,
    /// Private while more than half are honest; the fastest. Three parties or more
    Majority,
    /// As gmw, in a few rounds however deep the circuit is
    Garbled,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Security {
    /// They follow the protocol, and pool what they see
    #[default]
    SemiHonest,
    /// They may cheat: that can stop the run, but neither change an output nor show them more
    Malicious,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub(crate) enum Ot {
    /// Chosen by the size of the job and the speed of the links
    #[default]
    Auto,
    /// Least computation: for fast links
    Softspoken,
    /// Least traffic: for large jobs on slow links
    Silent,
}

/// A supported combination of protocol, security, OT extension and servers.
#[derive(Clone)]
pub(crate) struct Model {
    pub(crate) protocol: Protocol,
    pub(crate) security: Security,
    pub(crate) ot: Ot,
    /// The servers, in ascending order. Without clients, every party is one.
    pub(crate) servers: Vec<PartyId>,
    pub(crate) has_clients: bool,
    /// Whether the user has listed the servers.
    pub(crate) names_servers: bool,
}

impl TrustArgs {
    pub(crate) fn resolve(&self, cast: &Cast) -> Result<Model, Failure> {
        let servers = match &self.servers {
            None => (0..cast.count()).map(PartyId::new).collect(),
            Some(names) => servers(cast, names)?,
        };
        let model = Model {
            protocol: self.protocol.unwrap_or_default(),
            security: self.security.unwrap_or_default(),
            ot: self.ot,
            names_servers: self.servers.is_some(),
            has_clients: servers.len() < cast.count(),
            servers,
        };
        model
            .lack()
            .map_or(Ok(model), |lack| Err(Failure::Usage(lack)))
    }
}

/// The parties that `names` lists, in order.
pub(crate) fn servers(cast: &Cast, names: &[String]) -> Result<Vec<PartyId>, Failure> {
    let servers = names
        .iter()
        .map(|name| party(cast, name.trim(), "the list of servers"));
    let mut servers = servers.collect::<Result<Vec<_>, _>>()?;
    servers.sort_unstable();
    match servers.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(twice) => Err(Failure::Usage(format!(
            "the list of servers has {} twice",
            cast.name(twice[0])
        ))),
        None => Ok(servers),
    }
}

impl Model {
    pub(crate) fn trust(&self) -> Trust {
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
    pub(crate) fn hubs(&self) -> &[PartyId] {
        if self.has_clients { &self.servers } else { &[] }
    }

    pub(crate) fn is_server(&self, party: PartyId) -> bool {
        self.servers.binary_search(&party).is_ok()
    }

    /// What the run protects against, in one sentence.
    pub(crate) fn guarantee(&self) -> String {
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
            spelt(self.protocol),
            spelt(self.security)
        )
    }

    /// If this combination is not supported, a message that says why and names the nearest ones that are.
    pub(crate) fn lack(&self) -> Option<String> {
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

    pub(crate) fn who(&self) -> &'static str {
        if self.has_clients {
            "servers"
        } else {
            "parties"
        }
    }
}

/// A flag's value as it is written.
pub(crate) fn spelt(value: impl ValueEnum) -> String {
    value
        .to_possible_value()
        .map(|value| value.get_name().to_owned())
        .unwrap_or_default()
}
