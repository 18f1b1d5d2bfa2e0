use std::io::{Seek, SeekFrom, Write};
use std::sync::Arc;

use heapdom_parsers::builders::Datum::{Byte, Int, Object};
use heapdom_parsers::builders::{Datum, Hprof};
use heapdom_parsers::{Heap, Options, Progress, Rules};

use crate::support::{assert_warns, chain, graph_of, holds, is_live, parse, refusal, size, try_parse, under};

fn end() -> Vec<u8> {
    Hprof::record(0x2C, &[])
}

fn segment(records: &[Vec<u8>]) -> Vec<u8> {
    Hprof::record(0x1C, &records.concat())
}

#[track_caller]
fn assert_same(odd: &[u8], clean: &Hprof) -> Heap {
    let heap = parse(odd);
    assert_eq!(graph_of(&heap), graph_of(&parse(&clean.finish())));
    assert!(!heap.facts().partial);
    heap
}

#[test]
fn every_version_and_both_id_sizes_are_read() {
    for (version, id_size) in [("1.0.1", 4), ("1.0.1", 8), ("1.0.2", 4), ("1.0.2", 8), ("1.0.3", 4)] {
        let heap = parse(&Hprof { version, ..chain(id_size, 20) }.finish());
        let links: Vec<_> = heap.objects().filter(|&node| heap.type_of(node).name == "shop.Link").collect();
        assert_eq!((links.len(), heap.follow(links[5], "next")), (20, Some(links[4])), "{version}, {id_size}");
        assert_eq!(heap.value(links[5], "number").unwrap().integer(), Some(5));
    }
}

#[test]
fn the_records_of_androids_runtime_are_read() {
    let mut dump = Hprof { version: "1.0.3", ..Hprof::new(4) };
    dump.heap.push([&[0xFE, 0, 0, 0, b'A'][..], &dump.id(1)].concat());
    let view = dump.class("android.view.View", dump.object, &[], &[]);
    dump.heap.last_mut().unwrap()[36] = 52;
    let mut rooted = Vec::new();
    for (tag, numbers) in
        [(0x89, &[][..]), (0x8A, &[]), (0x8B, &[]), (0x8C, &[]), (0x8D, &[]), (0x8E, &[1, 2]), (0x90, &[])]
    {
        dump.next += 1;
        rooted.push(dump.instance(view, &[]));
        dump.root_of_kind(tag, rooted[rooted.len() - 1], numbers);
    }
    let without_data = dump.primitives(10, 1000, &[]);
    dump.heap.last_mut().unwrap()[0] = 0xC3;
    let heap = parse(&dump.finish());
    assert_eq!(
        rooted.iter().map(|&id| is_live(&heap, id)).collect::<Vec<_>>(),
        [true, true, true, true, true, true, false]
    );
    assert_eq!((size(&heap, rooted[0]), size(&heap, without_data)), (56, 4016));
    assert!(heap.facts().description.contains("Android") && heap.facts().warnings.is_empty());
}

#[test]
fn the_arrays_that_androids_dumper_invents_have_no_header() {
    let mut dump = Hprof { version: "1.0.3", ..Hprof::new(4) };
    let string = dump.class("java.lang.String", dump.object, &[("value", Datum::NULL)], &[]);
    dump.heap.last_mut().unwrap()[36] = 16;
    let [characters, overhead, real] = [&b"hello"[..], &[0; 30], b"hello"].map(|content| dump.bytes(content));
    let hello = dump.instance(string, &[Datum::Object(characters)]);
    let statics =
        [("$classOverhead", Datum::Object(overhead)), ("$class$status", Datum::Int(0)), ("COUNT", Datum::Int(0))];
    let class = dump.class("com.shop.Cart", dump.object, &[], &statics);
    let heap = parse(&dump.finish());
    assert_eq!([hello, characters, real].map(|id| size(&heap, id)), [16, 8, 24]);
    assert_eq!([class, overhead].map(|id| size(&heap, id)), [18, 30]);
}

#[test]
fn a_dump_after_hprof_conv_is_whole_and_is_androids() {
    let mut dump = Hprof::new(4);
    let class = dump.class("java.lang.Daemons", dump.object, &[], &[]);
    for serial in [1, 2] {
        let thread = dump.instance(class, &[]);
        dump.root_of_kind(0x08, thread, &[serial, 0]);
    }
    let heap = parse(&dump.finish());
    assert!(!heap.facts().partial && heap.facts().description.starts_with("HPROF from Android, after hprof-conv"));
}

