//! How clients' inputs reach the servers.

use std::collections::BTreeMap;

use chor_core::{
    At, Bytes, Choreo, Faceted, Located, PartyId, Quire, Result, Subset, rand::RngExt,
};

use super::{Held, Served};
use crate::{
    Secrets, bits, digest,
    engine::{Engine, Input, Matrix, Owner, Reveal},
    primitives::{Bits, Prg},
    wire,
};

/// The numbers of each client's inputs. Against malicious servers, a client's last input is its
/// pad.
type Owned = BTreeMap<PartyId, Vec<usize>>;

/// A client's seed for its matrix, and the tag of its inputs.
type Claim = ([u8; 32], [u8; 8]);

impl<S, C, E: Engine<S>> Served<S, C, E> {
    pub(super) async fn enter(
        &mut self,
        ch: &mut Choreo<C>,
        mut inputs: Vec<Input<C>>,
    ) -> Result<Vec<Held<S, E::Shares>>> {
        let shapes = Vec::from_iter(inputs.iter().map(|input| (input.width(), input.batch())));
        let mut owned = Owned::new();
        for (number, input) in inputs.iter().enumerate() {
            if let Owner::Party(party) = input.owner()
                && !self.servers.contains(party)
            {
                owned.entry(party).or_default().push(number);
            }
        }
        for (&client, numbers) in owned.iter_mut().filter(|_| self.malicious) {
            numbers.push(inputs.len());
            inputs.push(random_input(ch, client, Matrix::ROWS, 1)?);
        }

        let clients = Vec::from_iter(owned.keys().copied());
        let shares = ch.select(clients, async |ch, clients| {
            let mut terms = self.collect(ch, &clients, &owned, &inputs).await?;
            // A client draws its matrix after sending its shares, while the servers enter them.
            let claims = match self.malicious {
                true => Some(claims(ch, &clients, &owned, &inputs)),
                false => None,
            };
            let shares = ch.enclave(&self.servers, async |ch| {
                let mut inner = Vec::with_capacity(inputs.len());
                for (number, input) in inputs.into_iter().enumerate() {
                    let shape = (input.width(), input.batch());
                    inner.push(match input.owner() {
                        Owner::Party(party) if owned.contains_key(&party) => {
                            Input::with(ch, Owner::Shared, shape, |at| {
                                Ok(at.get_mut(&mut terms).remove(&number))
                            })?
                        }
                        _ => input.restrict(&self.servers),
                    });
                }
                ch.naked_mut(self.engine.get()?).input(ch, inner).await
            });
            let shares = shares.await?;
            if let Some(claims) = claims.filter(|_| !owned.is_empty()) {
                self.verify(ch, &clients, &claims, &owned, &shares).await?;
            }
            Ok(shares)
        });
        let without_pads = |mut shares: Vec<_>| {
            shares.truncate(shapes.len());
            shares
        };
        Ok(Held::each(
            shares.await?.map(without_pads),
            shapes.iter().copied(),
        ))
    }

    /// Each server's XOR share of each client's input, by the input's number. The last server is
    /// sent its shares in full, and every other server a seed for its shares.
    async fn collect<K>(
        &self,
        ch: &mut Choreo<C>,
        clients: &Subset<K, C>,
        owned: &Owned,
        inputs: &[Input<C>],
    ) -> Result<Faceted<S, BTreeMap<usize, Bits>>> {
        let servers = &self.servers;
        let last = self.servers.ids().last();
        let messages = ch.parallel(clients, |at| {
            let terms = own_terms(at, clients, owned, inputs);
            let mut rest =
                Secrets::from(Vec::from_iter(terms.iter().map(|term| term.words())).concat());
            at.mark("a client's share", bytemuck::cast_slice_mut(&mut rest));
            let mut rng = at.rng();
            servers.quire(|server| {
                if Some(server) == last {
                    return wire::pack(std::mem::replace(&mut rest, Secrets::zeroed(0)));
                }
                let seed = bits::random::<u128>(&mut rng, 2);
                Prg::new([seed[0], seed[1]]).mask(&mut rest);
                wire::pack(seed)
            })
        });
        let messages = ch.exchange(clients, &messages, servers).await?;
        ch.try_parallel(servers, |at| {
            let mut terms = BTreeMap::new();
            for (client, message) in at.get(&messages).iter() {
                let len = owned[&client].iter().map(|&i| inputs[i].words()).sum();
                let mut words = expand(at, client, message, len, Some(at.id()) == last)?;
                at.mark(
                    "a server's share of an input",
                    bytemuck::cast_slice_mut(&mut words),
                );
                let mut rest = &words[..];
                for (number, input) in owned[&client].iter().map(|&i| (i, &inputs[i])) {
                    let part =
                        Secrets::copy_of(rest.split_off(..input.words()).unwrap_or_default());
                    terms.insert(number, Bits::from_words(part, input.width(), input.batch()));
                }
            }
            Ok(terms)
        })
    }

