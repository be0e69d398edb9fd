//! Runs the random search without the node: `search FIRST COUNT`. One seed alone is traced.

use nimble_sim::{check_range, replay};
use std::process::ExitCode;

fn main() -> ExitCode {
    let numbers: Result<Vec<u64>, _> = std::env::args().skip(1).map(|word| word.parse()).collect();
    let result = match numbers.as_deref() {
        Ok(&[seed, 1]) => replay(seed, |line| println!("{line}")),
        Ok(&[first, count]) => check_range(first..first.saturating_add(count), || ()),
        _ => {
            eprintln!("usage: search FIRST COUNT");
            return ExitCode::FAILURE;
        }
    };
    match &result {
        Ok(summary) => println!("{summary}"),
        Err(violation) => println!("{violation}"),
    }
    ExitCode::from(u8::from(result.is_err()))
}