#[test]
fn neither_the_order_of_records_nor_their_segments_matter() {
    let clean = chain(8, 300);
    let mut heap = clean.heap.clone();
    heap.extend(clean.heap.iter().filter(|record| matches!(record[0], 0x20 | 0xFF)).cycle().take(5000).cloned());
    fastrand::Rng::with_seed(1).shuffle(&mut heap);
    assert_same(&[clean.prelude(), heap.chunks(3).flat_map(segment).collect(), end()].concat(), &clean);
    assert_same(&[clean.prelude(), Hprof::record(0x0C, &heap.concat())].concat(), &clean);
}

#[test]
fn a_huge_segment_is_split_even_if_arrays_hold_what_looks_like_records() {
    let mut clean = chain(8, 60_000);
    let lookalike = clean.heap[10..].concat();
    for number in 0..3 {
        clean.bytes(&lookalike);
        let last = clean.heap.pop().unwrap();
        clean.heap.insert(30_000 * number, last);
    }
    let in_small_segments = [clean.prelude(), clean.heap.chunks(1000).flat_map(segment).collect(), end()].concat();
    assert!(in_small_segments.len() > 20 << 20);
    assert_same(&in_small_segments, &clean);
}

#[test]
fn wrong_segment_lengths_are_repaired_with_a_warning() {
    let clean = chain(8, 20);
    let (first, second) = clean.heap.split_at(12);
    for stated in [0, first.concat().len() as u32 - 5] {
        let odd = [
            &clean.prelude()[..],
            &[0x1C, 0, 0, 0, 0],
            &stated.to_be_bytes(),
            &first.concat(),
            &segment(second),
            &end(),
        ]
        .concat();
        assert_warns(&assert_same(&odd, &clean), "wrong length", false);
    }
    assert!(
        assert_same(&[clean.prelude(), segment(&[]), segment(&clean.heap), end()].concat(), &clean)
            .facts()
            .warnings
            .is_empty()
    );
}

/// The arrays are holes in a sparse file.
#[test]
fn lengths_past_two_and_four_gibibytes_are_read() {
    for (tag, longs) in [(0x1C, 3 << 27), (0x0C, 5 << 27)] {
        let mut dump = Hprof::new(8);
        let huge = dump.primitives(11, longs, &[]);
        let before = std::mem::take(&mut dump.heap).concat();
        let last = dump.bytes(b"after");
        dump.root(last);
        let length = before.len() + 8 * longs + dump.heap.concat().len();
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(&[&dump.prelude()[..], &[tag, 0, 0, 0, 0], &(length as u32).to_be_bytes(), &before].concat())
            .unwrap();
        file.seek(SeekFrom::Current(8 * longs as i64)).unwrap();
        file.write_all(&[dump.heap.concat(), if tag == 0x1C { end() } else { Vec::new() }].concat()).unwrap();

        let progress = Progress::default();
        let heap = heapdom_parsers::parse(
            Arc::new(heapdom_parsers::open(file.path(), &progress).unwrap()),
            Options::default(),
            &progress,
        )
        .unwrap();
        assert_eq!((size(&heap, huge), is_live(&heap, last)), (16 + 8 * longs as u64, true));
        assert_eq!((heap.facts().partial, heap.facts().warnings.len()), (false, usize::from(tag == 0x0C)));
    }
}

#[test]
fn a_file_that_is_cut_anywhere_keeps_its_whole_objects_under_their_holders() {
    let dump = chain(8, 20);
    let whole = dump.finish();
    let start = dump.prelude().len() + 9;
    for length in start + dump.heap[..8].concat().len()..whole.len() {
        let heap = parse(&whole[..length]);
        let objects = (0..dump.heap.len())
            .filter(|&count| dump.heap[count][0] != 0xFF && start + dump.heap[..=count].concat().len() <= length);
        assert_eq!((heap.objects().count(), heap.facts().partial), (objects.count(), true), "{length}");
        assert!(heap.objects().all(|node| is_live(&heap, heap.id(node))));
        let rooted_links = heap
            .graph()
            .row(heapdom_graph::NodeId::ROOT)
            .iter()
            .filter(|&&node| heap.type_of(node).name == "shop.Link");
        assert!(rooted_links.count() <= 1, "only the head of the list is a root");
    }
    assert_warns(&parse(&whole[..whole.len() - 9]), "without its end record", true);
    assert_warns(&parse(&whole[..whole.len() - 30]), "taken as roots", true);
    assert_warns(&parse(&[&whole[..whole.len() - 9], &[0; 100]].concat()), "zeroes", true);
}

