//! What a genesis with `nimbleCheats` allows, and no other does.
//!
//! - An `edit` changes an account outside any transaction. It is `staged` over the head until the next block carries it.
//! - A transaction may name its sender without that sender's key: `impersonation`.
//! - A block may have any base fee and gas limit, and any time from its parent's on. `next_block` chooses them.
//!
//! `dump` lists a whole state.

mod dump;
pub(crate) mod edit;
mod impersonation;
mod next_block;
mod staged;

pub use dump::StateKeys;
pub use edit::{Change, Edit, MAX_EDIT_BYTES};
pub use impersonation::{impersonated_sender, impersonating};
pub use next_block::NextBlock;
pub use staged::StagedEdits;
