//! Applies the format specifiers of Hardhat and Foundry.

use super::{
    line::{Line, MAX_BYTES},
    values::{Array, Value},
};

/// The most digits of N in `%Ne`. No number has a hundred.
const MAX_DECIMALS_DIGITS: usize = 2;

#[derive(Clone, Copy)]
enum Specifier {
    /// `%s`, `%d`, `%i` and `%f`. As in Hardhat, what is no number is shown as it is.
    Plain,
    /// `%o`, `%O` and `%j`, with the quote that goes around what is no number.
    Quoted(&'static str),
    /// `%c`, which takes a style for a browser.
    Nothing,
    /// `%x`.
    Hex,
    /// `%e`.
    Scientific,
    /// `%18e`.
    Decimals(usize),
}

/// A first string with values after it is a format. The values that it leaves follow it, with spaces between.
pub(super) fn log(line: &mut Line, values: &[Value<'_>]) {
    let rest = match values {
        [] => return,
        [Value::String(format), rest @ ..] if !rest.is_empty() => substitute(line, format, rest),
        [first, rest @ ..] => {
            write(line, *first, Specifier::Plain);
            rest
        }
    };
    for value in rest {
        line.push(" ");
        write(line, *value, Specifier::Plain);
    }
}

/// One row of a table: its key, or else its index, and its value.
pub(super) fn row(line: &mut Line, columns: &[Array<'_>], index: usize) {
    if columns.len() == 1 {
        line.push(format!("{index}: "));
    }
    for (position, column) in columns.iter().enumerate() {
        line.push(if position == 0 { "" } else { ": " });
        write(line, column.get(index).unwrap_or(Value::String(b"?")), Specifier::Plain);
    }
}

/// Returns the values that no specifier took.
fn substitute<'a>(line: &mut Line, format: &[u8], mut values: &'a [Value<'a>]) -> &'a [Value<'a>] {
    // Even `%%` only halves, so this much fills a line.
    let mut format = &format[..format.len().min(3 * MAX_BYTES)];
    while let Some(percent) = format.iter().position(|byte| *byte == b'%') {
        line.push(&format[..percent]);
        format = &format[percent + 1..];
        if let (Some((specifier, after)), [value, rest @ ..]) = (specifier(format), values) {
            write(line, *value, specifier);
            (format, values) = (after, rest);
        } else {
            line.push("%");
            format = format.strip_prefix(b"%").unwrap_or(format);
        }
    }
    line.push(format);
    values
}

/// Reads what follows a `%`, and returns the text after it too.
fn specifier(text: &[u8]) -> Option<(Specifier, &[u8])> {
    let length = text.iter().take(MAX_DECIMALS_DIGITS).take_while(|byte| byte.is_ascii_digit()).count();
    let (digits, text) = text.split_at(length);
    let (letter, rest) = text.split_first()?;
    let specifier = match (digits, letter) {
        ([], b's' | b'd' | b'i' | b'f') => Specifier::Plain,
        ([], b'o' | b'O') => Specifier::Quoted("'"),
        ([], b'j') => Specifier::Quoted("\""),
        ([], b'c') => Specifier::Nothing,
        ([], b'x') => Specifier::Hex,
        ([], b'e') => Specifier::Scientific,
        (_, b'e') => Specifier::Decimals(str::from_utf8(digits).ok()?.parse().ok()?),
        _ => return None,
    };
    Some((specifier, rest))
}

fn write(line: &mut Line, value: Value<'_>, specifier: Specifier) {
    match (value, specifier) {
        (_, Specifier::Nothing) => {}
        (Value::Uint(number), Specifier::Hex) => line.push(format!("{number:#x}")),
        (Value::Int(number), Specifier::Hex) => line.push(format!("{:#x}", number.into_raw())),
        (Value::Uint(number), _) => line.push(decimal(number.to_string(), specifier)),
        (Value::Int(number), _) => {
            line.push(if number.is_negative() { "-" } else { "" });
            line.push(decimal(number.unsigned_abs().to_string(), specifier));
        }
        (_, Specifier::Quoted(quote)) => {
            line.push(quote);
            write(line, value, Specifier::Plain);
            line.push(quote);
        }
        (Value::Bool(truth), _) => line.push(truth.to_string()),
        (Value::Address(address), _) => line.push(address.to_string()),
        (Value::String(text), _) => line.push(text),
        (Value::Bytes(bytes), _) => line.push_hex(bytes),
    }
}

fn decimal(digits: String, specifier: Specifier) -> String {
    let with_point = |decimals: usize| {
        let padded = format!("{digits:0>width$}", width = decimals + 1);
        let (whole, fraction) = padded.split_at(padded.len() - decimals);
        format!("{whole}.{}", fraction.trim_end_matches('0')).trim_end_matches('.').to_owned()
    };
    match specifier {
        Specifier::Scientific => format!("{}e{}", with_point(digits.len() - 1), digits.len() - 1),
        Specifier::Decimals(decimals) => with_point(decimals),
        _ => digits,
    }
}
