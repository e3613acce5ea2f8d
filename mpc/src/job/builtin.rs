//! The engines that come with the library. Nothing else in a job names one.

use chor_circuits::Schedule;

use super::Job;
use crate::{gmw, ot::Method};

/// What a job runs on unless it is told otherwise.
pub(super) type Standard = gmw::Setup;

impl Job {
    /// A job on [GMW](gmw), in which input `i` comes from the census's party `i` mod `n`, and
    /// everyone learns every output.
    pub fn new(schedule: &Schedule) -> Self {
        Self::on(Standard::default(), schedule)
    }

    /// Sets GMW's OT extension.
    pub fn ot(self, method: Method) -> Self {
        Self {
            protocol: self.protocol.ot(method),
            ..self
        }
    }
}
