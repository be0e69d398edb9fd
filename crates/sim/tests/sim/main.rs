//! The protocol's scenarios in virtual time. The checker watches every one, beside what the test itself asserts.

mod ablation;
mod baseline;
mod bias;
mod conflicts;
mod deadlines;
mod dependencies;
mod evaluation;
mod expiry;
mod faults;
mod floods;
mod joiners;
mod money;
mod payments;
mod search;
mod stage;
mod validity;
