//! A stack that was seen in a running process.

use serde::{Deserialize, Serialize};

/// An object of a dump at which stacks can be seen, by its id.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Traced {
    /// For the stacks that add to it.
    Container(u64),
    /// For those that make more of its class.
    Example(u64),
}

impl Traced {
    pub fn id(self) -> u64 {
        let (Self::Container(id) | Self::Example(id)) = self;
        id
    }
}

/// The calls that made an object, or that added an entry to it.
#[derive(Debug, PartialEq)]
pub struct RawStack {
    /// In the dump that was taken just before.
    pub object: Traced,
    /// The start of the name of its class, or `[]` for any array. A collection may have moved the object since the dump.
    pub class: Option<String>,
    /// Innermost first.
    pub frames: Vec<RawFrame>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Deserialize)]
pub struct RawFrame {
    /// A class's name with dots, or a script's path.
    pub unit: String,
    pub function: String,
    /// Both count from 1, and are 0 if they are not known.
    pub line: u32,
    pub column: u32,
}

impl RawStack {
    pub fn fits_type(&self, name: &str) -> bool {
        self.class
            .as_ref()
            .is_none_or(|class| if class == "[]" { name.ends_with("[]") } else { name.starts_with(class) })
    }
}
