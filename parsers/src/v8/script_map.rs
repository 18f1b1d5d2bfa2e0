//! One script's source map: the original places and names of its functions and variables.
//!
//! A map gives the original name at each place, but not the generated name that a snapshot has. That is read from the
//! script beside the map. Without the script, only functions get their names back.

use std::ops::Range;
use std::sync::OnceLock;

use rustc_hash::{FxHashMap, FxHashSet};
use sourcemap::{DecodedMap, SourceMap, Token};

use crate::model::SourceFile;

/// Between a function's name and its parameters there is at most as much as this.
const MAX_GAP: u32 = " = async function* ".len() as u32;

pub(super) struct ScriptMap {
    map: SourceMap,
    /// By source.
    files: Vec<SourceFile>,
    pub(super) has_script: bool,
    /// By generated name, ascending.
    mentions: FxHashMap<String, Vec<Mention>>,
    /// By source.
    original_lines: Vec<OnceLock<Vec<String>>>,
}

/// A place where the script has a name that is no property.
struct Mention {
    /// From the start of the script, in UTF-16 units, as V8 counts.
    offset: u32,
    token: u32,
}

/// Both numbers count from zero.
pub struct OriginalPlace {
    pub file: SourceFile,
    pub line: u32,
    pub column: u32,
    /// That of what starts exactly there.
    pub name: Option<String>,
}

