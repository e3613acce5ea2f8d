//! The ways to run a choreography inside one process, and the machinery under all runs.

pub(crate) mod budget;
pub(crate) mod driver;
pub(crate) mod endpoint;
pub(crate) mod host;
pub(crate) mod mailbox;
pub(crate) mod memory;
pub(crate) mod observer;
mod outcome;

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::thread;

use tokio::sync::oneshot;

use crate::{Cast, Choreo, Everyone, Result};

pub use outcome::{Outcome, Stats};

/// Runs `choreography` as one sequential program that plays every party: the paper's central
/// semantics. Nothing is encoded or sent. Blocks until it has finished.
pub fn central<T>(
    cast: impl Into<Cast>,
    choreography: impl AsyncFnOnce(&mut Choreo<Everyone>) -> Result<T>,
) -> Result<Outcome<T>> {
    let cast = cast.into();
    cast.check()?;
    let mut root = Choreo::root(Rc::new(host::Host::central(cast)?));
    let value = driver::block_on(choreography(&mut root))??;
    Ok(Outcome::new(vec![value], Stats::default()))
}

/// Runs each party's projection of `choreography`, with messages passed in memory. Blocks until
/// all have finished, one has failed, or none can go on.
///
/// The parties take turns on the calling thread; only [`At::compute`](crate::At::compute) uses
/// other cores.
pub fn in_memory<T>(
    cast: impl Into<Cast>,
    choreography: impl AsyncFn(&mut Choreo<Everyone>) -> Result<T>,
) -> Result<Outcome<T>> {
    driver::block_on(memory::run(cast.into(), None, async |ch, _| {
        choreography(ch).await
    }))?
}

/// Starts a blocking run on a thread of its own, and returns a `Send` future of its result.
///
/// A choreography's own future is not `Send`, so this is the way in from an async application.
/// Dropping the future does not stop the run.
///
/// ```
/// # #[tokio::main] async fn main() -> chor_core::Result<()> {
/// let task = tokio::spawn(chor_core::spawn(|| {
///     chor_core::in_memory(3, async |ch| Ok(ch.census().len()))
/// }));
/// assert_eq!(task.await.unwrap()?.agreed()?, 3);
/// # Ok(()) }
/// ```
pub fn spawn<T: Send + 'static>(
    run: impl FnOnce() -> Result<T> + Send + 'static,
) -> impl Future<Output = Result<T>> + Send {
    let (job, result) = detach(run);
    let thread = thread::Builder::new().name("chor".into()).spawn(job);
    async move {
        thread?;
        result.await
    }
}

/// Splits `work` into a job for another thread and the future of its result or panic.
pub(crate) fn detach<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> (
    impl FnOnce() + Send + 'static,
    impl Future<Output = T> + Send,
) {
    let (sender, receiver) = oneshot::channel();
    let job = move || drop(sender.send(catch_unwind(AssertUnwindSafe(work))));
    let result = async move {
        let result = receiver
            .await
            .expect("the job runs, and catches its panics");
        result.unwrap_or_else(|panic| resume_unwind(panic))
    };
    (job, result)
}
