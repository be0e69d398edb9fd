//! Text files as editors and shells save them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::{fs, io, path::Path};

/// Reads a file of UTF-8 or UTF-16, with or without a byte-order mark.
pub fn read_text(path: &Path) -> io::Result<String> {
    decode_text(&fs::read(path)?)
}

/// The same for a file that has been read.
#[doc(hidden)]
pub fn decode_text(bytes: &[u8]) -> io::Result<String> {
    // Configuration files start with an ASCII character, which in UTF-16 has a zero byte on one side.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes[..] {
        [0, _, ..] => (UTF_16BE, 0),
        [_, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..]);
    text.filter(|text| !text.contains('\0'))
        .map(|text| text.into_owned())
        .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, "it is not UTF-8 or UTF-16 text; save it as UTF-8"))
}
