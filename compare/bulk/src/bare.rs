//! The same bytes on one quinn stream, on one thread, with nothing done to them on arrival.
//! It gets the cipher, buffers and packet sizes that `chor-core` has.

use std::{net::SocketAddr, sync::Arc};

use chor_core::Bytes;
use quinn::{
    ClientConfig, Endpoint, EndpointConfig, MtuDiscoveryConfig, ServerConfig, TokioRuntime,
    TransportConfig,
    crypto::rustls::QuicClientConfig,
    rustls::{
        self, RootCertStore,
        crypto::{CryptoProvider, ring},
        pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    },
};
use socket2::{Domain, Socket, Type};

use crate::Result;

const LOOPBACK_MTU: u16 = 6400;
const WINDOW: u32 = 8 << 20;

/// Returns the bytes received.
#[tokio::main(flavor = "current_thread")]
pub(crate) async fn exchange(
    side: usize,
    addresses: [SocketAddr; 2],
    message: Bytes,
    count: usize,
) -> Result<usize> {
    let certificate = CertificateDer::from_pem_file("certificate.pem")?;
    let mut server = ServerConfig::with_single_cert(
        vec![certificate.clone()],
        PrivateKeyDer::from_pem_file("key.pem")?,
    )?;
    server.transport_config(transport(addresses[0]));
    let endpoint = bind(addresses[side], server)?;
    let connection = match side {
        0 => endpoint.accept().await.ok_or("closed")?.await?,
        _ => {
            endpoint
                .connect_with(client(certificate, addresses[0])?, addresses[0], "bulk")?
                .await?
        }
    };

    let send = async {
        let mut stream = connection.open_uni().await?;
        for _ in 0..count {
            stream.write_chunk(message.clone()).await?;
        }
        stream.finish()?;
        // It fails if the peer has everything, and has left.
        let _ = stream.stopped().await;
        Result::Ok(())
    };
    let receive = async {
        let mut stream = connection.accept_uni().await?;
        let mut chunks = vec![Bytes::new(); 64];
        let mut total = 0;
        while let Some(filled) = stream.read_chunks(&mut chunks).await? {
            total += chunks[..filled].iter().map(Bytes::len).sum::<usize>();
        }
        Result::Ok(total)
    };
    let ((), received) = tokio::try_join!(send, receive)?;
    tokio::time::sleep(std::time::Duration::from_millis(100)).await;
    connection.close(0_u8.into(), b"");
    endpoint.wait_idle().await;
    Ok(received)
}

fn bind(address: SocketAddr, server: ServerConfig) -> Result<Endpoint> {
    let socket = Socket::new(Domain::for_address(address), Type::DGRAM, None)?;
    let mut config = EndpointConfig::default();
    socket.set_recv_buffer_size(4 << 20)?;
    socket.set_send_buffer_size(4 << 20)?;
    socket.bind(&address.into())?;
    config.max_udp_payload_size(LOOPBACK_MTU)?;
    Ok(Endpoint::new(
        config,
        Some(server),
        socket.into(),
        Arc::new(TokioRuntime),
    )?)
}

#[allow(deprecated, reason = "chor-core uses this provider too")]
fn client(certificate: CertificateDer<'static>, server: SocketAddr) -> Result<ClientConfig> {
    let mut roots = RootCertStore::empty();
    let cipher_suites = vec![ring::cipher_suite::TLS13_AES_128_GCM_SHA256];
    roots.add(certificate)?;
    let provider = CryptoProvider {
        cipher_suites,
        ..ring::default_provider()
    };
    let tls = rustls::ClientConfig::builder_with_provider(provider.into())
        .with_safe_default_protocol_versions()?
        .with_root_certificates(roots)
        .with_no_client_auth();
    let mut config = ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls)?));
    config.transport_config(transport(server));
    Ok(config)
}

fn transport(peer: SocketAddr) -> Arc<TransportConfig> {
    let mut config = TransportConfig::default();
    let mut discovery = MtuDiscoveryConfig::default();
    if peer.ip().is_loopback() {
        discovery.upper_bound(LOOPBACK_MTU);
    }
    config
        .stream_receive_window(WINDOW.into())
        .send_window(WINDOW.into())
        .mtu_discovery_config(Some(discovery));
    Arc::new(config)
}
