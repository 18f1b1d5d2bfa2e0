//! How much is there of each type, now that some references are cut?

use heapdom_graph::NodeId;
use heapdom_storage::Idx;
use rustc_hash::FxHashMap;

use super::Question;
use crate::common::Error;
use crate::index::TypeTotal;
use crate::retention::View;

pub struct TypesRequest;

enum TreeEvent {
    Enter(NodeId),
    /// All that an instance of the type in this row dominates has been visited.
    Leave(usize),
}

impl Question for TypesRequest {
    /// In the order that the types had before the cuts. One may have no instance left.
    type Answer = Vec<TypeTotal>;

    fn answer(self, view: &View<'_>) -> Result<Vec<TypeTotal>, Error> {
        let before = view.index.types();
        if !view.has_cuts() {
            return Ok(before.to_vec());
        }
        let rows: FxHashMap<&str, usize> = before.iter().enumerate().map(|(row, total)| (&*total.name, row)).collect();
        let row_of: Vec<usize> =
            view.heap.types().map(|(_, info)| rows.get(&*info.name).copied().unwrap_or(0)).collect();
        let empty = |total: &TypeTotal| TypeTotal { name: total.name.clone(), objects: 0, bytes: 0, retained: 0 };
        let mut totals: Vec<TypeTotal> = before.iter().map(empty).collect();
        // For each row, how many of its instances dominate the current node. Only an outermost one adds what it retains.
        let mut open = vec![0u32; totals.len()];
        let mut pending = Vec::from_iter(view.children(NodeId::ROOT).map(TreeEvent::Enter));
        while let Some(event) = pending.pop() {
            match event {
                TreeEvent::Leave(row) => open[row] -= 1,
                TreeEvent::Enter(node) => {
                    let row = row_of[view.heap.type_id(node).index()];
                    totals[row].objects += 1;
                    totals[row].bytes += view.heap.shallow(node);
                    if open[row] == 0 {
                        totals[row].retained += view.retained(node);
                    }
                    open[row] += 1;
                    pending.push(TreeEvent::Leave(row));
                    pending.extend(view.children(node).map(TreeEvent::Enter));
                }
            }
        }
        Ok(totals)
    }
}
