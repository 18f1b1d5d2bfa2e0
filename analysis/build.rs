//! Fingerprints the code that computes an index, so that an index from any other code is never used.

mod fingerprint;

fn main() {
    let mut inputs = Vec::new();
    let fingerprint = fingerprint::of_crate(".".as_ref(), &mut inputs).expect("the sources can be read");
    for input in inputs {
        println!("cargo::rerun-if-changed={}", input.display());
    }
    println!("cargo::rustc-env=SOURCE_FINGERPRINT={fingerprint:016x}");
}
