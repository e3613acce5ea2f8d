//! Clients, who give inputs to the servers of any engine and take outputs from them.

use chor_mpc::Security;
use rand::RngExt;

use super::{
    Model, Revealed, Secret, To,
    parts::{Stream, digest, joined, message, split, total},
};
use crate::{
    model::{bytes, xor},
    replay::Replay,
};

/// The bits in a tag. A server's change to an input passes with a chance of 2 to the minus this.
const TAG_BITS: usize = 64;

pub(super) struct Clients<M> {
    pub(super) engine: M,
    /// So many of the first parties compute.
    pub(super) servers: usize,
    pub(super) parties: usize,
    pub(super) security: Security,
}

/// One output for one client.
struct Parcel {
    client: usize,
    output: usize,
    /// Which of the engine's outputs the servers pass on.
    source: usize,
    mask: Option<Vec<bool>>,
}

impl<M: Model> Clients<M> {
    pub(super) fn input(&mut self, run: &mut Replay, inputs: &[Secret]) -> Vec<Vec<M::Share>> {
        let owns = |client: &usize| inputs.iter().any(|input| input.owner == Some(*client));
        let clients = Vec::from_iter((self.servers..self.parties).filter(owns));
        let mut all = inputs.to_vec();
        if self.is_malicious() {
            all.extend(
                clients
                    .iter()
                    .map(|&client| self.random_input(run, client, TAG_BITS)),
            );
        }
        let mut entered = all.clone();
        for &client in &clients {
            self.share(run, client, &mut entered);
        }
        let mut shares = self.engine.input(run, &entered);
        if self.is_malicious() && !clients.is_empty() {
            self.verify(run, &clients, &all, &shares);
        }
        shares.truncate(inputs.len());
        shares
    }

    /// Turns the `inputs` of one client into shared ones. All servers but the last get a seed.
    fn share(&self, run: &mut Replay, client: usize, inputs: &mut [Secret]) {
        let own = Vec::from_iter(
            inputs
                .iter()
                .filter(|input| input.owner == Some(client))
                .cloned(),
        );
        let mut rest = joined(&own, client);
        let mut tape = run.next_tape(client);
        let mut terms = Vec::new();
        for server in 0..self.servers - 1 {
            let seed = tape.blocks(2);
            run.sends_next(client, server, &bytes(&seed));
            let term = Stream::new([seed[0], seed[1]]).bits(rest.len());
            rest = xor(&rest, &term);
            terms.push(split(&own, &term));
        }
        run.sends_next(client, self.servers - 1, &message(&rest));
        terms.push(split(&own, &rest));
        for (number, input) in inputs
            .iter_mut()
            .filter(|input| input.owner == Some(client))
            .enumerate()
        {
            input.owner = None;
            input.terms = terms.iter().map(|terms| terms[number].clone()).collect();
        }
    }

    /// Once the servers have checked and confirmed their inputs, each client says what its tag is.
    fn verify(
        &mut self,
        run: &mut Replay,
        clients: &[usize],
        inputs: &[Secret],
        shares: &[Vec<M::Share>],
    ) {
        self.engine.reveal(run, &[]);
        run.wait();
        for &client in clients {
            (0..self.servers).for_each(|server| run.sends_next(server, client, &[]));
        }
        run.wait();
        let everyone = To::Parties((0..self.servers).collect());
        let mut claims = Vec::new();
        let mut tags = Vec::new();
        for &client in clients {
            let seed: [u8; 32] = run.next_tape(client).random();
            let own =
                Vec::from_iter((0..inputs.len()).filter(|&i| inputs[i].owner == Some(client)));
            let clear = tag(
                seed,
                own.iter().map(|&i| &inputs[i].terms[client][..]).collect(),
            );
            let claim = [&seed[..], &message(&clear)].concat();
            (0..self.servers).for_each(|server| run.sends_next(client, server, &claim));
            claims.extend(claim);
            tags.push((
                tag(seed, own.iter().map(|&i| &shares[i][..]).collect()),
                everyone.clone(),
            ));
        }
        run.exchanges(self.servers, |_, _| digest(&claims));
        run.wait();
        self.engine.reveal(run, &tags);
    }

