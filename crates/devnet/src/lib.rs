//! Many nodes on one machine, with link faults.
