//! Drives a choreography and its network on one thread.
//!
//! The calling thread takes turns at the choreography and at a tokio runtime, so that a message
//! costs no hand-over between threads. When one turn at the choreography lasts long, a stand-in
//! thread drives the runtime meanwhile: timers fire, and peers do not take the party for dead.

use std::{
    future::poll_fn,
    io,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
    },
    task::{Context, Poll, Wake, Waker},
    thread::{self, Thread},
    time::{Duration, Instant},
};

use futures_util::task::AtomicWaker;
use tokio::runtime::{Builder, Handle, Runtime};

/// How often the stand-in looks for a long turn.
const PATROL: Duration = Duration::from_millis(10);

/// How long to poll the network before sleeping, while answers keep coming about this fast. Waking
/// a core takes longer than a message needs on a local link.
const SPIN: Duration = Duration::from_micros(60);

struct Shared {
    caller: Thread,
    woken: AtomicBool,
    caller_waker: AtomicWaker,
    /// Counts up as a turn at the choreography starts and ends, so it is odd during one.
    turn: AtomicU64,
    ended: AtomicBool,
    stand_in_waker: AtomicWaker,
}

/// Runs `future` to its end on this thread, inside a tokio runtime of its own.
pub(crate) fn block_on<T>(future: impl Future<Output = T>) -> io::Result<T> {
    block_on_among(1, future)
}

/// [`block_on`], for one of `crowd` threads that each call it. Their stand-ins check for long turns
/// less often, so that together they cost no more than four would.
pub(crate) fn block_on_among<T>(crowd: usize, future: impl Future<Output = T>) -> io::Result<T> {
    let patrol = PATROL * crowd.div_ceil(4) as u32;
    // Tokio forbids driving one runtime from within another; the stand-in then does all of it.
    let nested = Handle::try_current().is_ok();
    let runtime = Builder::new_current_thread().enable_all().build()?;
    let shared = Arc::new(Shared {
        caller: thread::current(),
        woken: AtomicBool::new(false),
        caller_waker: AtomicWaker::new(),
        turn: AtomicU64::new(0),
        ended: AtomicBool::new(false),
        stand_in_waker: AtomicWaker::new(),
    });
    let result = thread::scope(|scope| {
        let stand_in = thread::Builder::new()
            .name("chor-stand-in".into())
            .spawn_scoped(scope, || shared.stand_in(&runtime, patrol, nested))?;
        let _dismiss = Dismiss(&shared, stand_in.thread().clone());
        let _context = runtime.enter();
        let waker = Waker::from(shared.clone());
        // A calling tokio task is blocked, so it would never get a new budget once that ran out.
        let mut future = pin!(tokio::task::unconstrained(future));
        let mut last_wait = Duration::MAX;
        loop {
            shared.turn.fetch_add(1, SeqCst);
            let poll = future.as_mut().poll(&mut Context::from_waker(&waker));
            shared.turn.fetch_add(1, SeqCst);
            match poll {
                Poll::Ready(value) => return Ok(value),
                Poll::Pending if nested => shared.park(),
                Poll::Pending => last_wait = shared.serve_network(&runtime, last_wait < 2 * SPIN),
            }
        }
    });
    runtime.shutdown_background();
    result
}

impl Shared {
    fn park(&self) {
        while !self.woken.swap(false, SeqCst) {
            thread::park();
        }
    }

    /// Drives the runtime for at least one pass, and until the choreography can go on.
    /// Returns how long that took.
    fn serve_network(&self, runtime: &Runtime, spin: bool) -> Duration {
        let start = Instant::now();
        self.stand_in_waker.wake();
        runtime.block_on(async {
            if self.woken.load(SeqCst) {
                tokio::task::yield_now().await;
            }
            while spin && !self.woken.load(SeqCst) && start.elapsed() < SPIN {
                // The peer may be a thread on this very core.
                thread::yield_now();
                tokio::task::yield_now().await;
            }
            until(&self.caller_waker, || self.woken.swap(false, SeqCst)).await;
        });
        start.elapsed()
    }

    fn stand_in(&self, runtime: &Runtime, patrol: Duration, always: bool) {
        let ended = || self.ended.load(SeqCst);
        if always {
            return runtime.block_on(until(&self.stand_in_waker, ended));
        }
        while !ended() {
            let turn = self.turn.load(SeqCst);
            thread::park_timeout(patrol);
            let moved_on = || ended() || self.turn.load(SeqCst) != turn;
            if turn % 2 == 1 && !moved_on() {
                runtime.block_on(until(&self.stand_in_waker, moved_on));
            }
        }
    }
}

async fn until(waker: &AtomicWaker, condition: impl Fn() -> bool) {
    poll_fn(|cx| {
        waker.register(cx.waker());
        if condition() {
            Poll::Ready(())
        } else {
            Poll::Pending
        }
    })
    .await;
}

impl Wake for Shared {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.woken.swap(true, SeqCst) {
            self.caller_waker.wake();
            self.caller.unpark();
        }
    }
}

/// Ends the stand-in, also when the choreography panics.
struct Dismiss<'a>(&'a Shared, Thread);

impl Drop for Dismiss<'_> {
    fn drop(&mut self) {
        self.0.ended.store(true, SeqCst);
        self.0.stand_in_waker.wake();
        self.1.unpark();
    }
}
