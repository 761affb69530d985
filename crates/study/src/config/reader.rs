//! Reads a parsed config into its types, and keeps the kind of each mistake.

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{self, DeserializeOwned, Expected, IntoDeserializer, Unexpected, Visitor};
use toml::Value;

#[derive(Debug, thiserror::Error)]
#[error("{self:?}")]
pub(crate) enum Mistake {
    UnknownKey { found: String, valid: &'static [&'static str] },
    UnknownChoice { found: String, valid: &'static [&'static str] },
    Missing(&'static str),
    Wrong { found: String, is_text: bool, wanted: String },
    Other(String),
}

impl de::Error for Mistake {
    fn custom<T: std::fmt::Display>(message: T) -> Self {
        Self::Other(message.to_string())
    }

    fn invalid_type(found: Unexpected, wanted: &dyn Expected) -> Self {
        Self::Wrong {
            found: found.to_string(),
            is_text: matches!(found, Unexpected::Str(_)),
            wanted: wanted.to_string(),
        }
    }

    fn invalid_value(found: Unexpected, wanted: &dyn Expected) -> Self {
        Self::invalid_type(found, wanted)
    }

    fn unknown_variant(found: &str, valid: &'static [&'static str]) -> Self {
        Self::UnknownChoice { found: found.into(), valid }
    }

    fn unknown_field(found: &str, valid: &'static [&'static str]) -> Self {
        Self::UnknownKey { found: found.into(), valid }
    }

    fn missing_field(key: &'static str) -> Self {
        Self::Missing(key)
    }
}

/// The value, or the dotted key of a mistake with its kind.
pub(crate) fn read<T: DeserializeOwned>(value: Value) -> Result<T, (String, Mistake)> {
    let placed = |error: serde_path_to_error::Error<Mistake>| {
        (error.path().to_string().trim_matches('.').to_owned(), error.into_inner())
    };
    serde_path_to_error::deserialize(Reader(value)).map_err(placed)
}

struct Reader(Value);

impl IntoDeserializer<'_, Mistake> for Reader {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> de::Deserializer<'de> for Reader {
    type Error = Mistake;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        match self.0 {
            Value::String(text) => visitor.visit_string(text),
            Value::Integer(number) => visitor.visit_i64(number),
            Value::Float(number) => visitor.visit_f64(number),
            Value::Boolean(flag) => visitor.visit_bool(flag),
            Value::Datetime(time) => visitor.visit_string(time.to_string()),
            Value::Array(items) => {
                SeqDeserializer::new(items.into_iter().map(Reader)).deserialize_any(visitor)
            }
            Value::Table(keys) => {
                MapDeserializer::new(keys.into_iter().map(|(key, value)| (key, Reader(value))))
                    .deserialize_any(visitor)
            }
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        valid: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        match self.0 {
            Value::String(text) => visitor.visit_enum(text.into_deserializer()),
            other => Err(Mistake::UnknownChoice { found: other.to_string(), valid }),
        }
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map struct identifier ignored_any
    }
}
