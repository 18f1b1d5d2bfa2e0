use heapdom_parsers::builders::Datum::{Int, Long, Object};
use heapdom_parsers::builders::{Datum, Hprof};
use heapdom_parsers::{Options, Rules};

use crate::support::{chain, holds, is_live, parse, size, try_parse, under};

#[test]
fn only_a_soft_referent_is_held_but_mat_holds_them_all() {
    let mut dump = Hprof::new(8);
    let reference = dump.class(
        "java/lang/ref/Reference",
        dump.object,
        &[("referent", Datum::NULL), ("discovered", Datum::NULL)],
        &[],
    );
    let held = ["Soft", "Weak", "Phantom"].map(|kind| {
        let class = dump.class(format!("java/lang/ref/{kind}Reference"), reference, &[], &[]);
        let targets = [dump.bytes(b"referent"), dump.bytes(b"discovered")];
        let instance = dump.instance(class, &targets.map(Object));
        dump.root(instance);
        targets
    });
    let live = |rules| held.map(|targets| targets.map(|id| is_live(&under(rules, &dump.finish()), id)));
    assert_eq!(live(Rules::Collector), [[true, false], [false, false], [false, false]]);
    assert_eq!(live(Rules::Mat), [[true, true]; 3]);
}

#[test]
fn a_local_hangs_under_its_thread_whatever_the_order_but_not_for_mat() {
    let mut dump = Hprof::new(8);
    let [thread, early, late, stray] = [(); 4].map(|()| dump.instance(dump.object, &[]));
    dump.root_of_kind(0x03, early, &[7, 0]);
    dump.root_of_kind(0x08, thread, &[7, 0]);
    dump.root_of_kind(0x03, late, &[7, 0]);
    dump.root_of_kind(0x03, stray, &[99, 0]);
    for (rules, expected) in [(Rules::Collector, [true, true, false]), (Rules::Mat, [false, true, false])] {
        let heap = under(rules, &dump.finish());
        assert_eq!([early, late, stray].map(|local| holds(&heap, thread, local)), expected);
        assert!([early, late, stray].iter().all(|&local| is_live(&heap, local)));
    }
}

#[test]
fn a_loader_holds_its_classes_and_lambdas_but_no_hidden_class_without_state() {
    let mut dump = Hprof::new(8);
    let boot_hidden = dump.class("java/lang/invoke/LambdaForm$MH+0x0001", dump.object, &[], &[]);
    dump.loader = dump.instance(dump.object, &[]);
    let names = ["shop/Cart", "shop/Cart$$Lambda+0x0002", "shop/Cart+0x0003"];
    let [plain, lambda, hidden] = names.map(|name| dump.class(name, dump.object, &[], &[]));
    assert!(!is_live(&parse(&dump.finish()), plain));
    dump.root(dump.loader);
    let heap = parse(&dump.finish());
    assert_eq!(
        [dump.object, boot_hidden, plain, lambda, hidden].map(|class| is_live(&heap, class)),
        [true, false, true, true, false]
    );
}

#[test]
fn each_layout_is_fitted_from_the_gaps() {
    for layout @ [header, reference, array_base, alignment] in [
        [12, 4, 16, 8],
        [16, 8, 24, 8],
        [12, 8, 16, 8],
        [8, 4, 12, 8],
        [8, 8, 12, 8],
        [16, 4, 20, 8],
        [12, 4, 16, 16u64],
    ] {
        let mut dump = Hprof::new(8);
        let mut expected = Vec::new();
        let arrays = dump.class("[Ljava/lang/Object;", dump.object, &[], &[]);
        let fields =
            [("a", Int(0)), ("b", Datum::NULL), ("c", Int(0)), ("d", Long(0)), ("e", Datum::NULL), ("f", Int(0))];
        let classes: Vec<u64> = (0..=fields.len())
            .map(|count| dump.class(format!("shop/C{count}"), dump.object, &fields[..count], &[]))
            .collect();
        let mut place = |dump: &mut Hprof, id: u64, bytes: u64| {
            dump.next = id + bytes.next_multiple_of(alignment);
            expected.push((id, dump.next - id));
        };
        for count in (0..60).map(|number| number % classes.len()) {
            let values: Vec<Datum> = fields[..count].iter().map(|&(_, value)| value).collect();
            let width = |value: &Datum| {
                if let Object(_) = value {
                    reference
                } else if let Long(_) = value {
                    8
                } else {
                    4
                }
            };
            let id = dump.instance(classes[count], &values);
            place(&mut dump, id, header + values.iter().map(width).sum::<u64>());
            let id = dump.bytes(&vec![0; 3 * count]);
            place(&mut dump, id, array_base + 3 * count as u64);
            let id = dump.array(arrays, &vec![0; count]);
            place(&mut dump, id, array_base.next_multiple_of(reference) + reference * count as u64);
        }
        let heap = parse(&dump.finish());
        assert!(
            expected.iter().all(|&(id, bytes)| size(&heap, id) == bytes),
            "{layout:?} was taken for {}",
            heap.facts().description
        );
    }
}

#[test]
fn hidden_fields_are_revealed_and_inherited_but_garbage_in_a_gap_is_not_counted() {
    let mut dump = chain(8, 50);
    let module = dump.class("java/lang/Module", dump.object, &[("name", Datum::NULL)], &[]);
    let [subclass, own] =
        [("shop/Special", module), ("shop/Plain", dump.object)].map(|(name, above)| dump.class(name, above, &[], &[]));
    let [with_hidden, inheriting, before_garbage] = [(module, 8), (subclass, 200), (own, 48)].map(|(class, gap)| {
        let id = dump.instance(class, &[Datum::NULL][..usize::from(class != own)]);
        dump.next += gap;
        id
    });
    dump.bytes(b"last");
    let heap = parse(&dump.finish());
    assert_eq!([with_hidden, inheriting, before_garbage].map(|id| size(&heap, id)), [24, 24, 16]);
}

#[test]
fn a_layout_can_be_given() {
    let options = Options { layout: "header=16,reference=8".parse().unwrap(), ..Options::default() };
    let heap = try_parse(&chain(8, 5).finish(), options).unwrap();
    let link = heap.objects().find(|&node| heap.type_of(node).name == "shop.Link").unwrap();
    assert_eq!(heap.shallow(link), 40);
    assert!("header=7".parse::<heapdom_parsers::LayoutOverride>().unwrap_err().contains("8, 12, 16"));
}
