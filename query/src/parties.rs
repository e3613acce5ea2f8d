//! The parties of a cast, as users name them.

use chor_core::{Cast, PartyId};

use crate::error::Error;

/// The party whose index or name is `who`. For the error, `what` is the flag or the field that gave it.
pub fn find_party(cast: &Cast, who: &str, what: &str) -> Result<PartyId, Error> {
    let found = match who.parse::<usize>() {
        Ok(index) => cast.find(index),
        Err(_) => cast.find(who),
    };
    found.ok_or_else(|| Error::UnknownParty {
        what: what.to_owned(),
        parties: party_names(cast),
    })
}

/// Every party, in order.
pub fn everyone(cast: &Cast) -> impl Iterator<Item = PartyId> + Clone + use<> {
    (0..cast.count()).map(PartyId::new)
}

/// Every party's name, in order.
pub fn party_names(cast: &Cast) -> Vec<String> {
    everyone(cast).map(|party| cast.name(party)).collect()
}
