//! The promise protocol, free of I/O.
