use std::os::unix::fs::FileExt;

use heapdom_graph::{Column, Shelf};

fn shelved() -> std::fs::File {
    let file = tempfile::tempfile().unwrap();
    let shelf = Shelf::create(file.try_clone().unwrap());
    shelf.put("squares", &Column::from_fn(1_000_000, |index: usize| (index * index) as u64)).unwrap();
    shelf.put("nothing", &Column::<usize, u32>::zeroed(0)).unwrap();
    shelf.put_value("greeting", &"hello").unwrap();
    shelf.seal().unwrap();
    file
}

#[test]
fn a_shelf_gives_back_what_was_put_on_it() {
    let shelf = Shelf::open(shelved()).unwrap();
    assert_eq!(shelf.get::<usize, u64>("squares").unwrap()[999_999], 999_998_000_001);
    assert!(shelf.get::<usize, u32>("nothing").unwrap().is_empty());
    assert_eq!(shelf.get_value::<String>("greeting").unwrap(), "hello");
}

#[test]
fn a_shelf_that_is_damaged_or_cut_short_does_not_open() {
    let length = shelved().metadata().unwrap().len();
    for offset in [0, 5_000_000, length - 20, length - 6, length - 1] {
        let (damaged, short) = (shelved(), shelved());
        damaged.write_all_at(&[0xA5], offset).unwrap();
        short.set_len(offset).unwrap();
        assert!(Shelf::open(damaged).is_err() && Shelf::open(short).is_err(), "offset {offset}");
    }
}

#[test]
fn a_column_that_fits_nowhere_is_an_error() {
    let outcome = heapdom_graph::catch_out_of_space(|| Column::<usize, u8>::zeroed(1 << 60).len());
    assert!(outcome.unwrap_err().to_string().contains("TMPDIR"));
}
