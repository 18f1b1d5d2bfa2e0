//! How a runtime numbers its objects.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ids {
    /// They change when the collector moves an object.
    Addresses,
    /// An object keeps its number for the life of the process, so that two dumps can be matched by them.
    Lasting,
}

impl Ids {
    /// As people see and type it.
    pub(crate) fn text(self, id: u64) -> String {
        match self {
            Self::Addresses => format!("{id:#x}"),
            Self::Lasting => format!("@{id}"),
        }
    }

    /// As other tools take it.
    pub(crate) fn exported(self, id: u64) -> String {
        match self {
            Self::Addresses => self.text(id),
            Self::Lasting => id.to_string(),
        }
    }

    /// Whether an id is from a counter, so that a newer object has a higher one. V8 gives native objects even ids, which
    /// some versions make from their addresses.
    pub(crate) fn is_counted(self, id: u64) -> bool {
        self == Self::Lasting && id % 2 == 1
    }
}

/// `Some` if this has the form of any runtime's id, with the number unless that is too large.
pub(crate) fn parse_id(name: &str) -> Option<Option<u64>> {
    let (digits, radix) = match name.strip_prefix("0x").or(name.strip_prefix("0X")) {
        Some(digits) => (digits, 16),
        None => (name.strip_prefix('@').unwrap_or(name), 10),
    };
    let is_id = !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix));
    is_id.then(|| u64::from_str_radix(digits, radix).ok())
}
