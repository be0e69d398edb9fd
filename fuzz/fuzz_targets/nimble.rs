//! nimble/1 messages.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    nimble_net::fuzz::nimble(data);
});