impl ScriptMap {
    /// `script` is the script's text, if it is at hand. `path_of` makes a path of a source as the map has it.
    pub(super) fn decode(
        text: &str,
        script: Option<&str>,
        script_path: &str,
        path_of: impl Fn(&str) -> String,
    ) -> Result<Self, String> {
        // The list had another name before it became standard. Inside a source's text these quotes would be escaped.
        let has_standard_list = text.contains(r#""ignoreList""#);
        let text =
            if has_standard_list { text.into() } else { text.replace(r#""x_google_ignoreList""#, r#""ignoreList""#) };
        let map = match sourcemap::decode_slice(text.as_bytes()).map_err(|cause| cause.to_string())? {
            DecodedMap::Regular(map) => map,
            DecodedMap::Hermes(map) => SourceMap::clone(&map),
            DecodedMap::Index(index) => index.flatten().map_err(|cause| cause.to_string())?,
        };
        // The map of a file without code has no mappings either, but it has the key.
        if map.get_token_count() == 0 && !text.contains(r#""mappings""#) {
            return Err("it has no mappings".to_owned());
        }
        let ignored: FxHashSet<u32> = map.ignore_list().copied().collect();
        let file = |(number, source): (u32, &str)| SourceFile {
            path: path_of(source),
            // What a bundler has written itself has no file name, as in `webpack://app/`.
            is_ignored: ignored.contains(&number) || source.ends_with('/'),
            script: Some(script_path.to_owned()),
        };
        Ok(Self {
            files: (0..).zip(map.sources()).map(file).collect(),
            has_script: script.is_some(),
            mentions: script.map(|script| find_mentions(&map, script)).unwrap_or_default(),
            original_lines: vec![OnceLock::new(); map.get_source_count() as usize],
            map,
        })
    }

    pub(super) fn original(&self, line: u32, column: u32) -> Option<OriginalPlace> {
        // A function at the start of a line may come before the line's first mapping.
        let before = self.map.lookup_token(line, column).filter(|token| token.get_dst_line() == line);
        let token = before.or_else(|| self.map.lookup_token(line, u32::MAX).filter(|it| it.get_dst_line() == line))?;
        let name = if token.get_dst_col() == column { token.get_name().map(str::to_owned) } else { None };
        Some(OriginalPlace {
            file: self.file_of(&token)?,
            line: token.get_src_line(),
            column: token.get_src_col(),
            name,
        })
    }

    fn file_of(&self, token: &Token<'_>) -> Option<SourceFile> {
        self.files.get(token.get_src_id() as usize).cloned()
    }

    /// The name of the function or class at a place. A class's name can be far before its constructor.
    pub(super) fn name_of_code(&self, generated: &str, [line, column]: [u32; 2], is_class: bool) -> Option<&str> {
        let length = generated.encode_utf16().count() as u32;
        if !self.has_script {
            let token = self.map.lookup_token(line, column.checked_sub(length)?)?;
            let starts_there = length > 0 && token.get_dst() == (line, column - length);
            return if starts_there { token.get_name() } else { None };
        }
        let mentions = self.mentions.get(generated)?;
        let token_of = |mention: &Mention| self.map.get_token(mention.token as usize);
        // A class without a constructor stands at the word `class`, just before its name.
        let end = (line, column.saturating_add(if is_class { "class ".len() as u32 } else { 0 }));
        let after = mentions.partition_point(|mention| token_of(mention).is_some_and(|token| token.get_dst() <= end));
        let token = token_of(&mentions[after.checked_sub(1)?])?;
        let is_adjacent =
            token.get_dst_line() == line && token.get_dst_col().saturating_add(length + MAX_GAP) >= column;
        if is_class || is_adjacent { token.get_name() } else { None }
    }

    /// The name that the original text gives the function at a place. A minifier drops a name that nothing refers to.
    pub(super) fn name_in_source(&self, line: u32, column: u32) -> Option<&str> {
        let token = self.map.lookup_token(line, column).filter(|token| token.get_dst_line() == line)?;
        let text = self.original_line(&token)?;
        let (before, after) = text.split_at(text.char_indices().nth(token.get_src_col() as usize)?.0);
        let is_in_name = |character: char| character.is_alphanumeric() || "_$".contains(character);
        let after_keyword = after.trim_start_matches("async ").strip_prefix("function ");
        let name = match after_keyword.map(|rest| rest.trim_start_matches(['*', ' '])) {
            Some(rest) => rest.split(|it| !is_in_name(it)).next()?,
            None => {
                let (rest, name) =
                    before.trim_end().trim_end_matches("async").trim_end_matches([' ', '=']).rsplit_once(' ')?;
                ["function", "const", "let", "var"].iter().any(|word| rest.ends_with(word)).then_some(name)?
            }
        };
        (!name.is_empty() && name.chars().all(is_in_name)).then_some(name)
    }

    fn original_line(&self, token: &Token<'_>) -> Option<&str> {
        let text = self.map.get_source_contents(token.get_src_id())?;
        let lines = self.original_lines.get(token.get_src_id() as usize)?;
        // Only a line's start matters, and a minified source has lines of megabytes.
        let lines = lines.get_or_init(|| text.lines().map(|line| line.chars().take(200).collect()).collect());
        Some(lines.get(token.get_src_line() as usize)?)
    }

    /// The original name and file of a variable. `extent` is that of its scope, and `file` the only one that has the scope.
    ///
    /// A minifier gives one name to many variables. Of those in a scope's extent, the scope's own is the least indented.
    pub(super) fn variable(
        &self,
        generated: &str,
        extent: Option<Range<u32>>,
        file: Option<&str>,
    ) -> Option<(String, SourceFile)> {
        let mut mentions = &self.mentions.get(generated)?[..];
        if let Some(extent) = &extent {
            mentions = &mentions[mentions.partition_point(|mention| mention.offset < extent.start)..];
            mentions = &mentions[..mentions.partition_point(|mention| mention.offset < extent.end)];
        }
        let path_of = |token: &Token<'_>| self.files.get(token.get_src_id() as usize).map(|file| file.path.as_str());
        let tokens = mentions.iter().filter_map(|mention| self.map.get_token(mention.token as usize));
        let tokens: Vec<Token<'_>> = tokens.filter(|token| file.is_none() || path_of(token) == file).collect();
        let first = tokens.first()?;
        let is_certain = extent.is_some() || file.is_none();
        let ranked = tokens.iter().filter_map(|token| Some((self.nesting(token)?, token))).min_by_key(|it| it.0);
        let chosen = match ranked {
            Some((_, token)) if is_certain => token,
            _ if tokens.iter().all(|token| token.get_name() == first.get_name()) => first,
            _ => return None,
        };
        Some((chosen.get_name().unwrap_or(generated).to_owned(), self.file_of(chosen)?))
    }

    /// The indentation of a token's original line, and whether the token is anything but a declaration.
    fn nesting(&self, token: &Token<'_>) -> Option<(usize, bool)> {
        let line = self.original_line(token)?;
        let before: String = line.chars().take(token.get_src_col() as usize).collect();
        let word = before.trim_end().rsplit([' ', ';']).next().unwrap_or_default();
        let is_declaration = matches!(word, "const" | "let" | "var" | "function" | "class");
        Some((line.len() - line.trim_start().len(), !is_declaration))
    }
}

fn find_mentions(map: &SourceMap, script: &str) -> FxHashMap<String, Vec<Mention>> {
    let units: Vec<u16> = script.encode_utf16().collect();
    let after_breaks = (1..).zip(&units).filter(|(_, unit)| **unit == u16::from(b'\n')).map(|(after, _)| after);
    let line_starts: Vec<usize> = [0].into_iter().chain(after_breaks).collect();
    let is_in_name =
        |unit: &u16| char::from_u32((*unit).into()).is_some_and(|it| it.is_alphanumeric() || "_$".contains(it));
    let mut mentions = FxHashMap::<String, Vec<Mention>>::default();
    for (number, token) in (0..).zip(map.tokens()) {
        let Some(start) = line_starts.get(token.get_dst_line() as usize) else { break };
        let Some((before, rest)) = units.split_at_checked(start + token.get_dst_col() as usize) else { continue };
        let is_property = before.ends_with(&[b'.'.into()]) && !before.ends_with(&[b'.'.into(); 3]);
        let name = &rest[..rest.iter().take(200).take_while(|unit| is_in_name(unit)).count()];
        if !name.is_empty() && !is_property && !before.last().is_some_and(is_in_name) {
            let mention = Mention { offset: before.len() as u32, token: number };
            mentions.entry(String::from_utf16_lossy(name)).or_default().push(mention);
        }
    }
    mentions
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_without_a_file_name_is_not_the_users() {
        let text = r#"{"version": 3, "sources": ["webpack://app/", "webpack://app/cart.js"], "names": [], "mappings": "AAAA;ACAA"}"#;
        let map = ScriptMap::decode(text, None, "app.js", str::to_owned).unwrap();
        assert!(map.original(0, 0).unwrap().file.is_ignored);
        assert!(!map.original(1, 0).unwrap().file.is_ignored);
    }
}
