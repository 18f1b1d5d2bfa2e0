//! The content of a string, and how much of it is known.

/// This is the user's data, and may be secret.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Text {
    pub content: String,
    pub extent: Extent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    Whole,
    /// The string goes on. The reader asked for no more, or the dump has no more.
    Start,
    /// The string is some part of this content, and the dump does not say which.
    Somewhere,
}

impl Text {
    pub fn whole(content: impl Into<String>) -> Self {
        Self { content: content.into(), extent: Extent::Whole }
    }

    /// In UTF-16 units, if all of it is known.
    pub(crate) fn whole_length(&self) -> Option<u64> {
        (self.extent == Extent::Whole).then(|| self.content.encode_utf16().count() as u64)
    }

    /// The content, with `…` for whatever is missing.
    pub fn marked(self) -> String {
        match self.extent {
            Extent::Whole => self.content,
            Extent::Start => self.content + "…",
            Extent::Somewhere => "…".to_owned(),
        }
    }

    /// Keeps at most so many characters.
    pub fn limited(mut self, limit: usize) -> Self {
        if self.content.len() > limit
            && let Some((end, _)) = self.content.char_indices().nth(limit)
        {
            self.content.truncate(end);
            if self.extent == Extent::Whole {
                self.extent = Extent::Start;
            }
        }
        self
    }
}
