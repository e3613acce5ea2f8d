//! How values become message payloads.

mod bounded;

use std::any::Any;

use bytes::Bytes;
use serde::{Serialize, de::DeserializeOwned};

use self::bounded::Bounds;
use crate::{Error, Result, transport::MAX_MESSAGE};

pub(crate) const DEFAULT_DEPTH_LIMIT: usize = 4096;

/// A value that can be sent. Every `serde` type that is `Clone` and borrows nothing is one.
///
/// Values cross as postcard. [`Bytes`] crosses as it is, without a copy, and `Vec<u8>` with one.
/// Inside a struct, use `Bytes` for bulk data.
///
/// Postcard writes integers at variable length, so send a secret number as an array of bytes.
///
/// A message that nests beyond the [depth limit](crate::transport::Endpoint::depth_limit) is
/// refused, and so is one with over 2²⁰ elements that take no bytes.
pub trait Portable: Serialize + DeserializeOwned + Clone + 'static {}

impl<T: Serialize + DeserializeOwned + Clone + 'static> Portable for T {}

/// An encoded value, which may be secret.
pub(crate) struct Wiped(pub(crate) Vec<u8>);

impl AsRef<[u8]> for Wiped {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

impl Drop for Wiped {
    fn drop(&mut self) {
        wipe(&mut self.0);
    }
}

fn wipe(bytes: &mut [u8]) {
    bytes.fill(0);
    zeroize::optimization_barrier(bytes);
}

/// `value` as it would cross in a message, for a protocol that hashes exactly what it sends.
///
/// The bytes are wiped when dropped. [`Choreo::decode`](crate::Choreo::decode) reads them.
pub fn encode<T: Portable>(value: &T) -> Result<Bytes> {
    let any: &dyn Any = value;
    if let Some(bytes) = any.downcast_ref::<Bytes>() {
        return check_size(bytes.len()).map(|()| bytes.clone());
    }
    if let Some(bytes) = any.downcast_ref::<Vec<u8>>() {
        return check_size(bytes.len()).map(|()| Bytes::from_owner(Wiped(bytes.clone())));
    }
    // Sizing first checks the limit, and leaves no copies behind in outgrown buffers.
    let failed = |error| Error::usage(format!("cannot encode a message: {error}"));
    let size = postcard::serialize_with_flavor(value, postcard::ser_flavors::Size::default())
        .map_err(failed)?;
    check_size(size)?;
    let mut buffer = Wiped(vec![0; size]);
    postcard::to_slice(value, &mut buffer.0).map_err(failed)?;
    Ok(Bytes::from_owner(buffer))
}

/// Why a payload is not exactly one value.
pub(crate) enum Undecodable {
    Malformed,
    TooDeep,
}

pub(crate) fn decode<T: Portable>(payload: Bytes, depth_limit: usize) -> Result<T, Undecodable> {
    let mut value: Option<T> = None;
    let any: &mut dyn Any = &mut value;
    if let Some(slot) = any.downcast_mut::<Option<Bytes>>() {
        *slot = Some(payload);
    } else if let Some(slot) = any.downcast_mut::<Option<Vec<u8>>>() {
        *slot = Some(payload.into());
    } else {
        let bounds = Bounds::new(depth_limit, payload.len());
        let mut postcard = postcard::Deserializer::from_bytes(&payload);
        value = T::deserialize(bounds.on(&mut postcard)).ok();
        value = value.filter(|_| postcard.finalize().is_ok_and(<[u8]>::is_empty));
        if let Ok(mut buffer) = payload.try_into_mut() {
            wipe(&mut buffer);
        }
        if bounds.too_deep.get() {
            return Err(Undecodable::TooDeep);
        }
    }
    value.ok_or(Undecodable::Malformed)
}

fn check_size(size: usize) -> Result<()> {
    if size > MAX_MESSAGE {
        return Err(Error::usage(format!(
            "a message of {size} bytes is over the limit of {MAX_MESSAGE}; send it in parts"
        )));
    }
    Ok(())
}
