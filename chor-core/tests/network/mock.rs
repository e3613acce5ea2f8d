//! A listed party that writes raw bytes. It shares no code with the library, so it also pins
//! version 3 of the wire format.

use std::net::SocketAddr;
use std::sync::Arc;

use chor_core::quic::{PublicKey, Roster, SecretKey};
use quinn::crypto::rustls::QuicClientConfig;
use quinn::{Connection, RecvStream, SendStream};
use rustls::client::AlwaysResolvesClientRawPublicKeys;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::ring;
use rustls::pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime};
use rustls::sign::CertifiedKey;
use rustls::{DigitallySignedStruct, Error, SignatureScheme};
use sha2::{Digest, Sha256};

pub(crate) fn header(kind: u8, lane: u64, step: u32, len: usize) -> Vec<u8> {
    let words = [step, 1, len as u32].map(u32::to_le_bytes);
    [&[kind], &lane.to_le_bytes()[..], words.as_flattened()].concat()
}

pub(crate) fn frame(kind: u8, lane: u64, step: u32, payload: &[u8]) -> Vec<u8> {
    [&header(kind, lane, step, payload.len()), payload].concat()
}

/// Plays party1, which only dials out, beside a real party0.
pub(crate) struct Mock {
    address: SocketAddr,
    keys: [PublicKey; 2],
    /// The key that the mock signs with. It always shows party1's.
    pub(crate) seed: [u8; 32],
}

impl Mock {
    pub(crate) fn new(party0: PublicKey, address: SocketAddr) -> Self {
        let seed = [1; 32];
        let own = format!("chor-secret-key-v1:{}", hex::encode(seed));
        let keys = [party0, own.parse::<SecretKey>().unwrap().public_key()];
        Self {
            address,
            keys,
            seed,
        }
    }

    pub(crate) fn roster(&self) -> Roster {
        let roster = Roster::new().party("party0", self.keys[0], Some(&self.address.to_string()));
        roster.unwrap().party("party1", self.keys[1], None).unwrap()
    }

    fn public_key(&self, index: usize) -> Vec<u8> {
        hex::decode(&self.keys[index].to_string()["ed25519:".len()..]).unwrap()
    }

    /// With no session and no servers, a process's name and seal, a peer timeout of a minute, no earlier process,
    /// no terms, and the byte that says that it is ready.
    pub(crate) fn greeting(&self, version: u32) -> Vec<u8> {
        let digest = Sha256::new_with_prefix(b"chor roster")
            .chain_update(b"\x06\x01party0")
            .chain_update(self.public_key(0))
            .chain_update(b"\x06\x00party1")
            .chain_update(self.public_key(1));
        let digest = digest.finalize();
        let timeout = 60_000_u64.to_le_bytes();
        let servers = Sha256::digest([]);
        let profile = [&[0][..], &servers, &[7; 32], &timeout, &[0; 64], &[1]].concat();
        [&version.to_le_bytes()[..], &digest, &digest, &profile].concat()
    }

    /// Sends a stream that holds `bytes` and then ends, and stays connected during `wait`.
    pub(crate) fn send<T>(&self, bytes: &[u8], wait: impl FnOnce() -> T) -> T {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let _open = runtime.block_on(async {
            let (connection, mut send, receive) = self.open(bytes).await?;
            send.finish().ok()?;
            Some((connection, receive))
        });
        wait()
    }

    /// Sends `bytes`. Once the party is ready, it neither answers nor closes during `wait`.
    #[allow(dead_code, reason = "one of two test binaries uses it")]
    pub(crate) fn send_and_vanish<T>(&self, bytes: &[u8], wait: impl FnOnce() -> T) -> T {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .unwrap();
        let _open = runtime.block_on(async {
            let (connection, send, mut receive) = self.open(bytes).await.unwrap();
            receive.read_exact(&mut self.greeting(0)).await.unwrap();
            (connection, send, receive)
        });
        wait()
    }

    async fn open(&self, bytes: &[u8]) -> Option<(Connection, SendStream, RecvStream)> {
        let endpoint = quinn::Endpoint::client("127.0.0.1:0".parse().unwrap()).unwrap();
        let connecting = endpoint.connect_with(self.config(), self.address, "chor");
        let connection = connecting.unwrap().await.ok()?;
        let (mut send, receive) = connection.open_bi().await.ok()?;
        send.write_all(bytes).await.ok()?;
        Some((connection, send, receive))
    }

    #[allow(deprecated, reason = "the library uses this provider too")]
    fn config(&self) -> quinn::ClientConfig {
        let der = |prefix, key: &[u8]| [&hex::decode(prefix).unwrap(), key].concat();
        let secret = PrivatePkcs8KeyDer::from(der("302e020100300506032b657004220420", &self.seed));
        let shown = der("302a300506032b6570032100", &self.public_key(1));
        let signer = ring::sign::any_eddsa_type(&secret).unwrap();
        let key = Arc::new(CertifiedKey::new(vec![shown.into()], signer));
        let mut tls = rustls::ClientConfig::builder_with_provider(ring::default_provider().into())
            .with_safe_default_protocol_versions()
            .unwrap()
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(AnyServer))
            .with_client_cert_resolver(Arc::new(AlwaysResolvesClientRawPublicKeys::new(key)));
        tls.alpn_protocols = vec![b"chor".to_vec()];
        quinn::ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls).unwrap()))
    }
}

#[derive(Debug)]
struct AnyServer;

impl ServerCertVerifier for AnyServer {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        unreachable!("QUIC uses TLS 1.3")
    }

    fn verify_tls13_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        vec![SignatureScheme::ED25519]
    }

    fn requires_raw_public_keys(&self) -> bool {
        true
    }
}
