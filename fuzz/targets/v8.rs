#![no_main]

use heapdom_parsers::Rules;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if bytes.starts_with(b"{") {
        heapdom_fuzz::parse(bytes, if bytes.len().is_multiple_of(4) { Rules::Devtools } else { Rules::Collector });
    }
});
