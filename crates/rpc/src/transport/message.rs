//! Reads a client's message into calls, and carries any id back to its answer.
//!
//! jsonrpsee's ids are null, strings and 64-bit unsigned numbers, while Geth echoes the text of any scalar. Such a text
//! travels in a string, behind a NUL. So does every string with an escape, so no client's own id has that form.

use crate::limits::MAX_BATCH_CALLS;
use jsonrpsee::types::{ErrorCode, ErrorObjectOwned, Id, Request, TwoPointZero, error::reject_too_big_batch_request};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use std::borrow::Cow;

/// A longer batch is counted before its calls are read.
const MOST_UNCOUNTED_BATCH_BYTES: usize = 1 << 20;
/// How an answer begins, and how an id that carries another does.
const BEFORE_ID: &str = r#"{"jsonrpc":"2.0","id":"#;
const CARRIER: &str = r#""\u0000"#;

pub(super) enum Message<'a> {
    Single(Entry<'a>),
    Batch(Vec<Entry<'a>>),
}

pub(super) enum Entry<'a> {
    Call(Request<'a>),
    /// A call without an id, which is run and not answered.
    Notice(Request<'a>),
    Invalid(Id<'a>, ErrorObjectOwned),
}

#[derive(Deserialize)]
struct Fields<'a> {
    #[serde(rename = "jsonrpc")]
    _version: TwoPointZero,
    #[serde(borrow, default, deserialize_with = "even_if_null")]
    id: Option<&'a RawValue>,
    #[serde(borrow)]
    method: Cow<'a, str>,
    #[serde(borrow)]
    params: Option<&'a RawValue>,
}

fn even_if_null<'a, D: Deserializer<'a>>(value: D) -> Result<Option<&'a RawValue>, D::Error> {
    Deserialize::deserialize(value).map(Some)
}

impl<'a> Message<'a> {
    pub(super) fn parse(json: &'a [u8]) -> Self {
        let refusal = |error| Self::Single(Entry::Invalid(Id::Null, error));
        if !json.trim_ascii_start().starts_with(b"[") {
            return Self::Single(Entry::parse(json));
        }
        if json.len() < MOST_UNCOUNTED_BATCH_BYTES
            && let Ok(calls) = serde_json::from_slice::<Vec<Fields<'a>>>(json)
            && calls.len() <= MAX_BATCH_CALLS as usize
        {
            return Self::Batch(calls.into_iter().map(Entry::from).collect());
        }
        match serde_json::from_slice::<Vec<&RawValue>>(json) {
            Err(_) => refusal(ErrorCode::ParseError.into()),
            Ok(calls) if calls.len() > MAX_BATCH_CALLS as usize => {
                refusal(reject_too_big_batch_request(MAX_BATCH_CALLS as usize))
            }
            Ok(calls) => Self::Batch(calls.into_iter().map(|call| Entry::parse(call.get().as_bytes())).collect()),
        }
    }
}

impl<'a> Entry<'a> {
    fn parse(json: &'a [u8]) -> Self {
        serde_json::from_slice::<Fields<'a>>(json).map_or_else(|_| Self::invalid(json), Self::from)
    }

    /// What is not a call is still answered under its id, if it has one.
    fn invalid(json: &'a [u8]) -> Self {
        #[derive(Deserialize)]
        struct OnlyId<'a> {
            #[serde(borrow)]
            id: &'a RawValue,
        }
        let Ok(value) = serde_json::from_slice::<&RawValue>(json) else {
            return Self::Invalid(Id::Null, ErrorCode::ParseError.into());
        };
        let found = serde_json::from_str::<OnlyId<'a>>(value.get()).ok().filter(|_| value.get().starts_with('{'));
        Self::Invalid(found.and_then(|found| carry(found.id)).unwrap_or(Id::Null), ErrorCode::InvalidRequest.into())
    }
}

impl<'a> From<Fields<'a>> for Entry<'a> {
    fn from(Fields { id, method, params, .. }: Fields<'a>) -> Self {
        let request = |id| Request { method, ..Request::borrowed("", params, id) };
        match id.map(carry) {
            Some(Some(id)) => Self::Call(request(id)),
            Some(None) => Self::Invalid(Id::Null, ErrorCode::InvalidRequest.into()),
            None => Self::Notice(request(Id::Null)),
        }
    }
}

/// The id under which a call runs. As in Geth, an object or an array is no id.
fn carry(id: &RawValue) -> Option<Id<'_>> {
    let text = id.get();
    if let Ok(number) = text.parse() {
        return Some(Id::Number(number));
    }
    match text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(plain) if !plain.contains('\\') => Some(Id::Str(plain.into())),
        _ if text == "null" => Some(Id::Null),
        _ if text.starts_with(['{', '[']) => None,
        _ => Some(Id::Str(format!("\0{text}").into())),
    }
}

/// One answer or notification, as the client gets it.
pub(super) fn with_own_id(answer: Box<RawValue>) -> String {
    let restored = answer.get().strip_prefix(BEFORE_ID).filter(|rest| rest.starts_with(CARRIER)).and_then(|rest| {
        let mut values = serde_json::Deserializer::from_str(rest).into_iter::<String>();
        let carrier = values.next()?.ok()?;
        Some([BEFORE_ID, carrier.get(1..)?, rest.get(values.byte_offset()..)?].concat())
    });
    restored.unwrap_or_else(|| Box::<str>::from(answer).into())
}
