//! The lenient test: which transaction holds each slot, and on what footing.
//!
//! `footing`, `class`, `fees`, `validity` and `quota` are its rules. They read the pool and change nothing. A [`Review`]
//! applies them to what one input has changed, and [`Admission`] is what it remembers from one input to the next.

mod capacity;
mod class;
mod crowding;
mod discarded;
mod evicted;
pub(crate) mod fees;
pub(crate) mod footing;
mod line;
mod marks;
pub(crate) mod quota;
mod review;
mod state;
mod validity;

pub(crate) use capacity::{BLOCK, Capacity, LEAST_GAS, Share};
pub(crate) use marks::News;
pub(crate) use review::Review;
pub(crate) use state::Admission;
