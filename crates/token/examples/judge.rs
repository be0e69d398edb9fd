//! Judges each line of standard input, which is a name, a space and deployed code in hex.

use alloy_primitives::hex;
use std::{error::Error, io, time::Instant};

fn main() -> Result<(), Box<dyn Error>> {
    for line in io::stdin().lines() {
        let line = line?;
        let (name, code) = line.rsplit_once(' ').ok_or("a line needs a name and code")?;
        let (code, start) = (hex::decode(code)?, Instant::now());
        let verdict = nimble_token::judge(&code).map_or_else(|it| format!("refused: {it}"), |()| "recognized".into());
        println!("{name} ({:.1?}) {verdict}", start.elapsed());
    }
    Ok(())
}
