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

/// The bytes of the widest element.
const WORD: usize = size_of::<u128>();
const OUTSIDE: &str = "sent a share outside the ring";

const fn width<R: Ring>() -> usize {
    assert!(
        R::BITS >= 1 && R::BITS <= 128,
        "a ring's word has 1 to 128 bits"
    );
    R::BITS.div_ceil(8)
}

/// A message of elements, while it is written.
pub(super) struct Writer {
    /// There is room for a whole word after the last element.
    bytes: Secrets<u8>,
    len: usize,
}

/// A message of elements, while it is read.
pub(super) struct Reader<'a> {
    rest: &'a [u8],
    /// It is not zero if a word so far encodes no element.
    excess: u128,
}

impl Writer {
    /// An empty message with room for `len` bytes.
    pub(super) fn new(len: usize) -> Self {
        Self {
            bytes: Secrets::zeroed(len + WORD),
            len: 0,
        }
    }

    /// Adds the low `bytes` of an `element`.
    #[inline]
    pub(super) fn push<R: Ring>(&mut self, element: R, bytes: usize) {
        let width = const { width::<R>() };
        self.bytes[self.len..][..width].copy_from_slice(&element.to_word().to_le_bytes()[..width]);
        self.len += bytes;
    }

    pub(super) fn into_message(self) -> Bytes {
        wire::pack(self.into_bytes())
    }

    fn into_bytes(mut self) -> Secrets<u8> {
        self.bytes.truncate(self.len);
        self.bytes
    }
}

impl<'a> Reader<'a> {
    /// Starts on a `message` that should have `len` bytes, or says what its sender did wrong.
    pub(super) fn new(message: &'a [u8], len: usize) -> Result<Self, &'static str> {
        match message.len() == len {
            true => Ok(Self {
                rest: message,
                excess: 0,
            }),
            false => Err("sent the wrong number of shares"),
        }
    }

    /// The element in the next `bytes`.
    #[inline(always)]
    pub(super) fn next<R: Ring>(&mut self, bytes: usize) -> R {
        let word = match self.rest.first_chunk() {
            Some(bytes) => u128::from_le_bytes(*bytes),
            None => last_word(self.rest),
        };
        let word = word & u128::MAX >> (8 * (WORD - bytes));
        self.rest = &self.rest[bytes..];
        let element = R::from_word(word);
        self.excess |= element.to_word() ^ word;
        element
    }

    /// Refuses the message if a word of it encodes no element.
    pub(super) fn finish(self) -> Result<(), &'static str> {
        if self.excess == 0 {
            Ok(())
        } else {
            Err(OUTSIDE)
        }
    }
}

/// The word that starts with the last few `bytes` of a message.
#[cold]
fn last_word(bytes: &[u8]) -> u128 {
    bytes
        .iter()
        .rev()
        .fold(0, |high, low| high << 8 | u128::from(*low))
}

fn to_bytes<R: Ring>(elements: &[R]) -> Secrets<u8> {
    write(elements, width::<R>()).into_bytes()
}

fn write<R: Ring>(elements: &[R], bytes: usize) -> Writer {
    let mut writer = Writer::new(elements.len() * bytes);
    elements
        .iter()
        .for_each(|element| writer.push(*element, bytes));
    writer
}

pub(super) fn pack<R: Ring>(elements: &[R]) -> Bytes {
    wire::pack(to_bytes(elements))
}

/// The bytes of each of the `elements` that have its low `bits`.
pub(crate) fn pack_low<R: Ring>(elements: &[R], bits: usize) -> Bytes {
    write(elements, bits.div_ceil(8)).into_message()
}

/// The `len` elements in a `message`, or what its sender did wrong.
pub(super) fn unpack<R: Ring>(message: &[u8], len: usize) -> Result<Secrets<R>, &'static str> {
    let mut elements = Secrets::zeroed(len);
    add_low(&mut elements, message, R::BITS)?;
    Ok(elements)
}

/// Adds the elements of a `message` from [`pack_low`] to `sums`, or says what its sender did wrong.
pub(crate) fn add_low<R: Ring>(
    sums: &mut [R],
    message: &[u8],
    bits: usize,
) -> Result<(), &'static str> {
    let bytes = bits.div_ceil(8);
    let mut reader = Reader::new(message, sums.len() * bytes)?;
    sums.iter_mut()
        .for_each(|sum| *sum = sum.plus(reader.next(bytes)));
    reader.finish()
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
