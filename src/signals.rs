//! What the command does so that a signal leaves nothing behind: no waiting peer, and no Yosys.
//!
//! Its `unsafe` is two calls that `std` lacks.
#![cfg_attr(unix, expect(unsafe_code))]

#[cfg(not(unix))]
pub(crate) use elsewhere::*;
#[cfg(unix)]
pub(crate) use unix::*;

#[cfg(unix)]
mod unix {
    use std::ffi::c_int;
    use std::process::{self, Command};
    use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
    use std::sync::{Arc, LazyLock};
    use std::time::Duration;
    use std::{io, mem, ptr, thread};

    use chor_core::quic::Interrupter;
    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
    use signal_hook::iterator::Signals;
    use signal_hook::{flag, low_level};

    use crate::failure::{Failure, note};

    /// How long a run has to stop after a signal. It cannot stop by itself while it is blocked on standard output.
    const GRACE: Duration = Duration::from_secs(2);

    /// Whether a signal still ends the process as usual, once our handlers have replaced the system's.
    static ENDS_PROCESS: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

    /// From now on a signal interrupts the run, and ends the process soon in any case.
    pub(crate) fn watch(interrupter: Interrupter) -> Result<(), Failure> {
        let mut signals = Signals::new(stopping()).map_err(unwatched)?;
        ENDS_PROCESS.store(false, SeqCst);
        let watcher = thread::Builder::new()
            .name("signals".into())
            .spawn(move || {
                // Ctrl-C ends a script too, while after another signal a script may go on to its next job.
                match signals.forever().next() {
                    Some(SIGINT) => interrupter.withdraw(),
                    _ => interrupter.interrupt(),
                }
                thread::sleep(GRACE);
                // Standard error may be blocked too.
                _ = thread::Builder::new().spawn(|| note("error: interrupted"));
                thread::sleep(GRACE / 10);
                process::exit(1)
            });
        watcher.map(drop).map_err(unwatched)
    }

    /// Until this is dropped, a signal does not end the process. That leaves time to clean up.
    pub(crate) struct DeferSignals {
        caught: Arc<AtomicUsize>,
    }

    impl DeferSignals {
        pub(crate) fn start() -> Result<Self, Failure> {
            let caught = Arc::<AtomicUsize>::default();
            ENDS_PROCESS.store(false, SeqCst);
            for signal in stopping() {
                flag::register_conditional_default(signal, ENDS_PROCESS.clone())
                    .map_err(unwatched)?;
                flag::register_usize(signal, caught.clone(), signal as usize).map_err(unwatched)?;
            }
            Ok(Self { caught })
        }

        pub(crate) fn is_due(&self) -> bool {
            self.caught.load(SeqCst) != 0
        }
    }

    impl Drop for DeferSignals {
        fn drop(&mut self) {
            ENDS_PROCESS.store(true, SeqCst);
            if self.is_due() {
                _ = low_level::emulate_default_handler(self.caught.load(SeqCst) as c_int);
            }
        }
    }

    /// Has Linux kill the child when this thread ends, even by a signal that cannot be caught.
    pub(crate) fn tether(child: &mut Command) {
        #[cfg(target_os = "linux")]
        // SAFETY: the closure makes one system call, with no pointer, lock or allocation.
        unsafe {
            std::os::unix::process::CommandExt::pre_exec(child, || {
                libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL as libc::c_ulong);
                Ok(())
            });
        }
        let _ = child;
    }

    /// The signals that stop the command. Under `nohup`, SIGHUP stays ignored.
    fn stopping() -> impl Iterator<Item = c_int> {
        // SAFETY: all zeros are a valid `sigaction`, and with no new action the call only fills it.
        let ignored = unsafe {
            let mut current: libc::sigaction = mem::zeroed();
            libc::sigaction(SIGHUP, ptr::null(), &raw mut current);
            current.sa_sigaction == libc::SIG_IGN
        };
        [SIGINT, SIGTERM]
            .into_iter()
            .chain((!ignored).then_some(SIGHUP))
    }

    fn unwatched(error: io::Error) -> Failure {
        Failure::Other(format!("cannot watch for signals: {error}"))
    }
}

/// The process just ends. Peers notice that within their timeout, and a console's Ctrl-C reaches
/// Yosys too.
#[cfg(not(unix))]
mod elsewhere {
    use crate::failure::Failure;

    pub(crate) fn watch(_: chor_core::quic::Interrupter) -> Result<(), Failure> {
        Ok(())
    }

    pub(crate) struct DeferSignals;

    impl DeferSignals {
        pub(crate) fn start() -> Result<Self, Failure> {
            Ok(Self)
        }

        pub(crate) fn is_due(&self) -> bool {
            false
        }
    }

    pub(crate) fn tether(_: &mut std::process::Command) {}
}
