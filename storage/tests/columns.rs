use std::os::unix::fs::FileExt;

use heapdom_storage::{Bits, Column, IndexFile, List, Narrow, Packed, Persist};
use rayon::prelude::*;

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
        let damaged = sealed_file();
        let short = sealed_file();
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

#[test]
fn packed_values_of_every_width_come_back() {
    let value =
        |at: usize| (at as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15).checked_shr(at as u32 / 64 % 65).unwrap_or(7);
    for len in [0, 1, 64, 65, 1_200_001] {
        let packed = Packed::from_fn(len, value);
        assert!((0..len).all(|at| packed.get(at) == value(at)));
        let mut values = Vec::new();
        packed.read_into(len / 3..len, &mut values);
        assert_eq!(values, Vec::from_iter((len / 3..len).map(value)));
    }
}

#[test]
fn running_totals_carry_over_from_run_to_run() {
    for len in [0, 1 << 15, 1_200_001] {
        let totals = Packed::running_totals(len, |start, run| {
            for (at, it) in (start as u64..).zip(run) {
                *it = at;
            }
        });
        assert!((0..=len).all(|at| totals.get(at) == (at * at.saturating_sub(1) / 2) as u64));
    }
}

#[test]
fn a_narrow_column_widens_for_a_large_bound() {
    for bound in [1 << 16, (1 << 16) + 1] {
        let narrow = Narrow::<usize, usize>::from_fn(2, bound, |at| [3, bound - 1][at]);
        assert_eq!(Vec::from_iter(narrow.positions_of(bound - 1)), [1]);
        assert_eq!([narrow.get(0), narrow.get(1)], [3, bound - 1]);
    }
}

#[test]
fn a_list_keeps_its_values_as_it_grows() {
    let column: Column<usize, u32> = List::from_iter(0..5_000_000).into_column();
    assert!(column.as_slice().iter().copied().eq(0..5_000_000));
}

#[test]
fn two_sets_are_drained_together_a_range_at_a_time() {
    const LEN: usize = 1_000_003;
    const RANGE: usize = 5 << 17;
    let [mut threes, mut fives] = [3, 5].map(|factor| Bits::<usize>::from_fn(LEN, |at| at % factor == 0));
    let mut drained = Vec::new();
    for start in (0..LEN).step_by(RANGE) {
        drained.par_extend(threes.par_drain_with(&mut fives, start..start + RANGE).flatten_iter());
    }
    assert!(drained.into_iter().eq((0..LEN).filter(|at| at % 3 == 0 || at % 5 == 0)));
    assert_eq!((threes.count(), fives.count()), (0, 0));
}
