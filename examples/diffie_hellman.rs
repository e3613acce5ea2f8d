//! X25519 key agreement (RFC 7748) between two named parties, in one round.
//!
//! The exchange authenticates nobody: here the QUIC links do. Put the shared secret through a key
//! derivation function before using it.

use chor_core::{At, Choreo, Everyone, Fault, Located, Member, PartyId, Result, rand::RngExt};
use curve25519_dalek::MontgomeryPoint;
use zeroize::Zeroizing;

struct Alice;
struct Bob;

type Secret = Zeroizing<[u8; 32]>;

async fn agree<A, B, C>(
    ch: &mut Choreo<C>,
    (alice, a): (Member<A, C>, Located<A, Secret>),
    (bob, b): (Member<B, C>, Located<B, Secret>),
) -> Result<(Located<A, Secret>, Located<B, Secret>)> {
    let (from_alice, from_bob) = ch
        .join(
            async |ch| ch.comm_with(alice, |at| public(at.get(&a)), bob).await,
            async |ch| ch.comm_with(bob, |at| public(at.get(&b)), alice).await,
        )
        .await?;
    Ok((
        ch.try_locally(alice, |at| {
            shared(at, at.take(a), bob.id(), at.take(from_bob))
        })?,
        ch.try_locally(bob, |at| {
            shared(at, at.take(b), alice.id(), at.take(from_alice))
        })?,
    ))
}

fn public(secret: &Secret) -> [u8; 32] {
    MontgomeryPoint::mul_base_clamped(**secret).0
}

fn shared<P>(at: &At<P>, secret: Secret, peer: PartyId, public: [u8; 32]) -> Result<Secret> {
    let point = Zeroizing::new(MontgomeryPoint(public).mul_clamped(*secret));
    if *point == MontgomeryPoint([0; 32]) {
        return Err(at.blame(peer, Fault::Misbehaved, "sent a point of small order"));
    }
    Ok(Zeroizing::new(point.0))
}

async fn exchange(
    ch: &mut Choreo<Everyone>,
    draw: impl Fn(PartyId, chor_core::PartyRng) -> [u8; 32],
) -> Result<(Located<Alice, Secret>, Located<Bob, Secret>)> {
    let alice = ch.role(Alice, "alice")?;
    let bob = ch.role(Bob, "bob")?;
    let a = ch.locally(alice, |at| Zeroizing::new(draw(at.id(), at.rng())));
    let b = ch.locally(bob, |at| Zeroizing::new(draw(at.id(), at.rng())));
    agree(ch, (alice, a), (bob, b)).await
}

fn main() -> Result<()> {
    let outcome = chor_core::quic::loopback(["alice", "bob"], async |ch| {
        exchange(ch, |_, mut rng| rng.random()).await
    })?;
    // Both parties ran in this process, so it can compare what they hold.
    let alice = outcome.clone().map(|keys| keys.0).located();
    println!(
        "the keys agree: {}",
        alice == outcome.map(|keys| keys.1).located()
    );
    Ok(())
}

#[test]
fn matches_the_plain_function_and_rfc_7748() {
    let [a, b, key] = [
        "77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a",
        "5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb",
        "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742",
    ]
    .map(|text| <[u8; 32]>::try_from(hex::decode(text).unwrap()).unwrap());
    assert_eq!(MontgomeryPoint::mul_base_clamped(a).mul_clamped(b).0, key);

    let outcome = chor_core::in_memory(["alice", "bob"], async |ch| {
        exchange(ch, |id, _| [a, b][id.index()]).await
    })
    .unwrap();
    assert_eq!(outcome.stats().rounds(), 1);
    assert_eq!(*outcome.clone().map(|keys| keys.0).located().unwrap(), key);
    assert_eq!(*outcome.map(|keys| keys.1).located().unwrap(), key);
}

#[test]
fn refuses_a_point_of_small_order() {
    let (result, _) = chor_core::testing::Simulation::new(["alice", "bob"])
        .intercept(|message| message.replace(&[0_u8; 32]))
        .run(async |ch| exchange(ch, |_, mut rng| rng.random()).await);
    assert!(
        result
            .unwrap_err()
            .to_string()
            .ends_with("sent a point of small order")
    );
}
