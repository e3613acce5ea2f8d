//! Synthesises Verilog so that a signal leaves nothing behind, and prints the warnings.

use std::process::Command;

use chor_verilog::{Request, Supervisor, Synthesized, Warning};

use crate::failure::{Failure, note, warn};
use crate::signals::{DeferSignals, tether};

pub(crate) fn synthesize(request: &Request<'_>) -> Result<Synthesized, Failure> {
    let mut warnings = Vec::new();
    let deferred = DeferSignals::start()?;
    let result = chor_verilog::synthesize(request, &deferred, &mut warnings);
    // The temporary files are gone, so a signal may now end the process.
    drop(deferred);
    for warning in warnings {
        match warning {
            Warning::FromYosys(_) => note(warning),
            _ => warn(warning),
        }
    }
    Ok(result?)
}

impl Supervisor for DeferSignals {
    fn prepare(&self, yosys: &mut Command) {
        tether(yosys);
    }

    fn wants_to_stop(&self) -> bool {
        self.is_due()
    }
}
