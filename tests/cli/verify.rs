//! `verify` must be able to fail. The index's checksums catch damage, so these tests store wrong answers properly.

use heapdom_storage::{Bits, Column, IndexFile, Packed, Persist, RankedBits};

use crate::support::{SHOP, Sandbox, assert_has};

fn read<T: Persist>(index: &IndexFile, name: &str) -> T {
    T::load(index, name).unwrap()
}

/// Runs `verify` on an index in which something was changed.
fn failure_after(change: impl FnOnce(&IndexFile) -> std::io::Result<()>) -> String {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.json(&format!("verify {SHOP}"))["certified"], true);
    sandbox.rewrite_index(|index| change(index).unwrap());
    let text = sandbox.run(&format!("verify {SHOP}"));
    let json = sandbox.run(&format!("verify {SHOP} --json"));
    assert_eq!((text.status, json.status), (1, 1), "{}", text.err);
    assert_has(&json.out, "\"certified\": false");
    assert_has(&text.out, "Not certified");
    text.out
}

#[test]
fn a_dominator_that_is_too_high_fails() {
    let failure = failure_after(|index| {
        let (above, joins): (Column<usize, u32>, RankedBits<usize>) =
            (read(index, "tree.above"), read(index, "joins.is_join"));
        let reached: Bits<usize> = read(index, "tree.is_reached");
        let victim = reached.iter().filter(|&node| joins.contains(node) && above[node] != 0).last().unwrap();
        Column::from_fn(above.len(), |node: usize| if node == victim { 0 } else { above[node] })
            .save(index, "tree.above")
    });
    assert_has(&failure, "may have a nearer dominator");
}

#[test]
fn a_live_object_that_is_called_dead_fails() {
    let failure = failure_after(|index| {
        let (nodes, reached): (Column<usize, u32>, Bits<usize>) =
            (read(index, "tree.above"), read(index, "tree.is_reached"));
        let victim = reached.iter().last().unwrap();
        Bits::from_fn(nodes.len(), |node| reached.contains(node) && node != victim).save(index, "tree.is_reached")
    });
    assert_has(&failure, "the tree is wrong about whether");
}

#[test]
fn a_retained_size_that_is_one_byte_off_fails() {
    let failure = failure_after(|index| {
        let sums: Packed<usize> = read(index, "retained.sums");
        let wrong = Packed::from_fn(sums.len(), |at: usize| sums.get(at) + u64::from(at + 1 == sums.len()));
        wrong.save(index, "retained.sums")
    });
    assert_has(&failure, "is not the sum of its parts");
}
