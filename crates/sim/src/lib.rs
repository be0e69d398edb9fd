//! The protocol on many nodes in virtual time.
