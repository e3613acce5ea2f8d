//! Encryption hides what a message says, but not how long it is, nor that it was sent.

use chor_circuits::{Builder, Schedule, Value};
use chor_core::{Choreo, Everyone, PartyId, Result, testing::Simulation};
use chor_mpc::{
    Secrets, broadcast, coin,
    commit::Committed,
    convert,
    dprio::{Query, lottery},
    gmw::{Gmw, Job, Owner, Reveal},
    ot::{BaseOt, ChosenOt, Extension, Method, RandomOt, RsaKey, RsaOt},
    sharing::{Additive, Fp61, Fp999983, Ring, Scheme, Shamir, Shares, Triples, Xor},
};

use crate::{Alice, Bob, Clients, Servers};

/// They differ in every way that a variable-length encoding would show.
const SECRETS: [u64; 4] = [0, 1, 300, u64::MAX];

/// Each link carries the same sizes, whatever the secret and the randomness.
#[track_caller]
pub(crate) fn assert_public_sizes<T>(
    parties: usize,
    runs: usize,
    choreography: impl AsyncFn(&mut Choreo<Everyone>, u64) -> Result<T>,
) {
    let mut traces = (0..runs).map(|run| {
        let simulation = Simulation::new(parties).randomness(run as u64);
        let (result, record) = simulation.run(async |ch| choreography(ch, SECRETS[run % 4]).await);
        result.unwrap();
        let messages = record.messages().iter();
        Vec::from_iter(messages.map(|m| (m.from(), m.to(), m.site(), m.payload().len())))
    });
    let first = traces.next().unwrap();
    assert!(!first.is_empty());
    for trace in traces {
        assert_eq!(trace.iter().zip(&first).find(|(a, b)| a != b), None);
        assert_eq!(trace.len(), first.len());
    }
}

#[test]
fn in_the_lottery() {
    // From 128 on, a number takes a second byte in a variable-length encoding.
    assert_public_sizes(259, 8, async |ch, secret| {
        let clients = ch.group_range(Clients, 0..256)?;
        let servers = ch.group(Servers, 256..258)?;
        let analyst = ch.role(Alice, 258)?;
        let secrets = ch.parallel(&clients, |_| secret);
        lottery(ch, &clients, &servers, analyst, &secrets).await
    });
}

#[test]
fn in_dprio_also_where_a_value_is_out_of_range() {
    for query in [
        Query::count(1.0).unwrap(),
        Query::histogram(5, 1.0).unwrap(),
    ] {
        assert_public_sizes(9, 4, async |ch, secret| {
            let clients = ch.group(Clients, 0..6)?;
            let servers = ch.group(Servers, 6..8)?;
            let values = ch.parallel(&clients, |at| [secret as usize, 1][at.id().index().min(1)]);
            let analyst = ch.role(Alice, 8)?;
            query.run(ch, &clients, &servers, analyst, &values).await
        });
    }
}

#[test]
fn in_commitments_coins_and_broadcasts() {
    assert_public_sizes(3, 8, async |ch, secret| {
        let values = ch.parallel(ch.census(), |_| secret.to_le_bytes());
        Committed::new(ch, ch.census(), &values)
            .await?
            .open(ch)
            .await?;
        broadcast::checked_each(ch, ch.census(), &values).await?;
        // Until it is opened, a commitment hides even the length of its value.
        let numbers = ch.parallel(ch.census(), |_| secret);
        let _unopened = Committed::new(ch, ch.census(), &numbers).await?;
        coin::draw(ch, 3, 1000).await
    });
}

#[test]
fn in_sharing_products_and_conversions() {
    async fn share<R: Ring, S: Scheme<R>>(
        ch: &mut Choreo<Everyone>,
        scheme: S,
        secret: R,
    ) -> Result<Shares<Everyone, R, S>> {
        let all = ch.census();
        let secrets = ch.parallel(ch.census(), |_| [secret]);
        let shares = Shares::deal(ch, scheme, &all, 1, &secrets, &all).await?;
        shares.refresh(ch, &all).await?.open(ch, &all, &all).await?;
        shares.scale(secret).reveal_unmasked(ch, &all, &all).await?;
        Ok(shares)
    }
    assert_public_sizes(3, 4, async |ch, secret| {
        share(ch, Additive, secret % 2 == 1).await?;
        share(ch, Additive, Xor(secret)).await?;
        share(ch, Additive, Fp999983::new(secret)).await?;
        share(ch, Shamir::new(2), Fp61::new(secret)).await?;
        let all = ch.census();
        let x = share(ch, Additive, secret).await?;
        let mut triples = Triples::generate(ch, &all, 3).await?;
        let square = triples.multiply(ch, &all, &x, &x).await?;
        let mut gmw = Gmw::start(ch).await?;
        let bits = convert::to_xor(ch, &mut gmw, &square).await?;
        gmw.reveal(ch, &bits).await?;
        convert::to_additive(ch, &mut gmw, &bits).await
    });
}

#[test]
fn in_every_ot() {
    async fn transfer(
        ch: &mut Choreo<Everyone>,
        ot: &mut impl ChosenOt<Alice, Bob, Everyone>,
        secret: u64,
    ) -> Result<()> {
        let (alice, bob) = ot.parties();
        let offers = ch.locally(alice, |_| Secrets::from_fn(3, |_| secret.into()));
        let choice = ch.locally(bob, |_| vec![secret as usize % 3].into());
        ot.one_of_n(ch, 1, 3, &offers, &choice).await.map(drop)
    }
    let (key, _) = Simulation::new(1)
        .randomness(1)
        .run(async |ch| ch.try_parallel(ch.census(), |at| RsaKey::generate(&mut at.rng())));
    let key = key.unwrap().facets().remove(0);
    assert_public_sizes(2, 4, async |ch, secret| {
        let alice = ch.role(Alice, 0)?;
        let bob = ch.role(Bob, 1)?;
        let mut rsa = RsaOt::new(alice, bob, ch.locally(alice, |_| key.clone()));
        transfer(ch, &mut rsa, secret).await?;
        transfer(ch, &mut BaseOt::new(alice, bob), secret).await?;
        for method in [Method::SoftSpoken, Method::Silent] {
            let mut ot = Extension::new(ch, alice, bob, method).await?;
            transfer(ch, &mut ot, secret).await?;
            let offset = ch.locally(alice, |_| vec![secret.into()].into());
            let choice = ch.locally(bob, |_| vec![secret % 2 == 1].into());
            ot.correlated(ch, 1, &offset, &choice).await?;
        }
        Ok(())
    });
}

#[test]
fn in_a_job() {
    let mut builder = Builder::new();
    let x = builder.input(64);
    let y = builder.input(64);
    for output in [builder.add(&x, &y), builder.bitand(&x, &y), x] {
        builder.output(&output);
    }
    let job = Job::new(&Schedule::new(&builder.finish().unwrap())).owner(1, Owner::Shared);
    let job = job
        .unwrap()
        .reveal(1, Reveal::Parties(vec![PartyId::new(2)]));
    let job = job.unwrap().reveal(2, Reveal::Shared).unwrap();
    assert_public_sizes(3, 4, async |ch, secret| {
        job.run(ch, |_, _| vec![Value::from_u64(secret, 64); 3])
            .await
    });
}

#[test]
fn in_a_job_whose_gates_share_ots() {
    let job = Job::new(&crate::multiplier(8)).batch(300);
    assert_public_sizes(3, 4, async |ch, secret| {
        job.run(ch, |_, _| vec![Value::from_u64(secret, 8)]).await
    });
}
