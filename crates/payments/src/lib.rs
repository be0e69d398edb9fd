//! Whether a promised transaction will deliver its money. This judges on top of the promise, and changes no block rule.
//!
//! [`Payments`] reads a transaction as an `order`. Ether needs a payee without code. For a token:
//!
//! 1. `tokens` must recognize its code, and `first_slots` must find no allowance that was made without a log.
//! 2. `cover` checks that the sender's tokens suffice in every order that miners could choose, with the `allowances`
//!    that others could use.
//! 3. `worst_case` runs the exact call in the worst state that can come about.
//!
//! All of it follows from the committed block and the pool's promises, and stays true as blocks commit. So nothing is
//! stored, and a restart gives the same answers. `outcome` says what a committed payment moved.

#![doc(hidden)]

mod allowances;
mod cover;
mod doubt;
mod erc20;
mod first_slots;
mod order;
mod outcome;
mod payments;
mod rule;
mod tokens;
mod view;
mod worst_case;

pub use doubt::Doubt;
pub use order::Order;
pub use payments::Payments;
pub use rule::Rule;
pub use tokens::TokenPolicy;