    /// Checks that the servers entered the values that each client shared.
    async fn verify<K>(
        &mut self,
        ch: &mut Choreo<C>,
        clients: &Subset<K, C>,
        claims: &Faceted<K, Claim>,
        owned: &Owned,
        shares: &Located<S, Vec<E::Shares>>,
    ) -> Result<()> {
        // A server that knew the matrix could choose an error that the tag does not detect. So a
        // client keeps its claim secret until every server has said that the shares are entered and
        // checked.
        let servers = &self.servers;
        let entered = ch.enclave_to_each(servers, async |ch| {
            let nothing = ch.naked_mut(self.engine.get()?).reveal(ch, &[]).await?;
            Ok(nothing.map(|_, _| ()))
        });
        let entered = entered.await?;
        ch.gather(servers, &entered, clients).await?;
        let claims = ch.gather(clients, claims, servers).await?;

        let compared = ch.enclave(servers, async |ch| {
            let all = ch.census();
            let claims: Quire<K, Claim> = ch.naked(claims);
            let heard = Vec::from_iter(
                claims
                    .values()
                    .iter()
                    .flat_map(|(seed, tag)| [&seed[..], tag].concat()),
            );
            let heard = ch.parallel(&all, |_| digest::digest(&heard));
            digest::agree(ch, "what the clients told the servers", heard).await?;

            let engine = ch.naked_mut(self.engine.get()?);
            let shares = ch.naked(shares.as_ref());
            let mut tags = Vec::new();
            for (client, (seed, _)) in claims.iter() {
                let sources = Vec::from_iter(owned[&client].iter().map(|&i| &shares[i]));
                let (pad, sources) = sources.split_last().expect("each client has a pad");
                ch.parallel(&all, |at| at.challenge("a client's matrix", seed));
                tags.push(engine.tag(ch, &Matrix::new(bytemuck::cast(*seed)), sources, pad)?);
            }
            let tags = Vec::from_iter(tags.iter().map(|tag| (tag, &Reveal::Everyone)));
            let tags = engine.reveal(ch, &tags).await?;
            // Any mismatch ends the run. If a mismatch only dropped the client, a server could drop
            // clients in order to single out another.
            ch.try_parallel(&all, |at| {
                let tags = at
                    .get(&tags)
                    .iter()
                    .flatten()
                    .map(|tag| tag.words()[0].to_le_bytes());
                at.check(
                    "the clients' inputs",
                    tags.eq(claims.values().iter().map(|claim| claim.1)),
                )
            })
        });
        compared.await.map(drop)
    }
}

/// A random input that `client` draws and owns.
pub(super) fn random_input<C>(
    ch: &mut Choreo<C>,
    client: PartyId,
    width: usize,
    batch: usize,
) -> Result<Input<C>> {
    Input::with(ch, Owner::Party(client), (width, batch), |at| {
        let mut bits = Bits::zeros(width, batch);
        Prg::new(at.rng().random()).mask(bits.words_mut());
        Ok(Some(bits))
    })
}

fn claims<K, C>(
    ch: &mut Choreo<C>,
    clients: &Subset<K, C>,
    owned: &Owned,
    inputs: &[Input<C>],
) -> Faceted<K, Claim> {
    ch.parallel(clients, |at| {
        let seed: [u8; 32] = at.rng().random();
        let terms = own_terms(at, clients, owned, inputs);
        let terms = Vec::from_iter(&terms);
        let (pad, sources) = terms.split_last().expect("each client has a pad");
        let tag = Matrix::new(bytemuck::cast(seed)).tag(sources, pad);
        (seed, tag.words()[0].to_le_bytes())
    })
}

fn own_terms<K, C>(
    at: &At<chor_core::Each<'_, K>>,
    clients: &Subset<K, C>,
    owned: &Owned,
    inputs: &[Input<C>],
) -> Vec<Bits> {
    let term = |input: &Input<C>| {
        let term = at.get((clients, &input.terms)).clone();
        term.unwrap_or_else(|| Bits::zeros(input.width(), input.batch()))
    };
    owned[&at.id()].iter().map(|&i| term(&inputs[i])).collect()
}

/// The `len` words of a client's share. The message holds the words if `whole` is set, and
/// otherwise a seed for them.
fn expand<P>(
    at: &At<P>,
    client: PartyId,
    message: &Bytes,
    len: usize,
    whole: bool,
) -> Result<Secrets<u64>> {
    if whole {
        return wire::unpack(at, client, message, len);
    }
    let seed: Secrets<u128> = wire::unpack(at, client, message, 2)?;
    Ok(Prg::new([seed[0], seed[1]]).words(len))
}
