//! Commitments, and the coin toss and the lottery on top of them.

use chor_mpc::{coin, dprio::lottery};
use rand::RngExt;

use super::{sha256, sharing::WORDS};
use crate::{
    Alice, Clients, Servers,
    replay::{Replay, Tape},
};

/// What was drawn, and the part of a message that shows it.
type Drawn = (Vec<u8>, Vec<u8>);

/// Each of `all` draws a value, commits to it and opens it. Returns the values.
fn commit_and_open(
    run: &mut Replay,
    all: &[usize],
    value: impl Fn(&mut Tape) -> Vec<u8>,
) -> Vec<Vec<u8>> {
    // One draw of each party, told by the next party's messages.
    let each = |run: &mut Replay, draw: &dyn Fn(usize, &mut Tape) -> Drawn| {
        let next = all.iter().cycle().skip(1);
        let parties = all.iter().zip(next).enumerate();
        Vec::from_iter(
            parties.map(|(i, (&party, &next))| run.draws(party, next, |tape| draw(i, tape))),
        )
    };
    let twice = |drawn: Vec<u8>| (drawn.clone(), drawn);
    let random = |tape: &mut Tape| tape.random::<[u8; 32]>().to_vec();

    let values = each(run, &|_, tape| {
        let value = value(tape);
        (value.clone(), [vec![value.len() as u8], value].concat())
    });
    let opening = |i: usize, salt: &[u8]| [salt, &[values[i].len() as u8], &values[i]].concat();
    let salts = each(run, &|i, tape| {
        let salt = random(tape);
        (salt.clone(), opening(i, &salt))
    });
    let nonces = each(run, &|_, tape| twice(random(tape)));

    let session = sha256(&[b"chor-mpc commitment session", &nonces.concat()]);
    let commitments = Vec::from_iter(all.iter().enumerate().map(|(i, &party)| {
        let label = b"chor-mpc commitment opening";
        let party = (party as u64).to_le_bytes();
        sha256(&[label, &session, &party, &salts[i], &values[i]]).to_vec()
    }));
    let heard = nonces.iter().chain(&commitments);
    let digests = heard.flat_map(|message| sha256(&[b"chor-mpc echo", message]));
    let echo = Vec::from_iter([2 * all.len() as u8].into_iter().chain(digests));
    for (i, &party) in all.iter().enumerate() {
        for message in [
            &nonces[i],
            &commitments[i],
            &echo,
            &opening(i, &salts[i]),
            &vec![0],
        ] {
            run.announces(party, all, message);
        }
    }
    values
}

#[test]
fn a_toss_follows_its_model() {
    let (coins, mut run) = Replay::of(3, async |ch| coin::toss(ch).await);
    let parts = commit_and_open(&mut run, &[0, 1, 2], |t| t.random::<[u8; 32]>().to_vec());
    let expected = std::array::from_fn(|i| parts[0][i] ^ parts[1][i] ^ parts[2][i]);
    assert_eq!(coins.values(), [expected; 3]);
    run.finish();
}

#[test]
fn the_lottery_follows_its_model() {
    // Enough that a draw tells which generator it is from.
    const CLIENTS: usize = 200;
    let servers = [CLIENTS, CLIENTS + 1, CLIENTS + 2];
    let (winner, mut run) = Replay::of(CLIENTS + 3, async |ch| {
        let clients = ch.group_range(Clients, 0..CLIENTS)?;
        let servers = ch.group(Servers, servers)?;
        let analyst = ch.role(Alice, 0)?;
        let secrets = ch.parallel(&clients, |at| at.id().index() as u64);
        lottery(ch, &clients, &servers, analyst, &secrets).await
    });
    let dealt = (0..CLIENTS).map(|client| WORDS.deal(&mut run, client, &[client as u64], &servers));
    let mut dealt = Vec::from_iter(dealt);
    let rho = |tape: &mut Tape| tape.random_range(0..CLIENTS as u64).to_le_bytes().to_vec();
    let rho = commit_and_open(&mut run, &servers, rho);
    let drawn = rho.iter().map(|rho| usize::from(rho[0])).sum::<usize>() % CLIENTS;
    WORDS.open(&mut run, dealt.swap_remove(drawn), &servers, &[0]);
    assert_eq!(winner.located(), Some(drawn as u64));
    run.finish();
}
