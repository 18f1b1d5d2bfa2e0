//! One row of a listing.

use heapdom_analysis::names::{Names, ReferenceName};
use heapdom_analysis::questions::inspect::FieldLine;
use heapdom_analysis::{NodeId, View};

use super::Topic;

const MAX_PREVIEW: usize = 100;

/// Small, since there can be millions. A plain object's row has no text until it is drawn.
#[derive(Clone, Default)]
pub(crate) struct Row {
    pub(crate) node: Option<NodeId>,
    pub(crate) bytes: Option<u64>,
    /// Since before the cuts, or since the baseline.
    pub(crate) change: i64,
    pub(crate) depth: u8,
    pub(crate) text: Option<Box<RowText>>,
}

#[derive(Clone, Default)]
pub(crate) struct RowText {
    /// Stands before the object's own description, if there is an object.
    pub(crate) label: String,
    pub(crate) note: String,
    /// Of objects. Any other count goes in the note.
    pub(crate) count: Option<u64>,
    pub(crate) opens: Option<Topic>,
    /// What `x` cuts.
    pub(crate) references: Vec<ReferenceName>,
    /// What `X` cuts.
    pub(crate) field: Option<ReferenceName>,
    pub(crate) is_heading: bool,
    pub(crate) is_cut: bool,
    /// Whether the label says all, although there is an object.
    pub(crate) stands_alone: bool,
}

// Making a row.
impl Row {
    pub(super) fn of_object(view: &View<'_>, node: NodeId) -> Self {
        Self { node: Some(node), ..Self::default() }.sized(view.retained(node), view.index.retained(node))
    }

    pub(super) fn of_text(label: impl Into<String>) -> Self {
        Self::default().labelled(label)
    }

    pub(super) fn heading(label: impl Into<String>) -> Self {
        Self::of_text(label).with(|text| text.is_heading = true)
    }

    pub(super) fn sized(self, bytes: u64, before: u64) -> Self {
        Self { bytes: Some(bytes), change: bytes as i64 - before as i64, ..self }
    }

    /// Gives it a size that the cuts do not change, or none.
    pub(super) fn fixed_size(self, bytes: Option<u64>) -> Self {
        Self { bytes, change: 0, ..self }
    }

    pub(super) fn below(self, depth: u8) -> Self {
        Self { depth, ..self }
    }

    pub(super) fn labelled(self, label: impl Into<String>) -> Self {
        self.with(|text| text.label = label.into())
    }

    /// Gives it a label that replaces the object's description.
    pub(super) fn titled(self, label: impl Into<String>) -> Self {
        self.labelled(label).with(|text| text.stands_alone = true)
    }

    pub(super) fn noted(self, note: impl Into<String>) -> Self {
        self.with(|text| text.note = note.into())
    }

    pub(super) fn counting(self, objects: u64) -> Self {
        self.with(|text| text.count = Some(objects))
    }

    pub(super) fn opening(self, topic: Topic) -> Self {
        self.with(|text| text.opens = Some(topic))
    }

    pub(super) fn cutting(self, references: Vec<ReferenceName>) -> Self {
        self.with(|text| text.references = references)
    }

    /// Makes `x` and `X` cut the same field.
    pub(super) fn cutting_field(self, field: Option<ReferenceName>) -> Self {
        self.cutting(Vec::from_iter(field.clone())).with(|text| text.field = field)
    }

    pub(super) fn marked_cut(self, is_cut: bool) -> Self {
        self.with(|text| text.is_cut = is_cut)
    }

    /// Makes it the row of a reference.
    pub(super) fn in_field(self, line: &FieldLine) -> Self {
        self.labelled(&line.name)
            .noted(if line.weak { "weak" } else { "" })
            .marked_cut(line.is_cut)
            .cutting(Vec::from_iter(line.reference.clone()))
            .with(|text| text.field = line.field.clone())
    }

    fn with(mut self, change: impl FnOnce(&mut RowText)) -> Self {
        change(self.text.get_or_insert_default());
        self
    }
}

// Reading a row.
impl Row {
    pub(crate) fn count(&self) -> Option<u64> {
        self.text.as_ref()?.count
    }

    pub(crate) fn label(&self) -> &str {
        self.text.as_ref().map_or("", |text| &text.label)
    }

    pub(crate) fn is_heading(&self) -> bool {
        self.text.as_ref().is_some_and(|text| text.is_heading)
    }

    /// Where `Enter` leads from a listing of `from`.
    pub(crate) fn opens(&self, from: &Topic) -> Option<Topic> {
        let is_tree = matches!(from, Topic::Children(_) | Topic::Group(..));
        let of_node = if is_tree { Topic::Children } else { Topic::Object };
        self.own_topic().cloned().or(self.node.map(of_node))
    }

    fn own_topic(&self) -> Option<&Topic> {
        self.text.as_ref()?.opens.as_ref()
    }

    /// Whether it is the same row, in a listing that was made again.
    pub(crate) fn is_same(&self, other: &Self) -> bool {
        if self.node != other.node || self.depth != other.depth {
            return false;
        }
        // A label may have figures in it that a cut changes, so it is the last resort.
        match (self.own_topic(), other.own_topic()) {
            _ if self.node.is_some() => true,
            (None, None) => self.label() == other.label(),
            (own, others) => own == others,
        }
    }

    /// The label, the object's description, and its id.
    pub(crate) fn texts(&self, names: &Names) -> [String; 3] {
        let label = self.label().to_owned();
        let stands_alone = self.text.as_ref().is_some_and(|text| text.stands_alone);
        let Some(node) = self.node.filter(|_| !stands_alone) else {
            return [label, String::new(), String::new()];
        };
        let object = names.object(node);
        let mut description = names.short_title(&object);
        if let Some(preview) = names.preview(node, MAX_PREVIEW) {
            description = format!("{description} {preview}");
        }
        [label, description, object.id.name]
    }

    pub(crate) fn contains(&self, names: &Names, lower_case: &str) -> bool {
        let full_name = self.node.map(|node| names.type_name(node).to_owned());
        self.texts(names).into_iter().chain(full_name).any(|text| text.to_lowercase().contains(lower_case))
    }
}
