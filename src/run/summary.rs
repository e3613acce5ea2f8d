//! The figures of a finished run.

use std::time::{Duration, Instant};

use chor_core::{Everyone, Faceted, Outcome, Stats};
use chor_mpc::job::Report;
use chor_mpc::ot::Method;
use chor_query::{Protocol, TrustModel};
use indicatif::{DecimalBytes, HumanCount};
use serde_json::json;

use crate::failure::Failure;

/// What one party has at the end.
pub(super) struct Finish {
    pub(super) report: Report,
    pub(super) connected: Instant,
}

pub(super) struct Summary {
    parties: usize,
    model: TrustModel,
    /// The OT extension and the number of OTs for each ordered pair, if a party in this process made any.
    ots: Option<(Method, u64)>,
    /// How many parties ran in this process.
    hosted: usize,
    stats: Stats,
    pub(super) rounds: u64,
    /// The report of the party that finished last.
    report: Report,
    connected: Instant,
    loaded: Instant,
    /// Whether the outputs were compared with clear evaluation.
    pub(super) checked: bool,
}

impl Summary {
    /// Times and sums up a `run` among a number of `parties`.
    pub(super) fn measure(
        parties: usize,
        model: &TrustModel,
        run: impl FnOnce() -> chor_core::Result<Outcome<Faceted<Everyone, Finish>>>,
    ) -> Result<Self, Failure> {
        let loaded = Instant::now();
        let outcome = run()?;
        let stats = outcome.stats();
        let hosted = outcome.facets();
        let end = |party: &&Finish| party.connected + party.report.setup + party.report.evaluation;
        let last = hosted.iter().max_by_key(end).expect("a run hosts a party");
        let mut report = last.report;
        // A client of a job on tables does not know the gates.
        let counts = hosted.iter().map(|party| party.report.and_gates);
        report.and_gates = counts.max().unwrap_or(0);
        let mut ots = hosted
            .iter()
            .map(|party| (party.report.ot, party.report.ots));
        Ok(Self {
            parties,
            model: model.clone(),
            ots: ots.find(|(ot, _)| *ot != Method::Auto),
            hosted: hosted.len(),
            stats,
            rounds: stats.rounds(),
            report,
            connected: last.connected,
            loaded,
            checked: false,
        })
    }

    pub(super) fn json(&self, started: Instant, total: Duration) -> serde_json::Value {
        let phases = self.phases(started).into_iter().chain([("total", total)]);
        let seconds = phases.map(|(phase, time)| (phase, time.as_secs_f64()));
        json!({
            "parties": self.parties,
            "batch": self.report.batch,
            "and_gates": self.report.and_gates,
            "protocol": self.model.protocol.to_string(),
            "security": self.model.security.to_string(),
            "ot": self.ots.map(|(ot, _)| ot.to_string()),
            "ots": self.ots.map(|(_, count)| count),
            "rounds": self.rounds,
            "bytes_sent": self.stats.wire_bytes(),
            "checked": self.checked,
            "seconds": serde_json::Value::from_iter(seconds),
        })
    }

    pub(super) fn text(&self, started: Instant, total: Duration) -> String {
        let Report {
            batch,
            and_gates,
            setup,
            evaluation,
            ..
        } = self.report;
        let rate = and_gates as f64 / (setup + evaluation).as_secs_f64();
        let phases = self.phases(started);
        let phases = phases.map(|(phase, time)| format!("{phase} {:.3}", time.as_secs_f64()));
        let senders = if self.hosted == 1 {
            "this party"
        } else {
            "all parties"
        };
        let ot = self
            .ots
            .map(|(ot, _)| format!(", {ot} OT"))
            .unwrap_or_default();
        let mut text = format!(
            "{} parties, batch {}, {} AND gates{ot}\n\
             {}\n\
             {} rounds, {} sent by {senders}\n\
             {:.3} s ({}), {} AND gates/s",
            self.parties,
            HumanCount(batch as u64),
            HumanCount(and_gates),
            self.model.guarantee(),
            HumanCount(self.rounds),
            DecimalBytes(self.stats.wire_bytes().unwrap_or(0)),
            total.as_secs_f64(),
            phases.join(", "),
            HumanCount(rate as u64),
        );
        let waiting = self
            .stats
            .round_trip()
            .unwrap_or_default()
            .mul_f64(self.rounds as f64 / 2.0);
        if self.hosted == 1 && waiting > (setup + evaluation).max(Duration::from_secs(1)) / 2 {
            let faster = match self.model.protocol {
                Protocol::Garbled => "a larger batch in one run shares them",
                _ => {
                    "--protocol garbled takes few, and `compile --optimize depth` or a larger batch helps too"
                }
            };
            text += &format!(
                "\nmost of that time went to waiting for rounds: {faster}; `inspect --link` compares the protocols"
            );
        }
        if self.checked {
            text += "\nthe outputs match clear evaluation";
        }
        text
    }

    fn phases(&self, started: Instant) -> [(&'static str, Duration); 4] {
        [
            ("load", self.loaded - started),
            ("connect", self.connected - self.loaded),
            ("setup", self.report.setup),
            ("evaluation", self.report.evaluation),
        ]
    }
}
