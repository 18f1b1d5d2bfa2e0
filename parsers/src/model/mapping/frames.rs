//! The frames that an obfuscated frame stands for: one, or several if methods were inlined.

use std::ops::RangeInclusive;

use super::Mapping;
use crate::model::Frame;

/// A line such as `3:5:void com.shop.Cart.add(int):40:42 -> a`.
pub(super) struct MappedMethod {
    pub(super) class: String,
    pub(super) name: String,
    /// In the obfuscated method.
    pub(super) lines: Option<RangeInclusive<u32>>,
    /// `None` if the lines have kept their numbers.
    pub(super) original_lines: Option<RangeInclusive<u32>>,
    /// Whether the compiler made it, so that it is in no source file.
    pub(super) is_synthesized: bool,
}

impl MappedMethod {
    fn original_line(&self, line: u32) -> u32 {
        match (&self.lines, &self.original_lines) {
            (Some(lines), Some(original)) => original.start().saturating_add(line - lines.start()).min(*original.end()),
            _ => line,
        }
    }

    /// The methods that were inlined at some lines stand together, the innermost first, each with its original line.
    fn is_inlined_into(&self, next: &Self) -> bool {
        self.lines.is_some() && self.lines == next.lines && next.original_lines.is_some()
    }
}

impl Mapping {
    /// The innermost comes first. `None` if the class is not mapped.
    pub(crate) fn frames(&self, class: &str, method: &str, line: Option<u32>) -> Option<Vec<Frame>> {
        let class = self.classes.get(class)?;
        let Some(methods) = class.methods.get(method) else {
            // R8 leaves out a method whose name and lines it has not changed.
            return Some(vec![self.frame(&class.original, method, line)]);
        };
        let stacks: Vec<&[MappedMethod]> = methods.chunk_by(MappedMethod::is_inlined_into).collect();
        let has_line =
            |stack: &[MappedMethod]| stack[0].lines.as_ref().zip(line).is_some_and(|(it, at)| it.contains(&at));
        let at_line: Vec<&[MappedMethod]> = stacks.iter().copied().filter(|stack| has_line(stack)).collect();
        if let ([stack], Some(line)) = (&at_line[..], line) {
            let written = match stack {
                [inlined @ .., outermost] if outermost.is_synthesized && !inlined.is_empty() => inlined,
                _ => stack,
            };
            let frame = |it: &MappedMethod| self.frame(&it.class, &it.name, Some(it.original_line(line)));
            return Some(written.iter().map(frame).collect());
        }

        // What was inlined is unknown, but all candidates may be one method.
        let candidates = if at_line.is_empty() { &stacks } else { &at_line };
        let outermost: Vec<&MappedMethod> = candidates.iter().filter_map(|stack| stack.last()).collect();
        let first = outermost.first()?;
        let is_one_method = outermost.iter().all(|other| (&other.class, &other.name) == (&first.class, &first.name));
        let (class, method) = if is_one_method { (&first.class, &*first.name) } else { (&class.original, method) };
        Some(vec![self.frame(class, method, None)])
    }

    fn frame(&self, class: &str, method: &str, line: Option<u32>) -> Frame {
        let place = match (self.source_files.get(class), line.filter(|&line| line > 0)) {
            (Some(file), Some(line)) => format!("{file}:{line}"),
            (Some(file), None) => file.clone(),
            (None, Some(line)) => format!("line:{line}"),
            (None, None) => String::new(),
        };
        Frame { method: format!("{class}.{method}"), place }
    }
}
