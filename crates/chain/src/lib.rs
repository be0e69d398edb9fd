//! Chain spec, block validation, execution and building.
