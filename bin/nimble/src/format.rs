//! Values as people read and type them.

use alloy_primitives::{Address, U256, utils::parse_ether};
use clap::error::{ContextKind, ContextValue};
use nimble_api::Event;
use nimble_chain::needs_escape;
use secp256k1::SecretKey;
use std::{error::Error, io, time::Duration};

pub(crate) use nimble_chain::printable;

pub(crate) const ETHER_DECIMALS: u8 = 18;

/// The two ends of a hash or address.
pub(crate) fn short(value: impl ToString) -> String {
    let text = value.to_string();
    format!("{}…{}", &text[..8], &text[text.len() - 4..])
}

pub(crate) fn ether(wei: U256) -> String {
    format!("{} ETH", decimal(wei, ETHER_DECIMALS))
}

/// An amount of the smallest unit, in whole ones.
pub(crate) fn decimal(units: U256, decimals: u8) -> String {
    let digits = format!("{:0>width$}", units.to_string(), width = usize::from(decimals) + 1);
    let (whole, fraction) = digits.split_at(digits.len() - usize::from(decimals));
    format!("{whole}.{}", fraction.trim_end_matches('0')).trim_end_matches('.').to_owned()
}

/// JSON on one line, with JSON's own escapes for all that a terminal would act on.
pub(crate) fn json(value: &serde_json::Value) -> String {
    let escape = |c: char| c.encode_utf16(&mut [0; 2]).iter().map(|unit| format!("\\u{unit:04x}")).collect::<String>();
    value.to_string().chars().map(|c| if needs_escape(c) { escape(c) } else { c.into() }).collect()
}

pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// An event on one line, with the whole hash so that it can be looked up.
pub(crate) fn event(event: &Event, amount: &str, payee: Option<Address>) -> String {
    let status = &event.status;
    let to = payee.map_or_else(|| "a new contract".to_owned(), short);
    let detail = match (&status.reason, status.block_number) {
        (Some(reason), _) => format!("  ({reason})"),
        (None, Some(number)) => format!("  in block {number}"),
        (None, None) => String::new(),
    };
    format!("{:<9} {}  {amount} from {} to {to}{detail}", event.kind, status.hash, short(status.from))
}

/// Why a value was refused.
#[derive(Debug, thiserror::Error)]
pub(crate) enum ValueError {
    #[error("expected an amount such as 1.5, with at most {ETHER_DECIMALS} decimals")]
    Amount,
    #[error("expected seconds, 0.001 or more")]
    Seconds,
    #[error("expected a key of 64 hex digits")]
    Key,
    #[error(transparent)]
    File(#[from] io::Error),
}

pub(crate) fn parse_amount(text: &str) -> Result<U256, ValueError> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    let plain = !text.is_empty() && whole.bytes().chain(fraction.bytes()).all(|byte| byte.is_ascii_digit());
    let amount = (plain && fraction.len() <= ETHER_DECIMALS.into()).then(|| parse_ether(text).ok()).flatten();
    amount.ok_or(ValueError::Amount)
}

pub(crate) fn parse_seconds(text: &str) -> Result<Duration, ValueError> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.filter(|span| span.as_millis() > 0).ok_or(ValueError::Seconds)
}

pub(crate) fn parse_key(text: &str) -> Result<SecretKey, ValueError> {
    let bytes = alloy_primitives::hex::decode(text.trim().to_lowercase()).ok();
    bytes.and_then(|bytes| SecretKey::from_slice(&bytes).ok()).ok_or(ValueError::Key)
}

/// A key with one wrong digit is nearly the key, so it is not quoted.
pub(crate) fn hide_key(mut error: clap::Error) -> clap::Error {
    if error.source().is_some_and(|cause| matches!(cause.downcast_ref(), Some(ValueError::Key))) {
        error.insert(ContextKind::InvalidValue, ContextValue::String("…".into()));
    }
    error
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_contracts_text_stays_text() {
        assert_eq!(printable("it's \"1 €\"\x1b[2J\n\u{202e}"), r#"it's "1 €"\u{1b}[2J\n\u{202e}"#);
    }

    #[test]
    fn json_stays_json() {
        let value = serde_json::json!({ "reason": "é\x1b\x7f\u{9b}\u{202e}\u{e0041}" });
        assert_eq!(json(&value), r#"{"reason":"é\u001b\u007f\u009b\u202e\udb40\udc41"}"#);
        assert_eq!(serde_json::from_str::<serde_json::Value>(&json(&value)).unwrap(), value);
    }

    #[test]
    fn amounts_are_exact_or_refused() {
        assert_eq!(ether(parse_amount("1.50").unwrap()), "1.5 ETH");
        assert_eq!(ether(parse_amount("100").unwrap()), "100 ETH");
        assert_eq!(parse_amount("0.000000000000000001").unwrap(), U256::ONE);
        for bad in ["", "-1", "1,5", "1e3", "0.0000000000000000001"] {
            assert!(parse_amount(bad).is_err(), "{bad}");
        }
    }
}
