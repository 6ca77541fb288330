#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| rosterpub::fuzzing::phone_number(input));
