use std::os::unix::fs::FileExt;

use heapdom_storage::{Column, IndexFile, Persist};

fn sealed_file() -> std::fs::File {
    let file = tempfile::tempfile().unwrap();
    let index = IndexFile::create(file.try_clone().unwrap().into());
    Column::from_fn(1_000_000, |at: usize| (at * at) as u64).save(&index, "squares").unwrap();
    Column::<usize, u32>::zeroed(0).save(&index, "nothing").unwrap();
    index.save_value("greeting", &"hello").unwrap();
    index.seal().unwrap();
    file
}

#[test]
fn an_index_file_gives_back_what_was_saved() {
    let index = IndexFile::open(sealed_file().into()).unwrap();
    assert_eq!(Column::<usize, u64>::load(&index, "squares").unwrap()[999_999], 999_998_000_001);
    assert!(Column::<usize, u32>::load(&index, "nothing").unwrap().is_empty());
    assert_eq!(index.load_value::<String>("greeting").unwrap(), "hello");
}

#[test]
fn an_index_file_that_is_damaged_or_cut_short_does_not_open() {
    let length = sealed_file().metadata().unwrap().len();
    for offset in [0, 5_000_000, length - 20, length - 6, length - 1] {
        let (damaged, short) = (sealed_file(), sealed_file());
        damaged.write_all_at(&[0xA5], offset).unwrap();
        short.set_len(offset).unwrap();
        assert!(IndexFile::open(damaged.into()).is_err() && IndexFile::open(short.into()).is_err(), "offset {offset}");
    }
}

#[test]
fn a_column_that_fits_nowhere_is_an_error() {
    let outcome = heapdom_storage::catch_out_of_space(|| Column::<usize, u8>::zeroed(1 << 60).len());
    assert!(outcome.unwrap_err().to_string().contains("TMPDIR"));
}
