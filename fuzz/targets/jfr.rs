#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    heapdom_parsers::old_object_samples(bytes);
});
