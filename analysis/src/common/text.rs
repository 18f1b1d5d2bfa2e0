//! Numbers and words as people read and write them.

use std::borrow::Cow;

/// `312 MB`, `4.2 kB`, `96 B`: decimal units, with two or three digits.
pub fn bytes(count: u64) -> String {
    let mut value = count as f64;
    let mut unit = 0;
    while value >= 999.5 {
        value /= 1000.0;
        unit += 1;
    }
    let decimals = usize::from(unit > 0 && value < 9.95);
    format!("{value:.decimals$} {}", ["B", "kB", "MB", "GB", "TB", "PB", "EB"][unit])
}

/// `+1.2 MB`, `-40 B`.
pub fn bytes_change(change: i64) -> String {
    format!("{}{}", if change < 0 { '-' } else { '+' }, bytes(change.unsigned_abs()))
}

/// Such as `+4.5 MB an interval`.
pub fn gain_each(gain: u64, intervals: u64) -> String {
    let each = bytes_change((gain / intervals) as i64);
    if intervals == 1 { each } else { format!("{each} an interval") }
}

/// Such as `an estimated 570 MB outside the heap`. A sum is marked as an estimate if a twentieth of it is one.
pub fn outside(measured: u64, estimated: u64) -> String {
    let about = if estimated > measured / 20 { "an estimated " } else { "" };
    format!("{about}{} outside the heap", bytes(measured.saturating_add(estimated)))
}

/// Such as `3.1 MB a minute`.
pub fn rate(bytes_per_second: f64) -> String {
    let per_minute = (60.0 * bytes_per_second) as u64;
    if per_minute >= 1_000_000 {
        format!("{} a minute", bytes(per_minute))
    } else {
        format!("{} an hour", bytes((3600.0 * bytes_per_second) as u64))
    }
}

/// Such as `40 minutes`, in the largest unit of which it has two.
pub fn duration(seconds: f64) -> String {
    let units = [(86_400.0, "day"), (3600.0, "hour"), (60.0, "minute")];
    let (length, unit) = units.into_iter().find(|&(length, _)| seconds >= 2.0 * length).unwrap_or((1.0, "second"));
    counted((seconds / length).round() as u64, unit)
}

/// `600,000`.
pub fn count(count: u64) -> String {
    let digits = count.to_string();
    let groups: Vec<_> = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy).collect();
    groups.join(",")
}

/// `1 object`, `2,000 objects`.
pub fn counted(number: u64, noun: &str) -> String {
    let ending = match number {
        1 => "",
        _ if noun.ends_with('s') => "es",
        _ => "s",
    };
    format!("{} {noun}{ending}", count(number))
}

/// `a`, `a and b`, `a, b and c`.
pub fn listed(items: &[String]) -> String {
    match items {
        [first @ .., last] if !first.is_empty() => format!("{} and {last}", first.join(", ")),
        _ => items.concat(),
    }
}

/// Such as `1.0 MB -> 2.1 MB -> 3.3 MB`.
pub fn series(figures: &[u64], show: fn(u64) -> String) -> String {
    figures.iter().map(|&figure| show(figure)).collect::<Vec<_>>().join(" -> ")
}

pub fn percent(part: u64, whole: u64) -> String {
    match 100.0 * part as f64 / whole.max(1) as f64 {
        share if share < 0.95 && part > 0 => format!("{share:.1}%"),
        share => format!("{share:.0}%"),
    }
}

/// Whether a character would steer a terminal, break a line or reverse the text around it.
pub fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
}

/// Writes those characters out as escapes.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    text.chars()
        .map(
            |character| {
                if is_unprintable(character) { character.escape_default().to_string() } else { character.into() }
            },
        )
        .collect()
}

/// Reads `20MB`, `20 mb`, `1.5 GiB` or a plain number of bytes.
pub fn parse_bytes(text: &str) -> Result<u64, String> {
    // Word processors put in spaces that do not break.
    let plain: String = text.chars().filter(|&character| !character.is_whitespace() && character != '_').collect();
    if plain.contains(',') {
        return Err(format!(
            "`{text}` has a comma, which could mark decimals or thousands; write it like 1500 MB or 1.5 GB"
        ));
    }
    let size = plain.parse::<bytesize::ByteSize>().map(|size| size.as_u64()).ok().filter(|&size| size < 1 << 62);
    size.ok_or_else(|| format!("`{text}` is not a size; write it like 20 MB, 1.5 GiB or 4096"))
}

/// The name of a literal's type, such as `{id, total}`, with `*` for its later properties. That is a pattern for it.
pub(crate) fn short_shape(name: &str) -> Cow<'_, str> {
    const MAX_PROPERTIES: usize = 4;
    match name.match_indices(", ").nth(MAX_PROPERTIES - 1) {
        Some((end, _)) if name.starts_with('{') => format!("{}, *}}", &name[..end]).into(),
        _ => name.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_keep_two_or_three_digits() {
        let shown = [0, 999, 1000, 9_949, 9_950, 999_499, 999_500, u64::MAX].map(bytes);
        assert_eq!(shown, ["0 B", "999 B", "1.0 kB", "9.9 kB", "10 kB", "999 kB", "1.0 MB", "18 EB"]);
        assert_eq!([5, 1000, 1_234_567].map(count), ["5", "1,000", "1,234,567"]);
    }

    #[test]
    fn sizes_are_read_as_people_write_them() {
        let read = ["20MB", "20 mb", "1.5 GiB", "4096", "20\u{a0}MB", "1_000"].map(|text| parse_bytes(text).unwrap());
        assert_eq!(read, [20_000_000, 20_000_000, 3 << 29, 4096, 20_000_000, 1000]);
        assert!(["1,5 GB", "-1", "many", "", "1e99 GB", "99999999 PB"].iter().all(|text| parse_bytes(text).is_err()));
    }

    #[test]
    fn control_characters_are_written_out() {
        assert_eq!(printable("a\x1b[2J\n\u{9b}\u{202e}堆"), "a\\u{1b}[2J\\n\\u{9b}\\u{202e}堆");
    }
}
