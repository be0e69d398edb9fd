//! Text from a contract, as one line that can do nothing to a terminal.

use alloy_primitives::hex;
use nimble_chain::needs_escape;

/// The bytes of one line once it is escaped, without the note that it was cut.
pub(super) const MAX_BYTES: usize = 4_096;

#[derive(Default)]
pub(crate) struct Line {
    text: String,
    is_cut: bool,
}

impl Line {
    /// What `write` pushes, escaped, and cut at the limit.
    pub(crate) fn write(write: impl FnOnce(&mut Self)) -> String {
        let mut line = Self::default();
        write(&mut line);
        if line.is_cut { format!("{} [cut at {MAX_BYTES} bytes]", line.text) } else { line.text }
    }

    /// Bytes that are not UTF-8 become U+FFFD.
    pub(crate) fn push(&mut self, text: impl AsRef<[u8]>) {
        let text = text.as_ref();
        // One character more than fits is enough to find that the line is cut.
        for character in String::from_utf8_lossy(&text[..text.len().min(MAX_BYTES + 4)]).chars() {
            if self.is_cut {
                return;
            }
            let before = self.text.len();
            match needs_escape(character) {
                true => self.text.extend(character.escape_default()),
                false => self.text.push(character),
            }
            if self.text.len() > MAX_BYTES {
                self.text.truncate(before);
                self.is_cut = true;
            }
        }
    }

    pub(crate) fn push_hex(&mut self, bytes: &[u8]) {
        self.push(hex::encode_prefixed(&bytes[..bytes.len().min(MAX_BYTES / 2)]));
    }
}
