//! Give me all of this string or array.

use std::io::{self, Write};
use std::sync::Arc;

use heapdom_graph::NodeId;
use heapdom_parsers::{Extent, Kind, Slot, Text};

use super::Question;
use crate::common::Error;
use crate::index::Index;
use crate::names::ObjectRef;
use crate::retention::View;
use crate::runtime::{Runtime, Sequence, decode_utf16};

/// This question is about values, so its answer has them even if the view hides them elsewhere.
pub struct RawRequest {
    pub object: ObjectRef,
}

/// An array can have gigabytes, so it stays in the dump until it is written.
pub struct Raw {
    index: Arc<Index>,
    runtime: Arc<Runtime>,
    node: NodeId,
    text: Option<Text>,
}

impl Question for RawRequest {
    type Answer = Raw;

    fn answer(self, view: &View<'_>) -> Result<Raw, Error> {
        view.names.require_values()?;
        let heap = view.heap;
        let node = view.names.node_of(&self.object)?;
        let refuse = |problem: &str| Err(Error::Refused(format!("{} {problem}", view.names.id(node))));
        let array = if heap.type_of(node).kind == Kind::PrimitiveArray { heap.array(node) } else { None };
        let text = match (view.runtime.sequence(node), array) {
            (_, Some(array)) if array.bytes.len() < array.length => return refuse("has no elements in this dump"),
            (Some(Sequence::Utf16(bytes)), _) => Some(Text::whole(decode_utf16(bytes))),
            (Some(_), _) | (_, Some(_)) => None,
            (None, None) => match view.runtime.plain_value(node, usize::MAX) {
                Some(Text { extent: Extent::Somewhere, .. }) => {
                    return refuse("is a part of a longer string, and the dump does not say which part");
                }
                None => {
                    let kind = view.names.type_name(node);
                    return refuse(&format!("is a {kind}, and the dump has no text, bytes or numbers for it"));
                }
                text => text,
            },
        };
        Ok(Raw { index: view.names.index.clone(), runtime: view.names.runtime.clone(), node, text })
    }
}

impl Raw {
    /// Whether the string goes on beyond what the dump has of it.
    pub fn is_cut_short(&self) -> bool {
        self.text.as_ref().is_some_and(|text| text.extent != Extent::Whole)
    }

    /// Text in UTF-8, bytes as they are, and other numbers one a line.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let text = self.text.as_ref().map(|text| text.content.as_bytes());
        if let Some(bytes) = text.or_else(|| Some(self.runtime.sequence(self.node)?.bytes())) {
            return out.write_all(bytes);
        }
        let failure = self.index.heap.find_field(self.node, |field| {
            let number = field.value.scalar_text()?;
            if !matches!(field.slot, Slot::Element(_)) {
                return None;
            }
            writeln!(out, "{number}").err()
        });
        failure.map_or(Ok(()), Err)
    }
}
