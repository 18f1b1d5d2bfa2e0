use std::io::{Cursor, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::support::{assert_warns, chain, graph_of, parse, refusal};

pub(crate) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).and_then(|()| encoder.write_all(bytes)).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, content) in files {
        let mut header = tar::Header::new_gnu();
        header.set_size(content.len() as u64);
        archive.append_data(&mut header, name, *content).unwrap();
    }
    archive.into_inner().unwrap()
}

/// Its arrays hold what looks like the start of a gzip member, and a stored member shows that.
fn dump() -> Vec<u8> {
    let mut dump = chain(8, 2000);
    dump.bytes(&gzip(b"an inner file"));
    dump.finish()
}

#[test]
fn every_container_gives_the_same_graph() {
    let plain = dump();
    let in_parts = |pack: fn(&[u8]) -> Vec<u8>| plain.chunks(9000).flat_map(pack).collect::<Vec<u8>>();
    let stored = |bytes: &[u8]| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::none());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };
    let notes = vec![b'x'; 2 * plain.len()];
    let files: &[(&str, &[u8])] = &[("notes.txt", &notes), ("meta.json", b"{\"pod\": 7}"), ("dumps/heap", &plain)];
    let forms = [
        ("gzip", gzip(&plain)),
        ("gzip members", in_parts(gzip)),
        ("stored members, padded", [in_parts(stored), vec![0; 512]].concat()),
        ("zstd frames", [&b"\x50\x2a\x4d\x18\x02\0\0\0ab"[..], &in_parts(zstd)].concat()),
        ("bzip2 streams", in_parts(bzip2)),
        ("zip", zip(files)),
        ("tar", tar(files)),
        ("a packed dump in a packed archive", gzip(&tar(&[("heap.gz", &gzip(&plain))]))),
    ];
    for (name, bytes) in forms {
        let heap = parse(&bytes);
        assert!(graph_of(&heap) == graph_of(&parse(&plain)) && heap.facts().warnings.is_empty(), "{name}");
    }
}

#[test]
fn a_container_that_is_cut_short_gives_what_came_before() {
    let plain = dump();
    let in_parts = |pack: fn(&[u8]) -> Vec<u8>| plain.chunks(9000).flat_map(pack).collect::<Vec<u8>>();
    for (name, bytes) in [
        ("gzip", gzip(&plain)),
        ("zstd", in_parts(zstd)),
        ("bzip2", in_parts(bzip2)),
        ("tar", tar(&[("heap", &plain)])),
    ] {
        let heap = parse(&bytes[..bytes.len() * 3 / 4]);
        assert_warns(&heap, &format!("the {name} data is cut short"), true);
        assert!(heap.objects().count() > 2000, "{name}");
    }
}

#[test]
fn a_wrong_checksum_makes_the_dump_partial() {
    let mut bytes = gzip(&dump());
    let checksum = bytes.len() - 6;
    bytes[checksum] ^= 1;
    assert_warns(&parse(&bytes), "checksum", true);
}

#[test]
fn of_several_dumps_in_an_archive_the_largest_is_named_and_used() {
    assert_warns(
        &parse(&zip(&[("small", &chain(8, 1).finish()), ("large", &dump())])),
        "the largest, large, is used",
        false,
    );
    assert!(refusal(&tar(&[("notes.txt", b"hello")])).contains("a tar archive with no dump in it"));
}

#[test]
fn output_before_the_dump_is_skipped() {
    assert_warns(
        &parse(&[&b"Defaulted container \"app\" out of: app, proxy\n"[..], &dump()].concat()),
        "45 bytes of other output",
        false,
    );
}

#[test]
fn containers_without_end_are_refused() {
    assert!(refusal(&(0..20).fold(dump(), |bytes, _| gzip(&bytes))).contains("more than 8 containers"));
}

#[test]
fn what_would_not_fit_on_the_disk_is_refused_before_it_is_unpacked() {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("heap", zip::write::SimpleFileOptions::default().large_file(true)).unwrap();
    archive.write_all(&dump()).unwrap();
    let mut bytes = archive.finish().unwrap().into_inner();
    let size = (dump().len() as u64).to_le_bytes();
    for at in memchr::memmem::find_iter(&bytes, &size).collect::<Vec<_>>() {
        bytes[at..at + 8].copy_from_slice(&(1u64 << 55).to_le_bytes());
    }
    assert!(refusal(&bytes).contains("set TMPDIR to a folder with more room"), "{}", refusal(&bytes));
}

#[test]
fn text_and_padding_around_packed_data_cost_nothing() {
    let plain = dump();
    let (first, second) = plain.split_at(5000);
    for pack in [gzip, zstd, bzip2] {
        let noisy = [b"Defaulted container\n", &pack(first)[..], &[0; 700], &pack(second), b"exit code 0\n"].concat();
        let heap = parse(&noisy);
        assert!(graph_of(&heap) == graph_of(&parse(&plain)) && !heap.facts().partial);
    }
}

#[test]
fn a_packed_dump_is_found_beside_a_larger_file() {
    let packed = gzip(&dump());
    let log = b"{\"a\":1}\n".repeat(100_000);
    let files: &[(&str, &[u8])] = &[("log.json", &log), ("other.gz", &gzip(&log)), ("heap.gz", &packed)];
    for archive in [zip(files), tar(files)] {
        assert!(graph_of(&parse(&archive)) == graph_of(&parse(&dump())));
    }
}

#[test]
fn the_holes_of_a_pax_sparse_file_are_filled_in() {
    let mut dump = chain(8, 10);
    dump.bytes(&[0; 4096]);
    let plain = dump.finish();
    let hole = memchr::memmem::find(&plain, &[0; 2048]).unwrap().next_multiple_of(512);
    let before = &plain[..hole];
    let after = &plain[hole + 1024..];
    let mut content = format!("2\n0\n{hole}\n{}\n{}\n", hole + 1024, after.len()).into_bytes();
    content.resize(512, 0);
    content.extend([before, after].concat());

    let mut archive = tar::Builder::new(Vec::new());
    let mut header = tar::Header::new_ustar();
    let size = plain.len().to_string();
    archive.append_pax_extensions([("GNU.sparse.major", &b"1"[..]), ("GNU.sparse.realsize", size.as_bytes())]).unwrap();
    header.set_size(content.len() as u64);
    archive.append_data(&mut header, "GNUSparseFile.0/heap", &content[..]).unwrap();
    assert!(graph_of(&parse(&archive.into_inner().unwrap())) == graph_of(&parse(&plain)));
}

#[test]
fn a_window_that_is_too_large_is_named() {
    // The header of a frame with a window of 2 GiB, and one block.
    let message = refusal(b"\x28\xb5\x2f\xfd\x00\xa8\x09\x00\x00J");
    assert!(message.contains("a dictionary of over 512 MiB") && message.contains("--long=31"), "{message}");
}
