//! `verify` must be able to fail. The index's checksums catch damage, so these tests store wrong answers properly.

use heapdom_storage::{Column, Persist};

use crate::support::{SHOP, Sandbox, assert_has};

/// Runs `verify` on an index in which one column was changed.
fn failure_after<T: bytemuck::Pod + Send + Sync>(column: &str, change: impl FnOnce(&mut [T])) -> String {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.json(&format!("verify {SHOP}"))["certified"], true);
    sandbox.rewrite_index(|index| {
        let mut values = Column::<usize, T>::load(index, column).unwrap().as_slice().to_vec();
        change(&mut values);
        Column::<usize, T>::from_fn(values.len(), |at| values[at]).save(index, column).unwrap();
    });
    let (text, json) = (sandbox.run(&format!("verify {SHOP}")), sandbox.run(&format!("verify {SHOP} --json")));
    assert_eq!((text.status, json.status), (1, 1), "{}", text.err);
    assert_has(&json.out, "\"certified\": false");
    assert_has(&text.out, "Not certified");
    text.out
}

#[test]
fn a_dominator_that_is_too_high_fails() {
    let is_below_the_top = |dominator: &&mut u32| ![0, u32::MAX].contains(*dominator);
    let failure =
        failure_after("tree.dominator", |dominators| *dominators.iter_mut().rfind(is_below_the_top).unwrap() = 0);
    assert_has(&failure, "may have a nearer dominator");
}

#[test]
fn a_live_object_that_is_called_dead_fails() {
    let is_live = |dominator: &&mut u32| **dominator != u32::MAX;
    let failure =
        failure_after("tree.dominator", |dominators| *dominators.iter_mut().rfind(is_live).unwrap() = u32::MAX);
    assert_has(&failure, "the tree is wrong about whether");
}

#[test]
fn a_retained_size_that_is_one_byte_off_fails() {
    let failure = failure_after("retained.sums", |sums: &mut [u64]| *sums.last_mut().unwrap() += 1);
    assert_has(&failure, "is not the sum of its parts");
}
