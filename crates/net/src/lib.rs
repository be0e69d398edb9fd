//! RLPx, eth/68, nimble/1, discovery and sync.
