//! RLPx frames, compression, hello and disconnect.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    nimble_net::fuzz::rlpx_frame(data);
});
