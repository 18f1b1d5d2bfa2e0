//! Writers for each format. Text from a dump is hostile, and each of them keeps it text.

pub(super) mod ci;
pub(super) mod html;
pub(super) mod markdown;
pub(super) mod parquet;
pub(super) mod profiles;
pub(super) mod tables;
pub(super) mod terminal;

use std::io::{self, Write};

use heapdom_analysis::text;
use serde::Serialize;

pub(super) fn json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    writeln!(out, "{}", escape_json(&serde_json::to_string_pretty(value)?))
}

/// JSON lets some characters through that would steer a terminal. They can only be inside its strings.
fn escape_json(json: &str) -> std::borrow::Cow<'_, str> {
    let is_unsafe = |character: char| character != '\n' && text::is_unprintable(character);
    if !json.contains(is_unsafe) {
        return json.into();
    }
    json.chars()
        .map(|character| if is_unsafe(character) { format!("\\u{:04x}", character as u32) } else { character.into() })
        .collect()
}
