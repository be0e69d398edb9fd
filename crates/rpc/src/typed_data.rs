//! The hash that EIP-712 signs.

use crate::{
    error::{Error, Result},
    limits::{MAX_TYPED_DEPTH, MAX_TYPED_FIELDS},
};
use alloy_dyn_abi::TypedData;
use alloy_primitives::B256;
use serde::Deserialize;
use serde_json::Value;
use std::{collections::BTreeMap, fmt::Display};

#[derive(Deserialize)]
struct Field {
    r#type: String,
}

type Types = BTreeMap<String, Vec<Field>>;

fn invalid(cause: impl Display) -> Error {
    Error::params(format_args!("invalid typed data: {cause}"))
}

/// Wallets send the data as an object, or as a string that holds one.
pub(crate) fn signing_hash(data: Value) -> Result<B256> {
    let data = match data {
        Value::String(json) => serde_json::from_str(&json).map_err(invalid)?,
        object => object,
    };
    let types = Types::deserialize(data.get("types").ok_or_else(|| invalid("it has no types"))?).map_err(invalid)?;
    // alloy expands every type in full, and a few lines can describe one that fills the memory or the stack.
    let mut fields = 0;
    types.keys().try_for_each(|name| measure(&types, name, 0, &mut fields))?;
    TypedData::deserialize(data).map_err(invalid)?.eip712_signing_hash().map_err(invalid)
}

/// Adds a type's fields to `fields`, with those of the types in it.
fn measure(types: &Types, name: &str, depth: usize, fields: &mut usize) -> Result<()> {
    if !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_$:[]".contains(&byte)) {
        return Err(invalid(format_args!("{name:?} is not the name of a type")));
    }
    let depth = depth + 1 + name.matches('[').count();
    *fields += 1;
    Error::check_limit("typed data is nested too deeply", depth, MAX_TYPED_DEPTH)?;
    Error::check_limit("typed data has too many fields", *fields, MAX_TYPED_FIELDS)?;
    let element = name.split('[').next().unwrap_or(name);
    types.get(element).into_iter().flatten().try_for_each(|field| measure(types, &field.r#type, depth, fields))
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    fn refusal(types: Value) -> String {
        let data = json!({ "types": types, "primaryType": "T0", "domain": {}, "message": { "a": [], "b": [] } });
        signing_hash(data).unwrap_err().to_string()
    }

    fn pair(kind: &str) -> Value {
        json!([{ "name": "a", "type": kind }, { "name": "b", "type": kind }])
    }

    #[test]
    fn types_that_would_exhaust_the_node_are_refused() {
        let doubling = (0..25).map(|level| (format!("T{level}"), pair(&format!("T{}", level + 1))));
        assert!(refusal(doubling.collect()).contains("too many fields"));
        assert!(refusal(json!({ "T0": pair("T0[]") })).contains("too deeply"));
        assert!(refusal(json!({ "T0": pair(&format!("bool{}", "[]".repeat(100_000))) })).contains("too deeply"));
        assert!(refusal(json!({ "T0": pair("(T0,T0)") })).contains("not the name of a type"));
        for odd in ["bool[18446744073709551615]", "uint7", "bytes33", "Missing", "", "[", "bool]["] {
            assert!(refusal(json!({ "T0": pair(odd) })).starts_with("invalid typed data"), "{odd}");
        }
    }
}
