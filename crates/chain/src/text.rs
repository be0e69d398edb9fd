//! Text from outside: files as editors and shells save them, and strangers' words on their way to a terminal.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::{borrow::Cow, fs, io, path::Path};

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

/// The text as one line that can do nothing to a terminal. Escaping it again changes nothing.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(needs_escape) {
        return text.into();
    }
    let mut line = String::with_capacity(text.len());
    for character in text.chars() {
        if needs_escape(character) { line.extend(character.escape_default()) } else { line.push(character) }
    }
    line.into()
}

/// Control characters, which every ANSI sequence starts with, and those that break lines, reorder text or hide in it.
pub fn needs_escape(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{ad}'
                | '\u{61c}'
                | '\u{180e}'
                | '\u{200b}'..='\u{200f}'
                | '\u{2028}'..='\u{202e}'
                | '\u{2060}'..='\u{206f}'
                | '\u{feff}'
                | '\u{fff9}'..='\u{fffb}'
                | '\u{e0000}'..='\u{e007f}'
        )
}