#[test]
fn a_damaged_record_costs_only_the_rest_of_its_segment() {
    let dump = chain(8, 20);
    let bytes =
        [dump.prelude(), segment(&[&dump.heap[..10], &[vec![0x77; 40]]].concat()), segment(&dump.heap[10..]), end()]
            .concat();
    assert_warns(&parse(&bytes), "unknown tag 0x77 at offset", true);
    assert_eq!(parse(&bytes).objects().count(), parse(&dump.finish()).objects().count());
}

#[test]
fn classes_go_by_id_and_not_by_name() {
    let mut dump = Hprof::new(8);
    let [small, large] = [&[][..], &[("a", Datum::Long(0)), ("b", Datum::Long(0))]]
        .map(|fields| dump.class("shop/Twin", dump.object, fields, &[]));
    let one = dump.instance(small, &[]);
    let other = dump.instance(large, &[Datum::Long(1); 2]);
    let heap = parse(&dump.finish());
    assert_eq!((size(&heap, one), size(&heap, other)), (16, 32));
}

#[test]
fn a_repeated_object_counts_once() {
    let clean = chain(8, 20);
    let mut odd = chain(8, 20);
    odd.heap.extend_from_within(6..12);
    assert_warns(&assert_same(&odd.finish(), &clean), "6 objects repeat", false);
}

#[test]
fn absent_objects_are_skipped_and_many_are_a_warning() {
    let clean = chain(8, 20);
    let mut odd = chain(8, 20);
    for id in [0, 0xDEAD_0000] {
        odd.root(id);
    }
    assert!(assert_same(&odd.finish(), &clean).facts().warnings.is_empty());
    odd.array(odd.object, &[0xBAD_0000; 500]);
    assert_warns(&parse(&odd.finish()), "502 roots and references lead to objects that are not in the dump", false);
}

#[test]
fn an_instance_without_its_class_is_kept_and_the_dump_is_partial() {
    let mut dump = chain(8, 3);
    let orphan = dump.instance(0xC1A5_5000, &[Datum::Long(1), Int(2)]);
    let heap = parse(&dump.finish());
    assert_warns(&heap, "1 classes have no record", true);
    assert_eq!(size(&heap, orphan), 24);
    assert_eq!(graph_of(&under(Rules::Mat, &dump.finish()))[&orphan].0, "unknown-class-0");
}

#[test]
fn unknown_records_are_skipped() {
    let clean = chain(8, 20);
    let mut odd = chain(8, 20);
    odd.records.push(Hprof::record(0xDE, b"from another tool"));
    assert_warns(&assert_same(&odd.finish(), &clean), "unknown kinds", false);
}

#[test]
fn of_several_dumps_the_first_is_taken_unless_another_is_chosen() {
    let first = chain(8, 20);
    let mut second = chain(8, 20);
    second.bytes(b"only in the second");
    let both = [second.prelude(), segment(&first.heap), end(), segment(&second.heap), end()].concat();
    assert_warns(&assert_same(&both, &first), "holds 2 dumps", false);
    let choose = |number| try_parse(&both, Options { snapshot: Some(number), ..Options::default() });
    assert_eq!(graph_of(&choose(2).unwrap()), graph_of(&parse(&second.finish())));
    assert!(choose(3).err().unwrap().to_string().contains("there is no dump 3"));
}

#[test]
fn names_and_strings_are_decoded_in_all_their_forms() {
    let mut dump = Hprof::new(8);
    let odd_name = dump.class(b"shop/\xed\xa0\xbd\xed\xb8\x80\xc0\x80", dump.object, &[], &[]);
    let odd = dump.instance(odd_name, &[]);
    let forms: [&[(&str, Datum)]; 3] = [
        &[("value", Datum::NULL)],
        &[("value", Datum::NULL), ("offset", Int(0)), ("count", Int(0))],
        &[("value", Datum::NULL), ("coder", Byte(0))],
    ];
    let [plain, shared, compact] = forms.map(|fields| dump.class("java/lang/String", dump.object, fields, &[]));
    let [wide, latin1, utf16] =
        [dump.chars("Zoë 😀"), dump.bytes(b"Zo\xeb"), dump.bytes(&[0x71, 0x5c, 0x30, 0x75])].map(Object);
    let strings = [
        (plain, &[wide][..]),
        (shared, &[wide, Int(1), Int(2)]),
        (compact, &[latin1, Byte(0)]),
        (compact, &[utf16, Byte(1)]),
    ];
    let strings = strings.map(|(class, values)| dump.instance(class, values));
    let texts = |heap: &Heap| strings.map(|id| heap.text(heap.find(id).unwrap(), 100).unwrap().content);

    let heap = parse(&dump.finish());
    assert_eq!(graph_of(&heap)[&odd].0, "shop.😀\0");
    assert_eq!(texts(&heap), ["Zoë 😀", "oë", "Zoë", "山田"]);
    dump.class("java/lang/StringUTF16", dump.object, &[], &[("HI_BYTE_SHIFT", Int(8))]);
    assert_eq!(texts(&parse(&dump.finish()))[3], "\u{715c}\u{3075}");
}

