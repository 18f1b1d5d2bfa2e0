//! The picture of the dominator tree, as data that `picture.js` draws.

use heapdom_analysis::questions::merged_tree::MergedTree;
use heapdom_analysis::text;
use maud::{Markup, html};
use serde::Serialize;

use super::blocks::Writer;
use super::figures::legend;
use crate::cli::figure::Ink;

/// `picture.js` says what each field is.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct PictureBox {
    caption: String,
    labels: Vec<String>,
    bytes: u64,
    size: String,
    rest_size: String,
    ink: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    suspect: Option<usize>,
    suspects: usize,
    children: Vec<PictureBox>,
}

impl Writer<'_> {
    pub(super) fn picture(&self, tree: &MergedTree) -> Markup {
        let all = all_boxes(tree);
        let mut sizes: Vec<u64> = all.iter().map(|tree| tree.bytes).collect();
        sizes.sort_unstable();
        let largest_left_out = sizes.into_iter().nth_back(self.limits.items).unwrap_or(0);
        let boxes =
            serde_json::to_string(&self.picture_box(tree, largest_left_out)).expect("text and numbers are JSON");
        html! { figure #picture {
            figcaption {
                span.faint {
                    "Each box keeps alive those below it. "
                    span.screen { "A click or Enter zooms in, and the arrow keys move." }
                }
                (legend(all.into_iter().map(ink)))
            }
            .screen.readout { p.pointed {} }
            p.trail {}
            .canvas role="group" aria-label="Retained size" data-boxes=(boxes) {}
            h3.boxes-title {}
            ol.boxes {}
        } }
    }

    /// The way to a suspect is never left out.
    fn picture_box(&self, tree: &MergedTree, largest_left_out: u64) -> PictureBox {
        let mut children: Vec<_> = tree.children.iter().map(|it| self.picture_box(it, largest_left_out)).collect();
        children.retain(|child| child.bytes > largest_left_out || child.suspects > 0);
        let in_children: u64 = children.iter().map(|child| child.bytes).sum();
        let suspects_below: usize = children.iter().map(|child| child.suspects).sum();
        let number = match tree.suspect {
            Some(mark) if mark.is_whole => format!("#{}: ", mark.number),
            _ => String::new(),
        };
        let shown = |name: &str| self.limits.text(&format!("{number}{name}"));
        PictureBox {
            caption: shown(&tree.caption()),
            labels: tree.labels().iter().map(|label| shown(label)).collect(),
            bytes: tree.bytes,
            size: text::bytes(tree.bytes),
            rest_size: text::bytes(tree.bytes.saturating_sub(in_children)),
            ink: ink(tree).class(),
            suspect: tree.suspect.map(|mark| mark.number),
            suspects: suspects_below + usize::from(tree.is_whole_suspect()),
            children,
        }
    }
}

fn ink(tree: &MergedTree) -> Ink {
    tree.suspect.map_or(Ink::Code(tree.owner), |mark| Ink::Suspect(mark.verdict))
}

fn all_boxes(tree: &MergedTree) -> Vec<&MergedTree> {
    let mut all = Vec::new();
    let mut pending = vec![tree];
    while let Some(next) = pending.pop() {
        all.push(next);
        pending.extend(next.children.iter().rev());
    }
    all
}
