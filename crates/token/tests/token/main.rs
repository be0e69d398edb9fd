//! The judge on assembled code. Compiled tokens are in hive's `tokens` suite.

mod assembler;
mod bounds;
mod sample;
mod verdicts;
