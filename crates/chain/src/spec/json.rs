//! Reads JSON as Geth reads a genesis file: names in any letter case, and numbers of any size in any notation.

use super::SpecError;
use alloy_primitives::{Address, B256, Bytes, U256, hex};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use std::{collections::BTreeSet, fmt};

/// An object's members in order, repeats included.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

/// A type that a field can hold.
pub(super) trait Scalar: Sized {
    /// What an error says the field should be.
    const EXPECTED: &str;
    /// Reads a string's contents, or a bare number or word.
    fn parse(text: &str) -> Option<Self>;
}

fn hex_digits(text: &str) -> Option<&str> {
    text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"))
}

fn hex_bytes(text: &str) -> Option<Vec<u8>> {
    hex::decode(hex_digits(text).unwrap_or(text)).ok()
}

impl Scalar for U256 {
    const EXPECTED: &str = "a whole number, in decimal or with 0x";
    fn parse(text: &str) -> Option<Self> {
        let (digits, radix) = hex_digits(text).map_or((text, 10), |digits| (digits, 16));
        Self::from_str_radix(digits, radix).ok().filter(|_| !text.is_empty())
    }
}

impl Scalar for u64 {
    const EXPECTED: &str = "a whole number under 2^64, in decimal or with 0x";
    fn parse(text: &str) -> Option<Self> {
        U256::parse(text)?.try_into().ok()
    }
}

impl Scalar for bool {
    const EXPECTED: &str = "true or false";
    fn parse(text: &str) -> Option<Self> {
        text.parse().ok()
    }
}

impl Scalar for Bytes {
    const EXPECTED: &str = "an even number of hex digits";
    fn parse(text: &str) -> Option<Self> {
        hex_bytes(text).map(Into::into)
    }
}

impl Scalar for Address {
    const EXPECTED: &str = "an address of 40 hex digits";
    fn parse(text: &str) -> Option<Self> {
        hex_bytes(text)?.as_slice().try_into().ok()
    }
}

impl Scalar for B256 {
    const EXPECTED: &str = "at most 64 hex digits";
    fn parse(text: &str) -> Option<Self> {
        U256::from_str_radix(hex_digits(text).unwrap_or(text), 16).ok().map(Into::into)
    }
}

/// A value, and the path to it for errors.
pub(super) struct Field<'a> {
    pub(super) name: String,
    path: String,
    value: &'a RawValue,
}

impl<'a> Field<'a> {
    pub(super) fn error(&self, problem: impl Into<String>) -> SpecError {
        SpecError::field(&self.path, problem)
    }

    pub(super) fn scalar<T: Scalar>(&self) -> Result<T, SpecError> {
        let text = self.value.get();
        T::parse(text.trim_matches('"').trim()).ok_or_else(|| {
            let shown: String = text.chars().take(70).take_while(|c| !c.is_control()).collect();
            self.error(format!("expected {}, found {shown}", T::EXPECTED))
        })
    }

    pub(super) fn list<T: Scalar>(&self) -> Result<Vec<T>, SpecError> {
        let items: Vec<&RawValue> =
            serde_json::from_str(self.value.get()).map_err(|_| self.error("expected a list in square brackets"))?;
        let item = |(index, value)| Field { name: String::new(), path: format!("{}[{index}]", self.path), value };
        items.into_iter().enumerate().map(|pair| item(pair).scalar()).collect()
    }

    pub(super) fn key<T: Scalar>(&self) -> Result<T, SpecError> {
        T::parse(self.name.trim()).ok_or_else(|| self.error(format!("the key must be {}", T::EXPECTED)))
    }

    pub(super) fn object(&self) -> Result<Object<'a>, SpecError> {
        let members = serde_json::from_str(self.value.get()).map_err(|_| self.error("expected an object"))?;
        Object::new(format!("{}.", self.path), members)
    }
}

/// The fields of an object that have not been taken yet. A `null` counts as absent.
pub(super) struct Object<'a> {
    prefix: String,
    members: Vec<(String, &'a RawValue)>,
}

impl<'a> Object<'a> {
    pub(super) fn parse(text: &'a str) -> Result<Self, SpecError> {
        Self::new(String::new(), serde_json::from_str(text).map_err(SpecError::Syntax)?)
    }

    fn new(prefix: String, Members(mut members): Members<'a>) -> Result<Self, SpecError> {
        members.retain(|(_, value)| value.get() != "null");
        let mut seen = BTreeSet::new();
        match members.iter().find(|(name, _)| !seen.insert(name.to_ascii_lowercase())) {
            Some((name, _)) => Err(SpecError::field(format!("{prefix}{}", name.escape_debug()), "appears twice")),
            None => Ok(Self { prefix, members }),
        }
    }

    pub(super) fn error(&self, name: &str, problem: impl Into<String>) -> SpecError {
        SpecError::field(format!("{}{name}", self.prefix), problem)
    }

    pub(super) fn take(&mut self, name: &str) -> Option<Field<'a>> {
        let position = self.members.iter().position(|(key, _)| key.eq_ignore_ascii_case(name))?;
        let (name, value) = self.members.remove(position);
        Some(Field { path: format!("{}{name}", self.prefix), name, value })
    }

    pub(super) fn optional<T: Scalar>(&mut self, name: &str) -> Result<Option<T>, SpecError> {
        self.take(name).map(|field| field.scalar()).transpose()
    }

    pub(super) fn required<T: Scalar>(&mut self, name: &str) -> Result<T, SpecError> {
        self.optional(name)?.ok_or_else(|| self.error(name, "is missing"))
    }

    pub(super) fn object(&mut self, name: &str) -> Result<Option<Self>, SpecError> {
        self.take(name).map(|field| field.object()).transpose()
    }

    pub(super) fn into_fields(self) -> impl Iterator<Item = Field<'a>> {
        let Self { prefix, members } = self;
        members.into_iter().map(move |(name, value)| Field {
            path: format!("{prefix}{}", name.escape_debug()),
            name,
            value,
        })
    }

    /// Refuses any field but these.
    pub(super) fn only(&self, known: &[&str]) -> Result<(), SpecError> {
        match self.members.iter().find(|(name, _)| !known.iter().any(|known| known.eq_ignore_ascii_case(name))) {
            Some((name, _)) => {
                Err(self.error(&name.escape_debug().to_string(), format!("is unknown; expected {}", known.join(", "))))
            }
            None => Ok(()),
        }
    }

    /// The fields that are left, as JSON.
    pub(super) fn to_json(&self) -> String {
        let members = self.members.iter().map(|(name, value)| format!("{}:{value}", serde_json::Value::from(&**name)));
        format!("{{{}}}", members.collect::<Vec<_>>().join(","))
    }
}
