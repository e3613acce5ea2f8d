//! The key-value store of the MultiChor paper: a client, and a replication strategy of any kind.

use std::collections::BTreeMap;

use chor_core::{Choreo, Everyone, Faceted, Located, Member, Proof, Result, Subset, Union};
use clap::Parser;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
enum Request {
    Put(String, String),
    Get(String),
    Stop,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
enum Response {
    Found(String),
    NotFound,
    Stopped,
    Desynchronised(Vec<Response>),
}

type Store = BTreeMap<String, String>;

/// `Put` returns the old value.
fn apply(store: &mut Store, request: &Request) -> Response {
    let value = match request {
        Request::Put(key, value) => store.insert(key.clone(), value.clone()),
        Request::Get(key) => store.get(key).cloned(),
        Request::Stop => return Response::Stopped,
    };
    value.map_or(Response::NotFound, Response::Found)
}

/// How the servers behind the primary `P` keep the store. The value holds their state.
trait Replication<P, C> {
    fn primary(&self) -> Member<P, C>;
    async fn handle(
        &mut self,
        ch: &mut Choreo<C>,
        request: &Located<P, Request>,
    ) -> Result<Response>;
}

/// Serves the client's requests until one says to stop. It knows nothing of any backups.
async fn kvs<Client, P, C>(
    ch: &mut Choreo<C>,
    client: Member<Client, C>,
    mut requests: Located<Client, impl Iterator<Item = Request>>,
    mut servers: impl Replication<P, C>,
) -> Result<Located<Client, Vec<Response>>> {
    let mut log = ch.locally(client, |_| Vec::new());
    loop {
        let request = ch.locally(client, |at| {
            at.get_mut(&mut requests).next().unwrap_or(Request::Stop)
        });
        let request = ch.comm(client, &request, servers.primary()).await?;
        match servers.handle(ch, &request).await? {
            Response::Stopped => return Ok(log),
            response => ch.locally(client, |at| at.get_mut(&mut log).push(response)),
        };
    }
}

/// One server, with no copy.
struct Alone<P, C>(Member<P, C>, Located<P, Store>);

impl<P, C> Replication<P, C> for Alone<P, C> {
    fn primary(&self) -> Member<P, C> {
        self.0
    }

    async fn handle(
        &mut self,
        ch: &mut Choreo<C>,
        request: &Located<P, Request>,
    ) -> Result<Response> {
        let response = ch.locally(self.0, |at| apply(at.get_mut(&mut self.1), at.get(request)));
        ch.broadcast(self.0, &response).await
    }
}

/// Every server applies every request, and the primary compares their responses.
struct Mirrored<P, B, C> {
    primary: Member<P, C>,
    servers: Subset<Union<P, B>, C>,
    stores: Faceted<Union<P, B>, Store>,
}

impl<P, B, C> Replication<P, C> for Mirrored<P, B, C> {
    fn primary(&self) -> Member<P, C> {
        self.primary
    }

    async fn handle(
        &mut self,
        ch: &mut Choreo<C>,
        request: &Located<P, Request>,
    ) -> Result<Response> {
        let Self {
            primary,
            servers,
            stores,
        } = self;
        let request = ch.comm(*primary, request, &*servers).await?;
        let responses = ch.parallel(&*servers, |at| {
            apply(at.get_mut(&mut *stores), at.get(&request))
        });
        let responses = ch.gather(&*servers, &responses, *primary).await?;
        let response = ch.locally(*primary, |at| {
            let mut distinct = at.take(responses).into_values();
            distinct.sort();
            distinct.dedup();
            match distinct.len() {
                1 => distinct.remove(0),
                _ => Response::Desynchronised(distinct),
            }
        });
        ch.broadcast(*primary, &response).await
    }
}

/// Party 0 is the client, party 1 the primary, and the rest are backups. If `stale`, the last
/// backup starts with an entry that the others lack.
async fn session(
    ch: &mut Choreo<Everyone>,
    script: &[Request],
    stale: bool,
) -> Result<Vec<Response>> {
    struct Client;
    struct Primary;
    struct Backups;
    let client = ch.role(Client, 0)?;
    let primary = ch.role(Primary, 1)?;
    let backups = ch.group(Backups, 2..ch.census().len())?;

    let requests = ch.locally(client, |_| script.iter().cloned());
    let log = if backups.is_empty() {
        let store = ch.locally(primary, |_| Store::new());
        kvs(ch, client, requests, Alone(primary, store)).await?
    } else {
        let servers = primary.and(&backups);
        let stores = ch.parallel(&servers, |at| {
            let leftover = stale && Some(at.id()) == backups.ids().last();
            Store::from_iter(leftover.then(|| ("colour".into(), "grey".into())))
        });
        kvs(
            ch,
            client,
            requests,
            Mirrored {
                primary,
                servers,
                stores,
            },
        )
        .await?
    };
    ch.broadcast(client, &log).await
}

fn script() -> Vec<Request> {
    let get = |key: &str| Request::Get(key.into());
    let put = |key: &str, value: &str| Request::Put(key.into(), value.into());
    vec![
        get("colour"),
        put("colour", "red"),
        put("colour", "blue"),
        get("colour"),
        get("size"),
    ]
}

/// Runs a few requests over QUIC on this machine.
#[derive(Parser)]
struct Options {
    /// The number of backup servers
    #[arg(long, default_value_t = 2)]
    backups: u8,
    /// Start one backup out of step with the others
    #[arg(long)]
    stale: bool,
}

fn main() -> Result<()> {
    let Options { backups, stale } = Options::parse();
    let script = script();
    let parties = usize::from(backups) + 2;
    let log = chor_core::quic::loopback(parties, async |ch| session(ch, &script, stale).await)?;
    for (request, response) in script.iter().zip(log.agreed()?) {
        println!("{request:?}: {response:?}");
    }
    Ok(())
}

#[test]
fn matches_a_plain_map_with_any_number_of_backups() {
    let mut store = Store::new();
    let expected: Vec<_> = script()
        .iter()
        .map(|request| apply(&mut store, request))
        .collect();
    assert_eq!(expected[3], Response::Found("blue".into()));
    for backups in 0..5 {
        let log = chor_core::in_memory(backups + 2, async |ch| session(ch, &script(), false).await);
        assert_eq!(log.unwrap().agreed().unwrap(), expected);
    }
}

#[test]
fn reports_a_backup_that_is_out_of_step() {
    let log = chor_core::in_memory(5, async |ch| session(ch, &script(), true).await);
    let log = log.unwrap().agreed().unwrap();
    let split = Response::Desynchronised(vec![Response::Found("grey".into()), Response::NotFound]);
    assert_eq!(
        log[..3],
        [split.clone(), split, Response::Found("red".into())]
    );
}
