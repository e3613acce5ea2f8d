//! A party's long-term Ed25519 key, and its file.

use std::{fmt, path::Path, str::FromStr, sync::Arc};

use rustls::{
    crypto::ring::sign::any_eddsa_type,
    pki_types::PrivatePkcs8KeyDer,
    sign::{CertifiedKey, SigningKey},
};
use sha2::{Digest, Sha256};
use zeroize::{Zeroize, Zeroizing};

use super::file::{self, ConfigError};

/// The DER that precedes the 32 key bytes, from RFC 8410.
const PKCS8_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
const SPKI_PREFIX: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";

const PUBLIC_TAG: &str = "ed25519:";
const SECRET_TAG: &str = "chor-secret-key-v1:";
const SECRET_TAG_OF_ANY_VERSION: &str = "chor-secret-key-";
const MAX_KEY_FILE: usize = 4096;

/// The key that a roster lists for a party. It is written `ed25519:` and 64 hex digits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PublicKey([u8; 32]);

impl PublicKey {
    pub(super) fn from_spki(der: &[u8]) -> Option<Self> {
        der.strip_prefix(SPKI_PREFIX)?.try_into().ok().map(Self)
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl FromStr for PublicKey {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let text = Zeroizing::new(text.trim().to_ascii_lowercase());
        if text.starts_with(SECRET_TAG_OF_ANY_VERSION) {
            return Err(ConfigError::new(
                "this is a secret key; make a new one, and list its public key",
            ));
        }
        let mut key = [0; 32];
        match text
            .strip_prefix(PUBLIC_TAG)
            .map(|hex| hex::decode_to_slice(hex, &mut key))
        {
            Some(Ok(())) => Ok(Self(key)),
            _ => Err(ConfigError::new(
                "a public key is `ed25519:` and 64 hex digits",
            )),
        }
    }
}

impl fmt::Display for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{PUBLIC_TAG}{}", hex::encode(self.0))
    }
}

impl fmt::Debug for PublicKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The key with which a party proves who it is. It does not expire.
#[derive(Clone)]
pub struct SecretKey {
    seed: Zeroizing<[u8; 32]>,
    public: PublicKey,
    certified: Arc<CertifiedKey>,
}

impl SecretKey {
    /// A new key from the operating system's randomness.
    pub fn generate() -> Result<Self, ConfigError> {
        let mut seed = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *seed)
            .map_err(|error| ConfigError::new(format!("no randomness from the system: {error}")))?;
        Self::from_seed(seed)
    }

    /// Reads a key file. On Unix it refuses one that other users can read or write.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ConfigError> {
        let path = path.as_ref();
        let key = file::read(path, MAX_KEY_FILE)?
            .parse::<Self>()
            .map_err(|e| e.in_file(path))?;
        file::check_private(path)?;
        Ok(key)
    }

    /// Writes a new key file that only its owner can read. It never overwrites a file.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), ConfigError> {
        let mut digits = Zeroizing::new([0; 64]);
        hex::encode_to_slice(&self.seed[..], &mut *digits).expect("two digits for each byte");
        let comment = format!(
            "# Keep this file secret. Its public key is {}\n",
            self.public
        );
        let parts = [
            comment.as_bytes(),
            SECRET_TAG.as_bytes(),
            &digits[..],
            b"\n",
        ];
        file::create(path.as_ref(), 0o600, &Zeroizing::new(parts.concat()))
    }

    /// The key to list in the roster.
    pub fn public_key(&self) -> PublicKey {
        self.public
    }

    /// A keyed hash of `digest`, which only this key's owner can check.
    pub(super) fn seal(&self, salt: [u8; 16], digest: &[u8; 32]) -> [u8; 16] {
        let hash = Sha256::new_with_prefix(b"chor seal")
            .chain_update(*self.seed)
            .chain_update(salt)
            .chain_update(digest)
            .finalize();
        std::array::from_fn(|i| hash[i])
    }

    pub(super) fn certified(&self) -> Arc<CertifiedKey> {
        self.certified.clone()
    }

    fn from_seed(seed: Zeroizing<[u8; 32]>) -> Result<Self, ConfigError> {
        let mut der = PrivatePkcs8KeyDer::from([PKCS8_PREFIX, &seed[..]].concat());
        let signer = any_eddsa_type(&der);
        der.zeroize();
        let identify = |signer: Arc<dyn SigningKey>| {
            let spki = signer.public_key()?.to_vec();
            Some((
                PublicKey::from_spki(&spki)?,
                CertifiedKey::new(vec![spki.into()], signer),
            ))
        };
        let (public, certified) = (signer.ok().and_then(identify))
            .ok_or_else(|| ConfigError::new("the TLS library does not take this key"))?;
        Ok(Self {
            seed,
            public,
            certified: Arc::new(certified),
        })
    }
}

/// Parses the text of a key file, for keys that are kept in a secret store.
impl FromStr for SecretKey {
    type Err = ConfigError;

    fn from_str(text: &str) -> Result<Self, ConfigError> {
        let mut lines = text
            .lines()
            .map(str::trim)
            .filter(|l| !l.is_empty() && !l.starts_with('#'));
        let line = lines.next().unwrap_or_default();
        let mut seed = Zeroizing::new([0; 32]);
        let cause = match line.strip_prefix(SECRET_TAG) {
            Some(_) if lines.next().is_some() => "a key file holds one key and nothing else",
            Some(hex) if hex::decode_to_slice(hex, &mut *seed).is_ok() => {
                return Self::from_seed(seed);
            }
            Some(_) => "the secret key is damaged: it should have 64 hex digits",
            None if line.starts_with(SECRET_TAG_OF_ANY_VERSION) => {
                "this key was written by a later release"
            }
            None if line.starts_with(PUBLIC_TAG) => "this is a public key, not a secret one",
            None => "this is not a key file",
        };
        Err(ConfigError::new(cause))
    }
}

/// Shows the public key only.
impl fmt::Debug for SecretKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SecretKey({})", self.public)
    }
}
