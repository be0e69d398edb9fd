//! Collects what contracts print with `console.log` of Hardhat and forge-std.
//!
//! Both libraries call an address that has no code. `overloads` names the call's types, `values` reads them, `format`
//! applies the specifiers, and `line` makes the text safe for a terminal.

mod format;
mod line;
mod overloads;
#[cfg(test)]
mod tests;
mod values;

pub(crate) use line::Line;

use alloy_primitives::{Address, address};
use overloads::Overload;
use revm::{
    Inspector,
    context::ContextTr,
    interpreter::{CallInputs, CallOutcome},
};
use values::{Array, Value};

/// "console.log" in ASCII.
const ADDRESS: Address = address!("000000000000000000636f6e736f6c652e6c6f67");

/// The lines of one transaction or call.
const MAX_LINES: usize = 1_000;

/// The lines of one transaction or call. Those of a frame that reverts are kept.
#[derive(Default)]
pub(crate) struct Console {
    lines: Vec<String>,
    left_out: usize,
}

impl Console {
    /// The escaped lines, and a note if there were too many.
    pub(crate) fn into_lines(mut self) -> Vec<String> {
        if self.left_out > 0 {
            self.lines.push(format!("[{} more left out: the limit is {MAX_LINES} lines]", self.left_out));
        }
        self.lines
    }

    fn record(&mut self, input: &[u8]) {
        if self.decode(input).is_none() {
            self.add(1, |_, line| {
                line.push("[not a console.log call: ");
                line.push_hex(input);
                line.push("]");
            });
        }
    }

    fn decode(&mut self, input: &[u8]) -> Option<()> {
        let (selector, data) = input.split_first_chunk()?;
        match overloads::find(selector)? {
            Overload::Log(types) => {
                let values = types.iter().enumerate().map(|(index, kind)| Value::read(*kind, data, index));
                let values = values.collect::<Option<Vec<_>>>()?;
                self.add(1, |_, line| format::log(line, &values));
            }
            Overload::Table(types) => {
                let columns = types.iter().enumerate().map(|(index, kind)| Array::read(*kind, data, index));
                let columns = columns.collect::<Option<Vec<_>>>()?;
                self.add(columns.iter().map(Array::len).max()?, |row, line| format::row(line, &columns, row));
            }
        }
        Some(())
    }

    /// Writes as many of `count` lines as there is room for, and spends nothing on the rest.
    fn add(&mut self, count: usize, write: impl Fn(usize, &mut Line)) {
        let kept = count.min(MAX_LINES - self.lines.len());
        self.left_out = self.left_out.saturating_add(count - kept);
        self.lines.extend((0..kept).map(|index| Line::write(|line| write(index, line))));
    }
}

impl<C: ContextTr> Inspector<C> for Console {
    fn call(&mut self, context: &mut C, inputs: &mut CallInputs) -> Option<CallOutcome> {
        if inputs.bytecode_address == ADDRESS {
            self.record(&inputs.input.as_bytes(context));
        }
        None
    }
}
