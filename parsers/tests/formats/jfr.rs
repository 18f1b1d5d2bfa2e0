use std::io::Read;

use heapdom_parsers::old_object_samples;

fn recording() -> Vec<u8> {
    let mut bytes = Vec::new();
    flate2::read::GzDecoder::new(&include_bytes!("../../../fixtures/code/samples.jfr.gz")[..])
        .read_to_end(&mut bytes)
        .unwrap();
    bytes
}

#[test]
fn a_sample_has_its_address_its_class_and_the_line_that_made_it() {
    let samples = old_object_samples(&recording()).unwrap();
    let of_main = samples.iter().find(|sample| sample.frames.len() == 1 && sample.fits_type("byte[]")).unwrap();
    let frame = &of_main.frames[0];
    assert_eq!((&*frame.unit, &*frame.function, frame.line), ("Sampled", "main", 15));
    assert!(of_main.object.id() > 0 && of_main.object.id().is_multiple_of(8) && !of_main.fits_type("java.lang.String"));
}

#[test]
fn a_damaged_recording_gives_no_panic() {
    let whole = recording();
    for at in (1..whole.len()).step_by(997) {
        assert_eq!(old_object_samples(&whole[..at]), None);
        let mut changed = whole.clone();
        changed[at] = !changed[at];
        old_object_samples(&changed);
    }
}