#[test]
fn scattered_ids_are_found_too() {
    let mut dump = Hprof::new(8);
    let class = dump.class("shop/Link", dump.object, &[("next", Datum::NULL)], &[]);
    let mut random = fastrand::Rng::with_seed(2);
    let mut ids = vec![0];
    for _ in 0..200 {
        dump.next = random.u64(1..);
        ids.push(dump.instance(class, &[Object(ids[ids.len() - 1])]));
    }
    let heap = parse(&dump.finish());
    assert!(ids[1..].windows(2).all(|pair| holds(&heap, pair[1], pair[0]) && size(&heap, pair[0]) == 16));
}

#[test]
fn a_superclass_cycle_does_not_hang() {
    let mut dump = Hprof::new(8);
    let first = dump.class("shop/Egg", dump.next + 96, &[("hen", Datum::NULL)], &[]);
    let second = dump.class("shop/Hen", first, &[], &[]);
    dump.instance(second, &[Datum::NULL]);
    assert_warns(&parse(&dump.finish()), "form a cycle", true);
}

#[test]
fn a_length_from_the_file_sizes_nothing() {
    let mut dump = Hprof::new(8);
    dump.primitives(11, u32::MAX as usize, &[]);
    assert_warns(&parse(&dump.finish()), "ends inside the heap record", true);
}

#[test]
fn a_bad_header_is_refused_with_its_offset() {
    let whole = chain(8, 1).finish();
    assert!(refusal(&whole[..25]).contains("ends inside its header at offset 0x19"));
    assert!(refusal(&Hprof { version: "6.0.1", ..chain(8, 1) }.finish()).contains("version `6.0.1"));
    assert!(refusal(&[&whole[..22], &[5], &whole[23..]].concat()).contains("neither 4 nor 8 at offset 0x13"));
    assert!(refusal(&chain(8, 1).prelude()).starts_with("app.dump: there is no heap dump"));
}

#[test]
fn a_dump_from_jhsdb_has_its_stacks_but_is_partial() {
    let mut dump = Hprof::new(8);
    let numbers = |numbers: &[u32]| numbers.iter().flat_map(|number| number.to_be_bytes()).collect::<Vec<_>>();
    dump.records.push(Hprof::record(0x05, &numbers(&[1, 0, 0])));
    for serial in [1, 2] {
        let thread = dump.instance(dump.object, &[]);
        dump.root_of_kind(0x08, thread, &[serial, 1]);
        let frames = dump.id(77).repeat(serial as usize);
        dump.records.push(Hprof::record(0x05, &[numbers(&[serial + 1, serial, serial]), frames].concat()));
    }
    let heap = parse(&dump.finish());
    assert_eq!(heap.facts().threads.iter().map(|thread| thread.frames.len()).collect::<Vec<_>>(), [1, 2]);
    assert_warns(&heap, "local variables are missing", true);
}

#[test]
fn an_array_at_hotspots_cap_is_named() {
    let mut dump = Hprof::new(8);
    let longs = (u32::MAX as usize - 18) / 8;
    let classes = segment(&std::mem::take(&mut dump.heap));
    dump.primitives(11, longs, &[]);
    let length = (dump.heap[0].len() + 8 * longs) as u32;
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(
        &[&dump.prelude()[..], &classes, &[0x1C, 0, 0, 0, 0], &length.to_be_bytes(), &dump.heap[0]].concat(),
    )
    .unwrap();
    file.seek(SeekFrom::Current(8 * longs as i64)).unwrap();
    file.write_all(&end()).unwrap();
    let progress = Progress::default();
    let opened = heapdom_parsers::open(file.path(), &progress).unwrap();
    assert_warns(
        &heapdom_parsers::parse(opened.into(), Options::default(), &progress).unwrap(),
        "HotSpot's cap",
        false,
    );
}

/// ZGC and Shenandoah write objects in the order of a search, and other collectors one region after another.
#[test]
fn a_dump_of_several_windows_is_read_in_any_order() {
    let clean = chain(8, 300_000);
    let one_thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let expected = graph_of(&parse(&clean.finish()));
    for region in [1, 50_000] {
        let mut regions: Vec<_> = clean.heap.chunks(region).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut regions);
        let odd = Hprof { heap: regions.concat(), ..clean.clone() }.finish();
        assert!(graph_of(&one_thread.install(|| parse(&odd))) == expected, "in regions of {region}");
    }
}
