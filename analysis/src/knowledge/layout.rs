//! How a collection keeps its entries. Each string is the name of a field.

use serde::Deserialize;

#[derive(Deserialize)]
pub(crate) struct ContainerRule {
    pub(crate) class: String,
    #[serde(flatten)]
    pub(crate) layout: Layout,
}

#[derive(Deserialize)]
#[serde(tag = "layout", rename_all = "snake_case", deny_unknown_fields)]
pub(crate) enum Layout {
    /// The first `count` elements of an array, or all of them.
    Array {
        array: String,
        count: Option<String>,
    },
    /// The elements of an array that are not null.
    SparseArray {
        array: String,
        count: String,
    },
    /// An array that wraps around. It ends at the index `tail`, or after `count` elements.
    Ring {
        array: String,
        head: String,
        tail: Option<String>,
        count: Option<String>,
    },
    /// Keys and values by turns in one array.
    Pairs {
        array: String,
        count: String,
    },
    /// Keys in one array and values in another.
    Parallel {
        keys: String,
        values: String,
        count: String,
    },
    /// An array of chains of nodes.
    Buckets {
        table: String,
        count: String,
    },
    /// An array of nodes, in order.
    Nodes {
        array: String,
    },
    /// Linked nodes. `first` is the path to the first of them.
    Chain {
        first: String,
        next: String,
        count: Option<String>,
        #[serde(default)]
        ends: ChainEnds,
    },
    /// A binary search tree.
    Tree {
        root: String,
        count: String,
    },
    /// One or two elements, in fields.
    Elements {
        fields: Vec<String>,
    },
    /// One key and its value, in fields.
    Mapping {
        key: String,
        value: String,
    },
    /// The constants of an enum whose bits are set.
    EnumBits,
    Empty,
    /// What another collection has. With `count`, its size is another, as a multimap's is.
    Wrapper {
        inner: String,
        count: Option<String>,
        /// A second collection, which is mostly empty. The layout applies only while it is.
        unless_filled: Option<String>,
        #[serde(default)]
        part: Part,
    },
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ChainEnds {
    /// Every node is an entry, even one with a null element.
    #[default]
    Plain,
    /// A node without an element is a dummy, or has been removed.
    Dummies,
    /// The first node is a dummy, and the last leads back to it.
    Circular,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Part {
    #[default]
    All,
    Keys,
    Values,
}

impl Layout {
    /// The fields that have its counts and positions.
    pub(crate) fn numbers(&self) -> Vec<&String> {
        match self {
            Self::Array { count, .. } | Self::Chain { count, .. } | Self::Wrapper { count, .. } => {
                count.iter().collect()
            }
            Self::SparseArray { count, .. }
            | Self::Pairs { count, .. }
            | Self::Parallel { count, .. }
            | Self::Buckets { count, .. }
            | Self::Tree { count, .. } => vec![count],
            Self::Ring { head, tail, count, .. } => [head].into_iter().chain(tail).chain(count).collect(),
            _ => Vec::new(),
        }
    }

    /// The field that it starts from. A layout applies only to a class that has this field, and its numbers.
    pub(crate) fn first_field(&self) -> Option<&str> {
        match self {
            Self::Array { array: field, .. }
            | Self::SparseArray { array: field, .. }
            | Self::Ring { array: field, .. }
            | Self::Pairs { array: field, .. }
            | Self::Nodes { array: field }
            | Self::Parallel { values: field, .. }
            | Self::Buckets { table: field, .. }
            | Self::Tree { root: field, .. }
            | Self::Mapping { key: field, .. }
            | Self::Wrapper { inner: field, .. } => Some(field),
            Self::Chain { first, .. } => first.split('.').next(),
            Self::Elements { fields } => fields.first().map(String::as_str),
            Self::EnumBits => Some("universe"),
            Self::Empty => None,
        }
    }
}
