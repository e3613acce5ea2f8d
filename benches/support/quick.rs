//! Criterion's settings for every suite here.

use std::time::Duration;

use criterion::Criterion;

/// Few samples, since one may be a whole protocol. The command line can ask for more.
pub(crate) fn criterion() -> Criterion {
    Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args()
}
