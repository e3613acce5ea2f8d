//! `inspect --link`: every protocol's time on a link, and the fastest for each trust model.

use std::time::Duration;

use chor_circuits::Schedule;
use chor_mpc::job::Estimate;
use chor_query::{Ot, Protocol, Security, TrustModel};
use indicatif::{DecimalBytes, HumanCount};
use serde_json::json;

use crate::failure::Failure;

/// Each party's bandwidth, and the round trip between any two.
#[derive(Clone, Copy)]
pub(super) struct Link {
    megabits: f64,
    milliseconds: f64,
}

pub(super) struct Ranking {
    link: Link,
    /// The fastest first.
    entries: Vec<(TrustModel, Estimate, Duration)>,
}

pub(super) fn link(text: &str) -> Result<Link, &'static str> {
    let numbers = text
        .split(',')
        .map(|number| number.trim().parse().ok())
        .collect::<Option<Vec<f64>>>();
    match numbers.as_deref() {
        Some(&[megabits @ 0.001..=1e7, milliseconds @ 0.0..=1e6]) => Ok(Link {
            megabits,
            milliseconds,
        }),
        _ => Err("give megabits a second and the round trip in milliseconds, as in 100,40"),
    }
}

impl Ranking {
    /// For the servers of `chosen`.
    pub(super) fn new(
        schedule: &Schedule,
        chosen: &TrustModel,
        batch: usize,
        link: Link,
    ) -> Result<Self, Failure> {
        let mut entries = Vec::new();
        for protocol in [Protocol::Gmw, Protocol::Majority, Protocol::Garbled] {
            for (security, ot) in [
                (Security::SemiHonest, Ot::Softspoken),
                (Security::SemiHonest, Ot::Silent),
                (Security::Malicious, Ot::Softspoken),
            ] {
                let model = TrustModel {
                    protocol,
                    security,
                    ot,
                    ..chosen.clone()
                };
                if model.lack().is_none() {
                    let estimate = model
                        .trust()
                        .estimate(schedule, model.servers.len(), batch)
                        .map_err(chor_core::Error::from)?;
                    entries.push((
                        model,
                        estimate,
                        estimate.time(
                            link.megabits * 1e6,
                            Duration::from_secs_f64(link.milliseconds / 1e3),
                        ),
                    ));
                }
            }
        }
        entries.sort_by_key(|(.., time)| *time);
        Ok(Self { link, entries })
    }

    pub(super) fn rows(&self) -> Vec<(String, String)> {
        let Link {
            megabits,
            milliseconds,
        } = self.link;
        let mut rows = vec![(
            "link".to_owned(),
            format!("{megabits} Mbit/s at each party, {milliseconds} ms round trip"),
        )];
        for (model, estimate, time) in &self.entries {
            let cost = format!(
                "{} rounds, {}",
                HumanCount(estimate.rounds),
                DecimalBytes(estimate.bytes)
            );
            rows.push((
                "time".to_owned(),
                format!(
                    "about {:.3} s with {} ({cost})",
                    time.as_secs_f64(),
                    flags(model)
                ),
            ));
        }
        for (honest, security, model) in self.fastest() {
            rows.push((
                "fastest".to_owned(),
                format!(
                    "{} if {honest} honest and the rest {security}",
                    flags(model)
                ),
            ));
        }
        rows
    }

    pub(super) fn add_to(&self, report: &mut serde_json::Value) {
        let named = |model: &TrustModel| json!({ "protocol": model.protocol.to_string(), "security": model.security.to_string(), "flags": flags(model) });
        let entries = self.entries.iter().map(|(model, estimate, time)| {
            let mut entry = named(model);
            (entry["seconds"], entry["rounds"], entry["bytes_sent"]) = (
                time.as_secs_f64().into(),
                estimate.rounds.into(),
                estimate.bytes.into(),
            );
            entry
        });
        report["ranking"] = entries.collect();
        let fastest = self.fastest().map(|(honest, security, model)| json!({ "honest": honest.split(' ').next(), "against": security.to_string(), "use": named(model) }));
        report["fastest"] = fastest.collect();
    }

    /// For each trust model, the fastest protocol that is at least as strong.
    fn fastest(&self) -> impl Iterator<Item = (&'static str, Security, &TrustModel)> {
        let models = [false, true].into_iter().flat_map(|most| {
            [Security::SemiHonest, Security::Malicious].map(|security| (most, security))
        });
        models.filter_map(|(most, security)| {
            let mut candidates = self
                .entries
                .iter()
                .map(|(model, ..)| model)
                .filter(|model| !most || model.servers.len() > 2);
            let suffices = |model: &&TrustModel| {
                (most || model.protocol != Protocol::Majority)
                    && [security, Security::Malicious].contains(&model.security)
            };
            Some((
                if most { "most are" } else { "one is" },
                security,
                candidates.find(suffices)?,
            ))
        })
    }
}

fn flags(model: &TrustModel) -> String {
    let security = if model.security == Security::Malicious {
        " --security malicious"
    } else {
        ""
    };
    let ot = if model.ot == Ot::Silent {
        " --ot silent"
    } else {
        ""
    };
    format!("--protocol {}{security}{ot}", model.protocol)
}
