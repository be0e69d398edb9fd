//! Passwords, from a file or the terminal.

use super::secret_file;
use anyhow::{Result, anyhow, ensure};
use std::{
    io::{self, IsTerminal},
    path::Path,
};
use unicode_normalization::UnicodeNormalization;

pub(super) struct Password {
    /// `None` from a file that is not UTF-8 or UTF-16.
    text: Option<String>,
    /// The first line as Geth takes it, with any byte-order mark.
    bytes: Vec<u8>,
}

impl Password {
    pub(super) fn existing(file: Option<&Path>) -> Result<Self> {
        match file {
            Some(path) => match secret_file::read(path) {
                Ok(bytes) => Ok(Self::first_line(&bytes)),
                Err(cause) => Err(secret_file::blame("password file", path, cause.into())),
            },
            None => ask("Password: ").map(|text| Self { bytes: text.clone().into(), text: Some(text) }),
        }
    }

    /// At the terminal it must be typed twice.
    pub(super) fn new(file: Option<&Path>) -> Result<Self> {
        let password = Self::existing(file)?;
        ensure!(file.is_some() || ask("The same again: ")? == password.text()?, "the two passwords differ");
        Ok(password)
    }

    pub(super) fn first_line(file: &[u8]) -> Self {
        let line = |text: String| text.split(['\r', '\n']).next().unwrap_or_default().to_owned();
        let bytes = file.split(|byte| *byte == b'\n').next().unwrap_or_default();
        let bytes = bytes.strip_suffix(b"\r").unwrap_or(bytes).to_vec();
        Self { text: nimble_chain::decode_text(file).ok().map(line), bytes }
    }

    /// What a new file is encrypted with.
    pub(super) fn text(&self) -> Result<&str> {
        self.text.as_deref().ok_or_else(|| anyhow!("the password file is not UTF-8 or UTF-16 text; save it as UTF-8"))
    }

    /// What other tools may have made of it: ethers takes it in NFKC, cast trims its end, and Geth decodes nothing.
    pub(super) fn readings(&self) -> Vec<Vec<u8>> {
        let texts = self.text.iter().flat_map(|text| [text.clone(), text.nfkc().collect(), text.trim_end().to_owned()]);
        let mut readings = Vec::new();
        for reading in texts.map(String::into_bytes).chain([self.bytes.clone()]) {
            if !readings.contains(&reading) {
                readings.push(reading);
            }
        }
        readings
    }

    /// What its owner should know of a file that has this password.
    pub(super) fn doubts(&self) -> impl Iterator<Item = &'static str> {
        let text = self.text.as_deref().unwrap_or_default();
        let doubts = [
            (text.is_empty(), "the password is empty, so whoever can read the file has the key"),
            (text.trim_end() != text, "the password ends in white space, which is part of it"),
            (text.nfkc().ne(text.chars()), "ethers would change this password to NFKC, so give it there as bytes"),
        ];
        doubts.into_iter().filter_map(|(holds, doubt)| holds.then_some(doubt))
    }
}

fn ask(prompt: &str) -> Result<String> {
    let attended = io::stdin().is_terminal() || io::stderr().is_terminal();
    ensure!(attended, "there is no terminal to ask for the password: give --password-file");
    rpassword::prompt_password(prompt).map_err(|error| anyhow!("no password was read ({error}): give --password-file"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_gives_its_first_line_however_it_was_saved() {
        let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        let mut files =
            ["pä ss", "pä ss\n", "pä ss\r\nother\r\n", "pä ss\r", "\u{feff}pä ss\r\n"].map(Vec::from).to_vec();
        files.extend([utf16("\u{feff}pä ss\r\n", u16::to_le_bytes), utf16("pä ss\n", u16::to_be_bytes)]);
        for file in files {
            let password = Password::first_line(&file);
            assert_eq!((password.text().unwrap(), password.doubts().count()), ("pä ss", 0), "{file:?}");
        }
    }

    #[test]
    fn each_tools_reading_is_tried_once() {
        assert_eq!(Password::first_line(b"plain\r\n").readings(), [b"plain"]);
        let odd = Password::first_line("\u{feff}a\u{308} \r\n".as_bytes());
        assert_eq!(odd.readings(), ["a\u{308} ", "ä ", "a\u{308}", "\u{feff}a\u{308} "].map(Vec::from));
        assert_eq!(odd.doubts().count(), 2);
        let latin1 = Password::first_line(b"p\xe4ss\n");
        assert_eq!(latin1.readings(), [b"p\xe4ss"]);
        assert!(latin1.text().is_err());
    }
}
