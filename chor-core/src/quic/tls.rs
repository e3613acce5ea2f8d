//! Mutual TLS 1.3 with raw public keys (RFC 7250), pinned to the roster.

use std::{collections::HashSet, sync::Arc};

use quinn::{
    ConnectionError, TransportErrorCode,
    crypto::rustls::{QuicClientConfig, QuicServerConfig},
};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme,
    client::{
        AlwaysResolvesClientRawPublicKeys, Resumption,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::{
        CryptoProvider, WebPkiSupportedAlgorithms, ring, verify_tls13_signature_with_raw_key,
    },
    pki_types::{CertificateDer, ServerName, UnixTime},
    server::{
        AlwaysResolvesServerRawPublicKeys,
        danger::{ClientCertVerified, ClientCertVerifier},
    },
    version::TLS13,
};

use super::{PublicKey, SecretKey};

const ALPN: &[u8] = b"chor";
const SUPPORTED: &str = "the provider has TLS 1.3 and the cipher that QUIC starts with";

/// Settings that admit only clients with one of the `listed` keys.
pub(super) fn server(key: &SecretKey, listed: HashSet<PublicKey>) -> Arc<QuicServerConfig> {
    let mut config = rustls::ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])
        .expect(SUPPORTED)
        .with_client_cert_verifier(Pinned::new(listed))
        .with_cert_resolver(Arc::new(AlwaysResolvesServerRawPublicKeys::new(
            key.certified(),
        )));
    config.alpn_protocols = vec![ALPN.to_vec()];
    config.send_tls13_tickets = 0;
    Arc::new(QuicServerConfig::try_from(config).expect(SUPPORTED))
}

/// Settings that accept only a server with the key `peer`.
pub(super) fn client(key: &SecretKey, peer: PublicKey) -> Arc<QuicClientConfig> {
    let mut config = rustls::ClientConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])
        .expect(SUPPORTED)
        .dangerous()
        .with_custom_certificate_verifier(Pinned::new(HashSet::from([peer])))
        .with_client_cert_resolver(Arc::new(AlwaysResolvesClientRawPublicKeys::new(
            key.certified(),
        )));
    config.alpn_protocols = vec![ALPN.to_vec()];
    config.resumption = Resumption::disabled();
    Arc::new(QuicClientConfig::try_from(config).expect(SUPPORTED))
}

/// The key that the other end of `connection` proved to hold.
pub(super) fn peer_key(connection: &quinn::Connection) -> Option<PublicKey> {
    let chain = connection
        .peer_identity()?
        .downcast::<Vec<CertificateDer<'static>>>()
        .ok()?;
    PublicKey::from_spki(chain.first()?)
}

/// Whether this end broke off a handshake because of the other's key.
pub(super) fn refused_here(error: &ConnectionError) -> bool {
    matches!(error, ConnectionError::TransportError(error) if is_alert(error.code))
}

/// Whether the other end broke off a handshake because of this one's key.
pub(super) fn refused_there(error: &ConnectionError) -> bool {
    matches!(error, ConnectionError::ConnectionClosed(close) if is_alert(close.error_code))
}

/// Whether `code` carries a TLS alert: RFC 9000, section 20.1.
fn is_alert(code: TransportErrorCode) -> bool {
    (0x100..0x200).contains(&u64::from(code))
}

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, and neither has the base OT that runs inside"
)]
fn provider() -> Arc<CryptoProvider> {
    // AES-128 and X25519 match the protocols' security level, and are the fastest of their kinds.
    let cipher_suites = vec![ring::cipher_suite::TLS13_AES_128_GCM_SHA256];
    Arc::new(CryptoProvider {
        cipher_suites,
        kx_groups: vec![ring::kx_group::X25519],
        ..ring::default_provider()
    })
}

#[derive(Debug)]
struct Pinned {
    keys: HashSet<PublicKey>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Pinned {
    fn new(keys: HashSet<PublicKey>) -> Arc<Self> {
        Arc::new(Self {
            keys,
            algorithms: provider().signature_verification_algorithms,
        })
    }

    fn check_key(&self, presented: &[u8], others: &[CertificateDer<'_>]) -> Result<(), Error> {
        match PublicKey::from_spki(presented) {
            Some(key) if others.is_empty() && self.keys.contains(&key) => Ok(()),
            _ => Err(CertificateError::ApplicationVerificationFailure.into()),
        }
    }
}

/// The methods that rustls's two verifier traits have in common.
macro_rules! signature_checks {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer<'_>,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(rustls::PeerIncompatible::Tls13RequiredForQuic.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            key: &CertificateDer<'_>,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            let key = key.as_ref().into();
            verify_tls13_signature_with_raw_key(message, &key, signature, &self.algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for Pinned {
    fn verify_server_cert(
        &self,
        key: &CertificateDer<'_>,
        others: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.check_key(key, others)
            .map(|()| ServerCertVerified::assertion())
    }

    signature_checks!();
}

impl ClientCertVerifier for Pinned {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        key: &CertificateDer<'_>,
        others: &[CertificateDer<'_>],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.check_key(key, others)
            .map(|()| ClientCertVerified::assertion())
    }

    signature_checks!();
}
