//! The `nimble` command.

fn main() {}
