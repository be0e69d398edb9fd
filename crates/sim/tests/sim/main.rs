//! The protocol's scenarios in virtual time. The checker watches every one, beside what the test itself asserts.

mod ablation;
mod baseline;
mod bias;
mod conflicts;
mod dependencies;
mod evaluation;
mod expiry;
mod faults;
mod floods;
mod money;
mod search;
mod stage;