    pub(super) fn reveal(
        &mut self,
        run: &mut Replay,
        outputs: &[(Vec<M::Share>, To)],
    ) -> Vec<Revealed> {
        // A semi-honest server passes on a fresh share. A malicious one passes on the whole output,
        // under a new mask from the client unless all servers learn it anyway.
        let mut opened = outputs.to_vec();
        let mut masks = Vec::new();
        let mut parcels = Vec::new();
        for (output, (shares, to)) in outputs.iter().enumerate() {
            let is_known = (0..self.servers).all(|server| to.includes(server));
            let clients = (self.servers..self.parties).filter(|client| to.includes(*client));
            for (number, client) in clients.enumerate() {
                let mut parcel = Parcel {
                    client,
                    output,
                    source: output,
                    mask: None,
                };
                if !self.is_malicious() {
                    opened.extend((number == 0).then(|| (shares.clone(), To::Shared)));
                    parcel.source = opened.len() - 1;
                } else if !is_known {
                    let mask = self.random_input(run, client, shares.len());
                    parcel.mask = Some(mask.terms[client].clone());
                    parcel.source = opened.len();
                    masks.push(mask);
                    opened.push((shares.clone(), To::Parties((0..self.servers).collect())));
                }
                parcels.push(parcel);
            }
        }
        if !masks.is_empty() {
            for ((shares, _), mask) in opened[outputs.len()..]
                .iter_mut()
                .zip(self.input(run, &masks))
            {
                shares
                    .iter_mut()
                    .zip(mask)
                    .for_each(|(share, mask)| *share = *share ^ mask);
            }
        }
        let mut revealed = self.engine.reveal(run, &opened);
        revealed
            .iter_mut()
            .for_each(|output| output.resize(self.parties, None));
        self.deliver(run, &parcels, &mut revealed);
        revealed.truncate(outputs.len());
        revealed
    }

    fn deliver(&self, run: &mut Replay, parcels: &[Parcel], revealed: &mut [Revealed]) {
        let mut messages = vec![vec![Vec::new(); self.servers]; self.parties];
        for parcel in parcels {
            let sent = Vec::from_iter(
                revealed[parcel.source][..self.servers]
                    .iter()
                    .flatten()
                    .cloned(),
            );
            for (so_far, part) in messages[parcel.client].iter_mut().zip(&sent) {
                so_far.extend(message(part));
            }
            revealed[parcel.output][parcel.client] = Some(match &parcel.mask {
                Some(mask) => xor(&sent[0], mask),
                None if self.is_malicious() => sent[0].clone(),
                None => total(&sent),
            });
        }
        for (client, messages) in messages.iter().enumerate().skip(self.servers) {
            for (server, message) in messages.iter().enumerate() {
                run.sends_next(server, client, message);
            }
        }
    }

    fn random_input(&self, run: &mut Replay, client: usize, len: usize) -> Secret {
        let mut terms = vec![vec![false; len]; self.parties];
        terms[client] = Stream::new(run.next_tape(client).random()).bits(len)[..len].to_vec();
        Secret {
            owner: Some(client),
            terms,
        }
    }

    fn is_malicious(&self) -> bool {
        self.security == Security::Malicious
    }
}

/// `M·x + pad`, where the last of the `sources` is the pad. Each other has a stream of columns of its own.
fn tag<T: Copy + std::ops::BitXor<Output = T>>(seed: [u8; 32], mut sources: Vec<&[T]>) -> Vec<T> {
    let [key, nonce]: [u128; 2] = bytemuck::cast(seed);
    let mut tag = sources.pop().unwrap().to_vec();
    for (number, source) in sources.into_iter().enumerate() {
        let columns = Stream::new([key, nonce ^ (number as u128) << 64]).words(source.len());
        for (bit, column) in source.iter().zip(columns) {
            for row in (0..TAG_BITS).filter(|row| column >> row & 1 == 1) {
                tag[row] = tag[row] ^ *bit;
            }
        }
    }
    tag
}
