//! Every party's projection on one thread, joined by queues.

use std::{
    cell::RefCell,
    collections::{BTreeMap, VecDeque},
    future::poll_fn,
    rc::Rc,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::{Context, Poll, Wake, Waker},
};

use futures_util::task::AtomicWaker;
use rand::RngExt;

use super::{endpoint::project, host::Host, mailbox::Mailbox, observer::Observer};
use crate::{
    Cast, Choreo, Error, Everyone, Outcome, PartyId, PartyRng, Result, Stats,
    transport::{Event, Frame, Transport},
};

/// The parties that can go on, and the waker of whoever runs them.
#[derive(Default)]
struct Agenda {
    ready: Mutex<VecDeque<usize>>,
    runner: AtomicWaker,
}

impl Agenda {
    fn ready(&self) -> std::sync::MutexGuard<'_, VecDeque<usize>> {
        self.ready
            .lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}

struct Alarm {
    party: usize,
    listed: AtomicBool,
    agenda: Arc<Agenda>,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if !self.listed.swap(true, SeqCst) {
            self.agenda.ready().push_back(self.party);
            self.agenda.runner.wake();
        }
    }
}

struct Network {
    inboxes: Vec<VecDeque<Event>>,
    alarms: Vec<Arc<Alarm>>,
    /// Under a seeded schedule, frames wait on their link until the schedule picks it.
    schedule: Option<PartyRng>,
    in_flight: BTreeMap<(PartyId, PartyId), VecDeque<Frame>>,
}

impl Network {
    fn deliver(&mut self, from: PartyId, to: PartyId, frame: Frame) {
        self.inboxes[to.index()].push_back(Event::Frame(from, frame));
        self.alarms[to.index()].wake_by_ref();
    }

    /// The next party to take a turn, after any deliveries that the schedule puts first.
    fn next_party(&mut self, agenda: &Agenda) -> Option<usize> {
        loop {
            let Some(schedule) = &mut self.schedule else {
                return agenda.ready().pop_front();
            };
            let links = self.in_flight.len();
            let parties = agenda.ready().len();
            let pick = (links + parties > 0).then(|| schedule.random_range(0..links + parties))?;
            let Some((&(from, to), link)) = self.in_flight.iter_mut().nth(pick) else {
                return agenda.ready().swap_remove_back(pick - links);
            };
            let frame = link.pop_front()?;
            if link.is_empty() {
                self.in_flight.remove(&(from, to));
            }
            self.deliver(from, to, frame);
        }
    }
}

struct Port {
    me: PartyId,
    network: Rc<RefCell<Network>>,
}

impl Transport for Port {
    fn send(&mut self, to: PartyId, frame: Frame) {
        let mut network = self.network.borrow_mut();
        match network.schedule {
            Some(_) => network
                .in_flight
                .entry((self.me, to))
                .or_default()
                .push_back(frame),
            None => network.deliver(self.me, to, frame),
        }
    }

    fn poll_event(&mut self, _: &mut Context<'_>) -> Poll<Event> {
        // `deliver` wakes the party through its `Alarm`, so there is no waker to keep.
        let event = self.network.borrow_mut().inboxes[self.me.index()].pop_front();
        event.map_or(Poll::Pending, Poll::Ready)
    }
}

