//! `cryprot-ot`'s side. Connecting, IKNP's base OTs and its output buffers are not timed.

use std::time::{Duration, Instant};

use cryprot_core::{Block, alloc::HugePageMemory};
use cryprot_net::{Connection, testing::local_conn};
use cryprot_ot::{
    RotReceiver, RotSender,
    extension::{SemiHonestOtExtensionReceiver, SemiHonestOtExtensionSender},
    random_choices,
    silent_ot::{SemiHonestSilentOtReceiver, SemiHonestSilentOtSender},
    simplest_ot::SimplestOt,
};
use tokio::runtime::Runtime;

use crate::{BASE, EXTENDED, SILENT};

type Buffers = (HugePageMemory<[Block; 2]>, HugePageMemory<Block>);

pub struct Peer {
    ends: (Connection, Connection),
    buffers: Option<Buffers>,
    runtime: Runtime,
}

impl Peer {
    pub fn connect() -> Self {
        let runtime = Runtime::new().expect("a runtime");
        let ends = runtime
            .block_on(local_conn())
            .expect("a loopback connection");
        let buffers = (
            HugePageMemory::zeroed(EXTENDED),
            HugePageMemory::zeroed(EXTENDED),
        );
        Self {
            ends,
            buffers: Some(buffers),
            runtime,
        }
    }

    pub fn base(&mut self) -> Duration {
        let (mut sender, mut receiver) = self.parties(SimplestOt::new, SimplestOt::new);
        let choices = random_choices(BASE, &mut rand::rng());
        let send = async move { sender.send(BASE).await.unwrap() };
        self.race(
            send,
            async move { receiver.receive(&choices).await.unwrap() },
        )
        .0
    }

    pub fn extended(&mut self) -> Duration {
        let (mut sender, mut receiver) = self.parties(
            SemiHonestOtExtensionSender::new,
            SemiHonestOtExtensionReceiver::new,
        );
        let setup = async { tokio::try_join!(sender.do_base_ots(), receiver.do_base_ots()) };
        self.runtime.block_on(setup).unwrap();
        let choices = random_choices(EXTENDED, &mut rand::rng());
        let (mut pairs, mut chosen) = self.buffers.take().unwrap();
        let (time, buffers) = self.race(
            async move { sender.send_into(&mut pairs).await.map(|()| pairs).unwrap() },
            async move {
                receiver
                    .receive_into(&mut chosen, &choices)
                    .await
                    .map(|()| chosen)
                    .unwrap()
            },
        );
        self.buffers = Some(buffers);
        time
    }

    pub fn silent(&mut self) -> Duration {
        let (mut sender, mut receiver) = self.parties(
            SemiHonestSilentOtSender::new,
            SemiHonestSilentOtReceiver::new,
        );
        let send = async move { drop(sender.random_send(SILENT).await.unwrap()) };
        self.race(send, async move {
            drop(receiver.random_receive(SILENT).await.unwrap())
        })
        .0
    }

    fn parties<S, R>(
        &mut self,
        sender: fn(Connection) -> S,
        receiver: fn(Connection) -> R,
    ) -> (S, R) {
        (
            sender(self.ends.0.sub_connection()),
            receiver(self.ends.1.sub_connection()),
        )
    }

    fn race<S: Send + 'static, R: Send + 'static>(
        &self,
        send: impl Future<Output = S> + Send + 'static,
        receive: impl Future<Output = R> + Send + 'static,
    ) -> (Duration, (S, R)) {
        let start = Instant::now();
        let send = self.runtime.spawn(send);
        let receive = self.runtime.spawn(receive);
        let outputs = self
            .runtime
            .block_on(async { tokio::try_join!(send, receive) })
            .unwrap();
        (start.elapsed(), outputs)
    }
}
