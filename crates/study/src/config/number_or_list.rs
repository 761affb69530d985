use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, IntoDeserializer, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use std::fmt;
use std::marker::PhantomData;

/// A key that takes a number or a list. Unlike serde's untagged enums, it keeps inner errors.
#[derive(Clone, Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum NumberOrList<N, T> {
    Number(N),
    List(Vec<T>),
}

/// One number for all users, or one for each.
pub(crate) type PerUser = NumberOrList<f64, f64>;

impl<N: Default, T> Default for NumberOrList<N, T> {
    fn default() -> Self {
        Self::Number(N::default())
    }
}

impl NumberOrList<f64, f64> {
    pub(crate) fn to_vec(&self) -> Vec<f64> {
        match self {
            Self::Number(number) => vec![*number],
            Self::List(list) => list.clone(),
        }
    }

    /// The number of users, if the list shows it.
    pub(crate) fn users(&self) -> Option<usize> {
        Some(self.to_vec().len()).filter(|&users| users > 1)
    }
}

impl<'de, N: Deserialize<'de>, T: Deserialize<'de>> Deserialize<'de> for NumberOrList<N, T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Either(PhantomData))
    }
}

struct Either<N, T>(PhantomData<(N, T)>);

impl<'de, N: Deserialize<'de>, T: Deserialize<'de>> Visitor<'de> for Either<N, T> {
    type Value = NumberOrList<N, T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a number or a list")
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Self::Value, E> {
        N::deserialize(number.into_deserializer()).map(NumberOrList::Number)
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Self::Value, E> {
        N::deserialize(number.into_deserializer()).map(NumberOrList::Number)
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<Self::Value, E> {
        N::deserialize(number.into_deserializer()).map(NumberOrList::Number)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(items)).map(NumberOrList::List)
    }
}
