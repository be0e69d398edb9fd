//! The two seals: [`ethash`] is real proof of work, and [`poisson`] simulates it with timers.
//!
//! A received header goes to [`ethash::difficulty`], which says what it must carry, and then to
//! [`ethash::Ethash::verify`]. A miner takes the [`ethash::seal_hash`] of its candidate and an
//! [`ethash::Ethash::dataset`], and runs [`ethash::search`] until it has a nonce or the head moves. A Poisson miner
//! just waits for [`poisson::delay`].

mod error;
pub mod ethash;
pub mod poisson;

pub use error::SealError;
