#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    _ = heapdom_parsers::read("input", bytes, &heapdom_parsers::Progress::default());
});
