//! One party's run over a transport, from its first step to its goodbye.

use std::{
    future::{pending, poll_fn},
    panic::{AssertUnwindSafe, resume_unwind},
    pin::pin,
    rc::Rc,
    task::Poll,
};

use bytes::Bytes;
use futures_util::FutureExt;

use super::{budget::Budget, driver, host::Host, mailbox::Mailbox};
use crate::{
    Cast, Choreo, Error, Everyone, Outcome, PartyId, PartyRng, Result, Who,
    transport::{Frame, Kind, Transport},
};

/// One party, ready to run its projection of a choreography over a [`Transport`].
pub struct Endpoint {
    me: PartyId,
    host: Rc<Host>,
    /// Whether this party ends without waiting for its peers' goodbyes.
    pub(crate) leaves_early: bool,
}

impl Endpoint {
    /// The endpoint of the party `me`. All parties must list the same `cast`.
    pub fn new(cast: impl Into<Cast>, me: impl Who, transport: impl Transport) -> Result<Self> {
        let cast = cast.into();
        cast.check()?;
        let me = find(&cast, me)?;
        let mailbox = Mailbox::new(cast.clone(), me, Box::new(transport));
        Ok(Self {
            me,
            host: Rc::new(Host::projected(cast, me, mailbox, PartyRng::from_os()?)),
            leaves_early: false,
        })
    }

    /// How much one peer may send ahead of the steps that take it. The default is 512 MiB.
    ///
    /// An honest peer is ahead by at most 8 MiB and two messages in each concurrent branch.
    #[must_use]
    pub fn buffer_limit(self, bytes: usize) -> Self {
        self.budget().set(|limits| limits.each = Some(bytes));
        self
    }

    /// How much all peers together may send ahead. The default is 8 GiB, or 16 times the
    /// [`buffer_limit`](Self::buffer_limit) if that is more. The error names the peer that holds the most.
    #[must_use]
    pub fn total_buffer_limit(self, bytes: usize) -> Self {
        self.budget().set(|limits| limits.total = Some(bytes));
        self
    }

    /// How deep a message may nest. Each struct, enum, tuple, option, list and map is a level. The
    /// default is 4,096.
    #[must_use]
    pub fn depth_limit(self, levels: usize) -> Self {
        self.host.depth_limit.set(levels);
        self
    }

    /// Makes the mailbox use `budget`, which it then shares with the transport.
    pub(crate) fn within(self, budget: Budget) -> Self {
        self.host.mailbox().borrow_mut().budget = budget;
        self
    }

    fn budget(&self) -> Budget {
        self.host.mailbox().borrow().budget.clone()
    }

    /// Runs `choreography`, blocking until this party and all its peers have finished it.
    pub fn run<T>(
        self,
        choreography: impl AsyncFnOnce(&mut Choreo<Everyone>) -> Result<T>,
    ) -> Result<Outcome<T>> {
        driver::block_on(self.drive(choreography))?
    }

    /// Like [`run`](Self::run), on the caller's executor. The future is not `Send`.
    ///
    /// Cancelling it drops the transport without a word to the peers.
    pub async fn drive<T>(
        self,
        choreography: impl AsyncFnOnce(&mut Choreo<Everyone>) -> Result<T>,
    ) -> Result<Outcome<T>> {
        self.drive_until(choreography, pending()).await
    }

    /// Like [`drive`](Self::drive), but fails with the error of `stop` if that comes first.
    pub(crate) async fn drive_until<T>(
        self,
        choreography: impl AsyncFnOnce(&mut Choreo<Everyone>) -> Result<T>,
        stop: impl Future<Output = Error>,
    ) -> Result<Outcome<T>> {
        let attempt = AssertUnwindSafe(async {
            let value = project(&self.host, choreography).await?;
            self.say_goodbye().await?;
            Ok(value)
        });
        let result = tokio::select! {
            biased;
            error = stop => Ok(Err(error)),
            result = attempt.catch_unwind() => result,
        };
        match &result {
            Ok(Ok(_)) => {}
            Ok(Err(error)) => self.abort(error),
            Err(_) => self.abort(&Error::local("panicked")),
        }
        let mailbox = self.host.mailbox();
        poll_fn(|cx| mailbox.borrow_mut().transport.poll_close(cx)).await;
        let value = result.unwrap_or_else(|panic| resume_unwind(panic))?;
        let mailbox = mailbox.borrow();
        let stats = mailbox.stats.measured_by(&*mailbox.transport);
        Ok(Outcome::new(vec![value], stats))
    }

    /// A run has succeeded only once every peer has finished too.
    async fn say_goodbye(&self) -> Result<()> {
        self.host.mailbox().borrow().check_empty()?;
        let peers = self.tell_peers(&Frame::control(Kind::Done, 0, Bytes::new()));
        poll_fn(|cx| {
            let mut mailbox = self.host.mailbox().borrow_mut();
            mailbox.pump(cx)?;
            mailbox.check_empty()?;
            if mailbox.finished_peers() < peers && !self.leaves_early {
                Poll::Pending
            } else {
                Poll::Ready(Ok(()))
            }
        })
        .await
    }

    fn abort(&self, error: &Error) {
        tracing::debug!("stopping, and telling the peers");
        let notice = error.to_notice(&self.host.cast, self.me);
        self.tell_peers(&Frame::control(Kind::Abort, 0, notice.into()));
    }

    /// Sends `frame` to every peer, and returns how many there are.
    fn tell_peers(&self, frame: &Frame) -> usize {
        let mut mailbox = self.host.mailbox().borrow_mut();
        let peers = mailbox.peers();
        peers
            .iter()
            .for_each(|&peer| mailbox.transport.send(peer, frame.clone()));
        peers.len()
    }
}

/// Runs the host's part of `choreography`. Before each poll, it moves incoming frames into the mailbox.
pub(crate) async fn project<T>(
    host: &Rc<Host>,
    choreography: impl AsyncFnOnce(&mut Choreo<Everyone>) -> Result<T>,
) -> Result<T> {
    let mut root = Choreo::root(host.clone());
    let mut steps = pin!(choreography(&mut root));
    poll_fn(|cx| {
        host.mailbox().borrow_mut().pump(cx)?;
        steps.as_mut().poll(cx)
    })
    .await
}

pub(crate) fn find(cast: &Cast, party: impl Who) -> Result<PartyId> {
    let missing = || Error::usage(format!("no party `{party}` among the {}", cast.count()));
    cast.find(&party).ok_or_else(missing)
}
