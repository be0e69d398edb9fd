//! RLPx auth and ack packets.

#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    nimble_net::fuzz::rlpx_handshake(data);
});
