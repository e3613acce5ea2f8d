//! Bounds on decoding. Postcard has none: a few bytes could nest until the stack overflows, or
//! announce 2⁶⁴ elements that take no bytes.

use std::{cell::Cell, fmt};

use serde::de::{
    self, DeserializeSeed, Deserializer, EnumAccess, MapAccess, SeqAccess, VariantAccess, Visitor,
};

/// How many elements of lists and maps a message may have beyond one for each of its bytes.
const SPARE_ELEMENTS: usize = 1 << 20;
/// The stack grows whenever less than this is left, so the depth limit holds on any thread.
const STACK_MARGIN: usize = 128 << 10;

/// The nesting levels and the elements that one message may still use.
pub(super) struct Bounds {
    levels: Cell<usize>,
    elements: Cell<usize>,
    pub(super) too_deep: Cell<bool>,
}

impl Bounds {
    pub(super) fn new(levels: usize, bytes: usize) -> Self {
        Self {
            levels: levels.into(),
            elements: (bytes + SPARE_ELEMENTS).into(),
            too_deep: false.into(),
        }
    }

    /// Wraps a serde deserializer, visitor or accessor, so that these bounds apply to all that it reads.
    pub(super) fn on<X>(&self, inner: X) -> Bounded<'_, X> {
        Bounded {
            inner,
            bounds: self,
            counted: false,
        }
    }

    fn descend<T, E: de::Error>(&self, level: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
        let levels = self.levels.get();
        if levels == 0 {
            self.too_deep.set(true);
            return Err(E::custom("too deep"));
        }
        self.levels.set(levels - 1);
        let result = stacker::maybe_grow(STACK_MARGIN, 16 * STACK_MARGIN, level);
        self.levels.set(levels);
        result
    }
}

pub(super) struct Bounded<'b, X> {
    inner: X,
    bounds: &'b Bounds,
    /// Whether this reads a list or a map, whose length is the sender's to say.
    counted: bool,
}

impl<X> Bounded<'_, X> {
    fn count<T, E: de::Error>(&self, element: Option<T>) -> Result<Option<T>, E> {
        if self.counted && element.is_some() {
            let left = self.bounds.elements.get().checked_sub(1);
            self.bounds
                .elements
                .set(left.ok_or_else(|| E::custom("too many elements"))?);
        }
        Ok(element)
    }
}

/// Values that hold no others go straight to their visitor.
macro_rules! flat {
    ($($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Self::Error> {
            self.inner.$method(visitor)
        }
    )*};
}

/// Values that hold others use up one level. The flag says whether their elements count against the limit.
macro_rules! nested {
    ($($method:ident($($argument:ident: $type:ty),*) $counted:literal;)*) => {$(
        fn $method<V: Visitor<'de>>(
            self,
            $($argument: $type,)*
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            let visitor = Bounded { counted: $counted, ..self.bounds.on(visitor) };
            self.bounds.descend(|| self.inner.$method($($argument,)* visitor))
        }
    )*};
}

type Names = &'static [&'static str];

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Bounded<'_, D> {
    type Error = D::Error;

    // Postcard refuses the first three.
    flat! {
        deserialize_any deserialize_identifier deserialize_ignored_any deserialize_bool
        deserialize_i8 deserialize_i16 deserialize_i32 deserialize_i64 deserialize_i128
        deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64 deserialize_u128
        deserialize_f32 deserialize_f64 deserialize_char deserialize_str deserialize_string
        deserialize_bytes deserialize_byte_buf deserialize_unit
    }

    nested! {
        deserialize_option() false;
        deserialize_newtype_struct(name: &'static str) false;
        deserialize_seq() true;
        deserialize_tuple(len: usize) false;
        deserialize_tuple_struct(name: &'static str, len: usize) false;
        deserialize_map() true;
        deserialize_struct(name: &'static str, fields: Names) false;
        deserialize_enum(name: &'static str, variants: Names) false;
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, D::Error> {
        self.inner.deserialize_unit_struct(name, visitor)
    }

    fn is_human_readable(&self) -> bool {
        self.inner.is_human_readable()
    }
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Bounded<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.expecting(f)
    }

    fn visit_none<E: de::Error>(self) -> Result<V::Value, E> {
        self.inner.visit_none()
    }

    fn visit_some<D: Deserializer<'de>>(self, value: D) -> Result<V::Value, D::Error> {
        self.inner.visit_some(self.bounds.on(value))
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, value: D) -> Result<V::Value, D::Error> {
        self.inner.visit_newtype_struct(self.bounds.on(value))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<V::Value, A::Error> {
        self.inner.visit_seq(Bounded {
            counted: self.counted,
            ..self.bounds.on(list)
        })
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<V::Value, A::Error> {
        self.inner.visit_map(Bounded {
            counted: self.counted,
            ..self.bounds.on(map)
        })
    }

    fn visit_enum<A: EnumAccess<'de>>(self, value: A) -> Result<V::Value, A::Error> {
        self.inner.visit_enum(self.bounds.on(value))
    }
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Bounded<'_, S> {
    type Value = S::Value;

    fn deserialize<D: Deserializer<'de>>(self, value: D) -> Result<S::Value, D::Error> {
        self.inner.deserialize(self.bounds.on(value))
    }
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        let element = self.inner.next_element_seed(self.bounds.on(seed))?;
        self.count(element)
    }

    fn size_hint(&self) -> Option<usize> {
        self.inner.size_hint()
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        let key = self.inner.next_key_seed(self.bounds.on(seed))?;
        self.count(key)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        self.inner.next_value_seed(self.bounds.on(seed))
    }

    fn size_hint(&self) -> Option<usize> {
        self.inner.size_hint()
    }
}

impl<'b, 'de, A: EnumAccess<'de>> EnumAccess<'de> for Bounded<'b, A> {
    type Error = A::Error;
    type Variant = Bounded<'b, A::Variant>;

    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Self::Variant), A::Error> {
        let (tag, variant) = self.inner.variant_seed(seed)?;
        Ok((tag, self.bounds.on(variant)))
    }
}

/// A variant is on the level of its enum.
impl<'de, A: VariantAccess<'de>> VariantAccess<'de> for Bounded<'_, A> {
    type Error = A::Error;

    fn unit_variant(self) -> Result<(), A::Error> {
        self.inner.unit_variant()
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, A::Error> {
        self.inner.newtype_variant_seed(self.bounds.on(seed))
    }

    fn tuple_variant<V: Visitor<'de>>(self, len: usize, visitor: V) -> Result<V::Value, A::Error> {
        self.inner.tuple_variant(len, self.bounds.on(visitor))
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: Names,
        visitor: V,
    ) -> Result<V::Value, A::Error> {
        self.inner.struct_variant(fields, self.bounds.on(visitor))
    }
}
