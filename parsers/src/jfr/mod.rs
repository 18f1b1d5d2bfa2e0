//! The recordings of the JDK's Flight Recorder, as far as they tell where long-lived objects were made.

mod chunk;
mod input;
mod metadata;

use crate::model::{RawFrame, RawStack, Traced};
use chunk::{Chunk, Value};
use input::Input;

/// The recorder keeps 256 samples and 64 frames of each, unless it is told otherwise. A damaged file could have any
/// number share one long name.
const MAX_SAMPLES: usize = 1024;
const MAX_FRAMES: usize = 64;
const MAX_NAME: usize = 300;

/// Those of the last time that they were written. Earlier ones have earlier addresses. `None` if the file is damaged.
pub fn old_object_samples(recording: &[u8]) -> Option<Vec<RawStack>> {
    let mut input = Input(recording);
    let mut samples = Vec::new();
    while !input.0.is_empty() {
        let chunk = Chunk::read(&mut input, "jdk.OldObjectSample")?;
        if !chunk.events.is_empty() {
            samples = chunk.events.iter().take(MAX_SAMPLES).filter_map(|event| sample(&chunk, event)).collect();
        }
    }
    Some(samples)
}

fn sample(chunk: &Chunk, event: &Value) -> Option<RawStack> {
    let Value::Array(frames) = chunk.get(event, "stackTrace.frames")? else { return None };
    let class = name(chunk, event, "object.type.name.string")?;
    // The end of a lambda's name is spelled in another way in a dump.
    let class = if class.starts_with('[') { "[]" } else { class.split("$$").next()? };
    Some(RawStack {
        object: Traced::Example(number(chunk, event, "object.address")?),
        class: Some(class.to_owned()),
        frames: frames.iter().take(MAX_FRAMES).filter_map(|it| frame(chunk, it)).collect(),
    })
}

fn frame(chunk: &Chunk, frame: &Value) -> Option<RawFrame> {
    // A native method has the line -1.
    let line = number(chunk, frame, "lineNumber")?;
    Some(RawFrame {
        unit: name(chunk, frame, "method.type.name.string")?,
        function: name(chunk, frame, "method.name.string")?,
        line: u16::try_from(line).unwrap_or(0).into(),
        column: 0,
    })
}

fn number(chunk: &Chunk, start: &Value, path: &str) -> Option<u64> {
    if let Value::Number(number) = chunk.get(start, path)? { Some(*number) } else { None }
}

fn name(chunk: &Chunk, start: &Value, path: &str) -> Option<String> {
    let Value::Text(text) = chunk.get(start, path)? else { return None };
    Some(text.chars().take(MAX_NAME).map(|character| if character == '/' { '.' } else { character }).collect())
}
