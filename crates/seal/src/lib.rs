//! Ethash and Poisson seals.
