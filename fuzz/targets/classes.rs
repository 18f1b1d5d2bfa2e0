#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    heapdom_code::jvm::read_class(bytes);
});
