//! Reads which tracer a request wants, and with what options.

use super::{calls, flat, prestate};
use crate::{
    error::{Error, Result},
    limits::{MAX_MUX_DEPTH, TRACE_TIMEOUT},
};
use alloy_rpc_types_trace::geth::GethDebugTracingOptions;
use serde_json::{Map, Value};
use std::time::Duration;

pub(super) enum Kind {
    /// The struct logger.
    Steps,
    Calls(calls::Options),
    /// `4byteTracer`.
    Selectors,
    Flat(flat::Options),
    Prestate(prestate::Options),
    /// Several, by name. `noopTracer` is none at all.
    Mux(Vec<(String, Kind)>),
}

impl Kind {
    pub(super) fn of(options: &GethDebugTracingOptions) -> Result<Self> {
        match options.tracer.as_ref().map_or("", |tracer| tracer.as_str()) {
            "" => Ok(Self::Steps),
            name => Self::named(name, &options.tracer_config.0, 0),
        }
    }

    /// `depth` counts the mux tracers around it.
    fn named(name: &str, config: &Value, depth: usize) -> Result<Self> {
        let flag = |option| flag(name, config, option);
        Ok(match name {
            "noopTracer" => Self::Mux(Vec::new()),
            "4byteTracer" => Self::Selectors,
            "callTracer" => {
                Self::Calls(calls::Options { only_top_call: flag("onlyTopCall")?, with_log: flag("withLog")? })
            }
            "flatCallTracer" => Self::Flat(flat::Options {
                parity_errors: flag("convertParityErrors")?,
                with_precompiles: flag("includePrecompiles")?,
            }),
            "prestateTracer" => {
                let (diff, with_empty) = (flag("diffMode")?, flag("includeEmpty")?);
                if diff && with_empty {
                    return Err(Error::failed("cannot use diffMode with includeEmpty"));
                }
                let (with_code, with_storage) = (!flag("disableCode")?, !flag("disableStorage")?);
                Self::Prestate(prestate::Options { diff, with_empty, with_code, with_storage })
            }
            "muxTracer" => {
                Error::check_limit("muxTracer is nested too deeply", depth + 1, MAX_MUX_DEPTH)?;
                let parts = members(name, config)?.into_iter().flatten();
                let parts = parts.map(|(name, config)| Ok((name.clone(), Self::named(name, config, depth + 1)?)));
                Self::Mux(parts.collect::<Result<_>>()?)
            }
            _ => {
                let known = "callTracer, prestateTracer, flatCallTracer, 4byteTracer, muxTracer or noopTracer";
                return Err(Error::failed(format_args!(
                    "unsupported tracer: name {known}, or none for the struct logger"
                )));
            }
        })
    }

    /// Whether it shows the accounts that were touched.
    pub(super) fn needs_state(&self) -> bool {
        match self {
            Self::Mux(parts) => parts.iter().any(|(_, part)| part.needs_state()),
            other => matches!(other, Self::Prestate(_)),
        }
    }
}

fn members<'a>(tracer: &str, config: &'a Value) -> Result<Option<&'a Map<String, Value>>> {
    match config {
        Value::Null => Ok(None),
        Value::Object(members) => Ok(Some(members)),
        _ => Err(Error::failed(format_args!("invalid tracer config: that of {tracer} must be an object"))),
    }
}

/// As in Geth, an option's name may be in any letter case, and unknown ones are ignored.
fn flag(tracer: &str, config: &Value, option: &str) -> Result<bool> {
    match members(tracer, config)?.into_iter().flatten().find(|(name, _)| name.eq_ignore_ascii_case(option)) {
        None | Some((_, Value::Null)) => Ok(false),
        Some((_, Value::Bool(value))) => Ok(*value),
        Some(_) => Err(Error::failed(format_args!("invalid tracer config: {option} must be true or false"))),
    }
}

pub(super) fn timeout(options: &GethDebugTracingOptions) -> Result<Duration> {
    Ok(options.timeout.as_deref().map_or(Ok(TRACE_TIMEOUT), parse_duration)?.min(TRACE_TIMEOUT))
}

/// A duration as Go writes it, such as `500ms` or `1m30s`.
fn parse_duration(text: &str) -> Result<Duration> {
    let invalid = || Error::failed(format_args!("time: invalid duration {text:?}"));
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let (mut rest, mut seconds) = (text, 0.0);
    loop {
        let (amount, tail) = rest.split_at(rest.find(|c| !is_numeric(c)).ok_or_else(invalid)?);
        let (unit, tail) = tail.split_at(tail.find(is_numeric).unwrap_or(tail.len()));
        let units = [("ns", 1e-9), ("us", 1e-6), ("µs", 1e-6), ("ms", 1e-3), ("s", 1.0), ("m", 60.0), ("h", 3600.0)];
        let (_, scale) = units.into_iter().find(|(name, _)| *name == unit).ok_or_else(invalid)?;
        seconds += amount.parse::<f64>().map_err(|_| invalid())? * scale;
        rest = tail;
        if rest.is_empty() {
            return Duration::try_from_secs_f64(seconds).map_err(|_| invalid());
        }
    }
}
