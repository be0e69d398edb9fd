//! The ids of filters and subscriptions.

use alloy_primitives::B128;

/// An id that cannot be guessed. Its first digit is never zero, so it is valid both as data and as a quantity.
pub(crate) fn random_id() -> B128 {
    B128::from((rand::random::<u128>() | 1 << 127).to_be_bytes())
}
