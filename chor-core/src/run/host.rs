//! The state of one endpoint, which all its steps share.

use std::{
    any::{TypeId, type_name},
    cell::{Cell, RefCell},
    collections::HashMap,
    rc::Rc,
};

use super::{mailbox::Mailbox, observer::Observer};
use crate::{Cast, Error, PartyId, PartyRng, Result, codec::DEFAULT_DEPTH_LIMIT, party::Parties};

pub(crate) struct Host {
    pub(crate) cast: Cast,
    /// The one party of a projected run, and its mail. A central run hosts everyone and has none.
    pub(crate) projected: Option<(PartyId, RefCell<Mailbox>)>,
    pub(crate) observer: Option<Rc<dyn Observer>>,
    /// How many async local steps are under way. While any is, the party has not stalled.
    pub(crate) busy: Cell<usize>,
    pub(crate) depth_limit: Cell<usize>,
    roles: RefCell<HashMap<TypeId, Parties>>,
    /// One generator for each hosted party.
    rngs: RefCell<Vec<PartyRng>>,
}

impl Host {
    pub(crate) fn central(cast: Cast) -> Result<Self> {
        let rngs = (0..cast.count())
            .map(|_| PartyRng::from_os())
            .collect::<Result<_>>()?;
        Ok(Self::new(cast, rngs))
    }

    pub(crate) fn projected(cast: Cast, me: PartyId, mailbox: Mailbox, rng: PartyRng) -> Self {
        Self {
            projected: Some((me, RefCell::new(mailbox))),
            ..Self::new(cast, vec![rng])
        }
    }

    fn new(cast: Cast, rngs: Vec<PartyRng>) -> Self {
        let busy = Cell::new(0);
        let roles = RefCell::default();
        let rngs = RefCell::new(rngs);
        Self {
            cast,
            projected: None,
            observer: None,
            busy,
            depth_limit: Cell::new(DEFAULT_DEPTH_LIMIT),
            roles,
            rngs,
        }
    }

    pub(crate) fn me(&self) -> Option<PartyId> {
        self.projected.as_ref().map(|(me, _)| *me)
    }

    pub(crate) fn mailbox(&self) -> &RefCell<Mailbox> {
        &self
            .projected
            .as_ref()
            .expect("only projected runs send messages")
            .1
    }

    pub(crate) fn hosts(&self, party: PartyId) -> bool {
        self.me().is_none_or(|me| me == party)
    }

    /// The members of `set` that run here.
    pub(crate) fn hosted(&self, set: &Parties) -> impl Iterator<Item = PartyId> + use<> {
        match self.me() {
            None => set.iter(),
            Some(me) if set.contains(me) => Parties::one(me).iter(),
            Some(_) => Parties::first_n(0).iter(),
        }
    }

    pub(crate) fn hosts_any(&self, set: &Parties) -> bool {
        self.hosted(set).next().is_some()
    }

    pub(crate) fn rng(&self, party: PartyId) -> PartyRng {
        let slot = if self.me().is_some() {
            0
        } else {
            party.index()
        };
        let root = &mut self.rngs.borrow_mut()[slot];
        if let Some(later) = self.observer.as_ref().and_then(|o| o.later_rng(party)) {
            *root = later;
        }
        root.fork()
    }

    /// Binds the role `R`, or checks that it is bound to these same parties.
    pub(crate) fn bind<R: 'static>(&self, parties: &Parties) -> Result<()> {
        let mut roles = self.roles.borrow_mut();
        if roles
            .entry(TypeId::of::<R>())
            .or_insert_with(|| parties.clone())
            != parties
        {
            let role = type_name::<R>();
            return Err(Error::usage(format!(
                "the role {role} is already bound to other parties"
            )));
        }
        Ok(())
    }
}
