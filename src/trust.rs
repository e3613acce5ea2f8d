//! `--protocol`, `--security`, `--servers` and `--ot`: whom a run trusts, and who computes.

use chor_core::Cast;
use chor_query::{Ot, Protocol, Security, TrustChoice, TrustModel};
use clap::ValueEnum;

use crate::failure::Failure;

const TRUST: &str = "Whom to trust";

#[derive(clap::Args)]
pub(crate) struct TrustArgs {
    /// The family of protocols [default: gmw]
    #[arg(long, value_enum, help_heading = TRUST)]
    protocol: Option<ProtocolFlag>,

    /// What the untrusted parties may do [default: semi-honest]
    #[arg(long, value_enum, help_heading = TRUST)]
    security: Option<SecurityFlag>,

    /// Only these parties compute, and the trust is about them
    ///
    /// The others are clients. They give inputs and take outputs, talk to the servers only, and need
    /// no address. A shared input or output is shared among the servers.
    #[arg(long, value_name = "P[,P…]", value_delimiter = ',', help_heading = TRUST)]
    servers: Option<Vec<String>>,

    /// The OT extension of semi-honest GMW
    #[arg(long, value_enum, default_value_t, help_heading = TRUST)]
    ot: OtFlag,
}

#[derive(Clone, Copy, ValueEnum)]
enum ProtocolFlag {
    /// Private while any one party is honest
    Gmw,
    /// Private while more than half are honest; the fastest. Three parties or more
    Majority,
    /// As gmw, in a few rounds however deep the circuit is
    Garbled,
}

#[derive(Clone, Copy, ValueEnum)]
enum SecurityFlag {
    /// They follow the protocol, and pool what they see
    SemiHonest,
    /// They may cheat: that can stop the run, but neither change an output nor show them more
    Malicious,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum OtFlag {
    /// Chosen by the size of the job and the speed of the links
    #[default]
    Auto,
    /// Least computation: for fast links
    Softspoken,
    /// Least traffic: for large jobs on slow links
    Silent,
}

impl TrustArgs {
    pub(crate) fn choice(&self) -> TrustChoice {
        TrustChoice {
            protocol: self.protocol.map(|protocol| match protocol {
                ProtocolFlag::Gmw => Protocol::Gmw,
                ProtocolFlag::Majority => Protocol::Majority,
                ProtocolFlag::Garbled => Protocol::Garbled,
            }),
            security: self.security.map(|security| match security {
                SecurityFlag::SemiHonest => Security::SemiHonest,
                SecurityFlag::Malicious => Security::Malicious,
            }),
            servers: self.servers.clone(),
            ot: match self.ot {
                OtFlag::Auto => Ot::Auto,
                OtFlag::Softspoken => Ot::Softspoken,
                OtFlag::Silent => Ot::Silent,
            },
        }
    }

    pub(crate) fn resolve(&self, cast: &Cast) -> Result<TrustModel, Failure> {
        Ok(self.choice().resolve(cast)?)
    }
}
