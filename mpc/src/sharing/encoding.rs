//! The encoding of ring elements in messages. The width is fixed, so that a message's size says
//! nothing about the elements.

use std::{fmt, marker::PhantomData};

use chor_core::Bytes;
use serde::{
    Deserialize, Deserializer, Serialize, Serializer,
    de::{self, SeqAccess, Visitor},
    ser::SerializeTuple,
};

use super::{Fp, Ring, Xor};
use crate::{Secrets, wire};

const OUTSIDE: &str = "sent a share outside the ring";

const fn width<R: Ring>() -> usize {
    assert!(
        R::BITS >= 1 && R::BITS <= 128,
        "a ring's word has 1 to 128 bits"
    );
    R::BITS.div_ceil(8)
}

fn to_bytes<R: Ring>(elements: &[R]) -> Secrets<u8> {
    let width = const { width::<R>() };
    let mut bytes = Secrets::<u8>::zeroed(elements.len() * width);
    for (bytes, element) in bytes.chunks_exact_mut(width).zip(elements) {
        bytes.copy_from_slice(&element.to_word().to_le_bytes()[..width]);
    }
    bytes
}

pub(super) fn pack<R: Ring>(elements: &[R]) -> Bytes {
    wire::pack(to_bytes(elements))
}

/// The `len` elements in a `message`, or what its sender did wrong.
pub(super) fn unpack<R: Ring>(message: &[u8], len: usize) -> Result<Secrets<R>, &'static str> {
    let width = const { width::<R>() };
    if message.len() != len * width {
        return Err("sent the wrong number of shares");
    }
    let mut excess = 0;
    let elements = Secrets::from_fn(len, |i| {
        let mut word = [0; 16];
        word[..width].copy_from_slice(&message[i * width..][..width]);
        let word = u128::from_le_bytes(word);
        let element = R::from_word(word);
        excess |= element.to_word() ^ word;
        element
    });
    if excess != 0 {
        Err(OUTSIDE)
    } else {
        Ok(elements)
    }
}

/// Encodes the elements as one string of bytes, each at a fixed width.
impl<R: Ring> Serialize for Secrets<R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&to_bytes(self))
    }
}

impl<'de, R: Ring> Deserialize<'de> for Secrets<R> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_bytes(Elements(PhantomData))
    }
}

/// Encodes the elements of all the arrays in turn.
impl<R: Ring, const N: usize> Serialize for Secrets<[R; N]>
where
    [R; N]: Default,
{
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&to_bytes(self.as_flattened()))
    }
}

impl<'de, R: Ring, const N: usize> Deserialize<'de> for Secrets<[R; N]>
where
    [R; N]: Default,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let elements = Secrets::<R>::deserialize(deserializer)?;
        match elements.as_chunks::<N>() {
            (arrays, []) => Ok(arrays.to_vec().into()),
            _ => Err(de::Error::custom("the last array is cut short")),
        }
    }
}

struct Elements<R>(PhantomData<R>);

impl<'de, R: Ring> Visitor<'de> for Elements<R> {
    type Value = Secrets<R>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "elements of {} bytes each", width::<R>())
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<Secrets<R>, E> {
        unpack(bytes, bytes.len() / width::<R>()).map_err(E::custom)
    }

    /// Decodes a tuple, or a string of bytes in a format that has no type for bytes.
    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Secrets<R>, A::Error> {
        let mut bytes = zeroize::Zeroizing::new(Vec::with_capacity(16));
        while let Some(byte) = sequence.next_element()? {
            bytes.push(byte);
        }
        self.visit_bytes(&bytes)
    }
}

/// Encodes one element as a tuple of its bytes. A tuple needs no length prefix.
fn serialize<R: Ring, S: Serializer>(element: R, serializer: S) -> Result<S::Ok, S::Error> {
    let mut tuple = serializer.serialize_tuple(width::<R>())?;
    for byte in &element.to_word().to_le_bytes()[..width::<R>()] {
        tuple.serialize_element(byte)?;
    }
    tuple.end()
}

fn deserialize<'de, R: Ring, D: Deserializer<'de>>(deserializer: D) -> Result<R, D::Error> {
    match deserializer.deserialize_tuple(width::<R>(), Elements(PhantomData))?[..] {
        [element] => Ok(element),
        _ => Err(de::Error::custom("this is not one element")),
    }
}

/// Encodes the element in as many bytes as `P` has.
impl<const P: u64> Serialize for Fp<P> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize(*self, serializer)
    }
}

impl<'de, const P: u64> Deserialize<'de> for Fp<P> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserialize(deserializer)
    }
}

/// Encodes the element in eight bytes.
impl Serialize for Xor {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serialize(*self, serializer)
    }
}

impl<'de> Deserialize<'de> for Xor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserialize(deserializer)
    }
}
