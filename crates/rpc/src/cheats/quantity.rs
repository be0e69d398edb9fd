//! A number as cheats take it: in JSON, or in a string as decimal or hex.

use alloy_primitives::{U256, ruint::UintTryTo};
use serde::Deserialize;
use serde_json::Value;

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Value", bound = "Self: TryFrom<Value, Error = String>")]
pub(crate) struct Quantity<T>(pub(crate) T);

impl<T> TryFrom<Value> for Quantity<T>
where
    U256: UintTryTo<T>,
{
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let number = match &value {
            Value::Number(number) => number.as_u64().map(U256::from),
            Value::String(text) if !text.trim_start_matches("0x").is_empty() => text.parse().ok(),
            _ => None,
        };
        let number: U256 = number.ok_or("not a whole number from 0 to 2^256 - 1")?;
        number.uint_try_to().map(Self).map_err(|_| format!("{number} is too large"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_and_strings_are_read_and_nothing_is_rounded() {
        let read = |json| serde_json::from_str::<Quantity<u64>>(json).ok().map(|it| it.0);
        assert_eq!(["16", r#""16""#, r#""0x10""#, r#""0x0010""#].map(read), [Some(16); 4]);
        let wrong = ["-1", "1.5", "1e30", r#""""#, r#""0x""#, r#""ff""#, r#""0x10000000000000000""#, "true", "[1]"];
        assert_eq!(wrong.map(read), [None; 9]);
    }
}