/// Runs all parties. With an `observer`, the others go on after one has failed, as far as they can.
pub(crate) async fn run<T>(
    cast: Cast,
    observer: Option<Rc<dyn Observer>>,
    choreography: impl AsyncFn(&mut Choreo<Everyone>, PartyId) -> Result<T>,
) -> Result<Outcome<T>> {
    cast.check()?;
    let agenda = Arc::new(Agenda::default());
    let alarm = |party| Alarm {
        party,
        listed: AtomicBool::new(false),
        agenda: agenda.clone(),
    };
    let alarms: Vec<_> = (0..cast.count())
        .map(|party| Arc::new(alarm(party)))
        .collect();
    let wakers: Vec<_> = alarms
        .iter()
        .map(|alarm| Waker::from(alarm.clone()))
        .collect();
    wakers.iter().for_each(Waker::wake_by_ref);
    let network = Rc::new(RefCell::new(Network {
        inboxes: alarms.iter().map(|_| VecDeque::new()).collect(),
        alarms: alarms.clone(),
        schedule: observer.as_ref().map(|observer| observer.schedule()),
        in_flight: BTreeMap::new(),
    }));
    let hosts = (0..cast.count())
        .map(|party| host(&cast, PartyId::new(party), &network, observer.as_ref()))
        .collect::<Result<Vec<_>>>()?;

    let choreography = &choreography;
    let start = |(party, host)| {
        Some(Box::pin(project(host, async move |ch| {
            choreography(ch, PartyId::new(party)).await
        })))
    };
    let mut running: Vec<_> = hosts.iter().enumerate().map(start).collect();
    let mut values: Vec<Option<T>> = hosts.iter().map(|_| None).collect();
    let mut first_error = None;
    poll_fn(|cx| {
        loop {
            let Some(party) = network.borrow_mut().next_party(&agenda) else {
                agenda.runner.register(cx.waker());
                if !agenda.ready().is_empty() {
                    continue;
                }
                let busy = hosts.iter().any(|host| host.busy.get() > 0);
                let blocked = |(host, steps): (&Rc<Host>, &Option<_>)| {
                    steps.is_none() || !host.mailbox().borrow().waits().is_empty()
                };
                let at_rest = !busy && hosts.iter().zip(&running).all(blocked);
                return if at_rest {
                    Poll::Ready(())
                } else {
                    Poll::Pending
                };
            };
            // `pump` wakes the party, which is about to run anyway. So `listed` is cleared only after it.
            let mut cx = Context::from_waker(&wakers[party]);
            let Some(steps) = &mut running[party] else {
                continue;
            };
            let filed = hosts[party].mailbox().borrow_mut().pump(&mut cx);
            alarms[party].listed.store(false, SeqCst);
            let poll =
                filed.map_or_else(|e| Poll::Ready(Err(e)), |()| steps.as_mut().poll(&mut cx));
            let Poll::Ready(result) = poll else { continue };
            running[party] = None;
            match (result, &observer) {
                (Ok(value), _) => values[party] = Some(value),
                (Err(error), Some(observer)) => {
                    observer.failed(PartyId::new(party));
                    first_error.get_or_insert(error);
                }
                (Err(error), None) => {
                    first_error = Some(error);
                    return Poll::Ready(());
                }
            }
        }
    })
    .await;

    first_error.map_or(Ok(()), Err)?;
    let Some(values) = values.into_iter().collect() else {
        let waits = hosts
            .iter()
            .flat_map(|host| host.mailbox().borrow().waits());
        return Err(Error::Stalled(waits.collect()));
    };
    let mut stats = Stats::default();
    for host in &hosts {
        let mut mailbox = host.mailbox().borrow_mut();
        mailbox.pump(&mut Context::from_waker(Waker::noop()))?;
        mailbox.check_empty()?;
        stats = stats.merge(mailbox.stats);
    }
    Ok(Outcome::new(values, stats))
}

fn host(
    cast: &Cast,
    me: PartyId,
    network: &Rc<RefCell<Network>>,
    observer: Option<&Rc<dyn Observer>>,
) -> Result<Rc<Host>> {
    let mailbox = Mailbox::new(
        cast.clone(),
        me,
        Box::new(Port {
            me,
            network: network.clone(),
        }),
    );
    let rng = observer
        .and_then(|observer| observer.rng(me))
        .map_or_else(PartyRng::from_os, Ok)?;
    let mut host = Host::projected(cast.clone(), me, mailbox, rng);
    host.observer = observer.cloned();
    Ok(Rc::new(host))
}
