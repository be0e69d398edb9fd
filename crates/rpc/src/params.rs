//! Reads a call's arguments into a tuple, by Geth's rules.

use crate::{
    cheats::Quantity,
    error::{Error, Result},
};
use alloy_primitives::U256;
use jsonrpsee::types::Params;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use std::any::TypeId;

/// A method's arguments. One that is an `Option` may be null, or left out at the end.
pub(crate) trait Args: Sized + Send + 'static {
    fn parse(params: &Params<'_>) -> Result<Self>;
}

macro_rules! impl_args {
    ($count:literal $(, $name:ident $index:literal)*) => {
        impl<$($name: DeserializeOwned + Send + 'static),*> Args for ($($name,)*) {
            fn parse(params: &Params<'_>) -> Result<Self> {
                let _values = split(params, $count)?;
                Ok(($(argument::<$name>(&_values, $index)?,)*))
            }
        }
    };
}
impl_args!(0);
impl_args!(1, A 0);
impl_args!(2, A 0, B 1);
impl_args!(3, A 0, B 1, C 2);
impl_args!(4, A 0, B 1, C 2, D 3);

fn split<'a>(params: &'a Params<'_>, most: usize) -> Result<Vec<&'a RawValue>> {
    let values: Option<Vec<&RawValue>> =
        serde_json::from_str(params.as_str().unwrap_or("null")).map_err(|_| Error::params("non-array args"))?;
    let values = values.unwrap_or_default();
    if values.len() > most {
        return Err(Error::params(format_args!("too many arguments, want at most {most}")));
    }
    Ok(values)
}

fn argument<T: DeserializeOwned + 'static>(values: &[&RawValue], index: usize) -> Result<T> {
    let json = values.get(index).map_or("null", |value| value.get());
    // alloy would read "10" as a decimal number or as bytes.
    if !takes_any_text::<T>() && is_bare_hex(json) {
        return Err(Error::params(format_args!("invalid argument {index}: hex string without 0x prefix")));
    }
    serde_json::from_str(json).map_err(|cause| match json {
        "null" => Error::params(format_args!("missing value for required argument {index}")),
        _ => Error::params(format_args!("invalid argument {index}: {cause}")),
    })
}

/// Free text, or a cheat's number, which may be decimal.
fn takes_any_text<T: 'static>() -> bool {
    fn is<T: 'static, U: 'static>() -> bool {
        [TypeId::of::<Quantity<U>>(), TypeId::of::<Option<Quantity<U>>>()].contains(&TypeId::of::<T>())
    }
    let is_text = [TypeId::of::<String>(), TypeId::of::<serde_json::Value>()].contains(&TypeId::of::<T>());
    is_text || is::<T, u32>() || is::<T, u64>() || is::<T, U256>()
}

fn is_bare_hex(json: &str) -> bool {
    let text = json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    text.is_some_and(|text| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_hexdigit()))
}
