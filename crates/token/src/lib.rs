//! Reads a token's bytecode, to see whether anyone but its sender could stop, shrink or undo a transfer.
//!
//! The `machine` runs the code on unknown input and storage, along every path. Its values are `term`s, and what the
//! branches of a path have shown are its `facts`. The `rules` then look at each path that succeeds:
//!
//! 1. `balanceOf` and `allowance` each return a mapping's entry, which gives the `layout` of the storage.
//! 2. `transfer` moves exactly its amount, and needs nothing but the sender's balance.
//! 3. `approve` sets one allowance.
//! 4. No function takes tokens without an allowance, gives an allowance for another, or lets a balance overflow.
//!
//! Whatever is not understood, or takes more than the `limits`, is refused. Keccak is taken to have no collisions.

#![doc(hidden)]

mod facts;
mod layout;
mod limits;
mod machine;
mod objection;
mod rules;
mod term;

pub use objection::Objection;

use machine::Machine;
use objection::Fault;

/// Passes only code that is known to be harmless.
pub fn judge(code: &[u8]) -> Result<(), Objection> {
    if code.first() == Some(&0xef) {
        Err(Objection::of_code(Fault::Delegation))
    } else if code.len() > limits::CODE_BYTES {
        Err(Objection::of_code(Fault::TooComplex))
    } else {
        rules::check(&mut Machine::new(code))
    }
}
