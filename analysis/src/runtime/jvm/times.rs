//! Dates and times, in the forms of ISO 8601 that `java.time` prints.

use chrono::{DateTime, NaiveTime, SecondsFormat};
use heapdom_graph::NodeId;
use heapdom_parsers::{Heap, Value};

const NANOS_PER_SECOND: i128 = 1_000_000_000;

/// `class` is the object's class or one of its superclasses.
pub(super) fn read(heap: &Heap, node: NodeId, class: &str) -> Option<String> {
    let number = |name| heap.value(node, name)?.integer();
    let small = |name| u32::try_from(number(name)?).ok();
    let is_set = |node, name| heap.value(node, name) == Some(Value::Boolean(true));
    let of_millis = |millis: i64| instant(millis.div_euclid(1000), millis.rem_euclid(1000) as u32 * 1_000_000);
    // A setter changes only the calendar date, until something asks for the time.
    let millis_of_date = || {
        let is_current = heap.follow(node, "cdate").is_none_or(|it| is_set(it, "normalized"));
        if is_current { number("fastTime") } else { None }
    };
    match class {
        "java.time.Instant" => instant(number("seconds")?, small("nanos")?),
        "java.sql.Timestamp" => instant(millis_of_date()?.div_euclid(1000), small("nanos")?),
        "java.util.Date" => of_millis(millis_of_date()?),
        "java.util.Calendar" if is_set(node, "isTimeSet") => of_millis(number("time")?),
        "java.time.LocalDate" => {
            let year = number("year")?;
            let year = if (0..=9999).contains(&year) { format!("{year:04}") } else { format!("{year:+05}") };
            Some(format!("{year}-{:02}-{:02}", small("month")?, small("day")?))
        }
        "java.time.LocalTime" => {
            let time =
                NaiveTime::from_hms_nano_opt(small("hour")?, small("minute")?, small("second")?, small("nano")?)?;
            let is_whole_minute = small("second")? == 0 && small("nano")? == 0;
            Some(time.format(if is_whole_minute { "%H:%M" } else { "%H:%M:%S%.f" }).to_string())
        }
        "java.time.Duration" => {
            Some(duration(i128::from(number("seconds")?) * NANOS_PER_SECOND + i128::from(number("nanos")?)))
        }
        _ => None,
    }
}

fn instant(seconds: i64, nanos: u32) -> Option<String> {
    Some(DateTime::from_timestamp(seconds, nanos)?.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

/// Such as `PT1H30M`. Each part has the sign.
fn duration(nanos: i128) -> String {
    let sign = if nanos < 0 { "-" } else { "" };
    let seconds = nanos.abs() / NANOS_PER_SECOND;
    let fraction = nanos.abs() % NANOS_PER_SECOND;
    let mut text = "PT".to_owned();
    for (count, unit) in [(seconds / 3600, 'H'), (seconds / 60 % 60, 'M')] {
        if count > 0 {
            text += &format!("{sign}{count}{unit}");
        }
    }
    if seconds % 60 > 0 || fraction > 0 || nanos == 0 {
        let fraction = format!(".{fraction:09}");
        text += &format!("{sign}{}{}S", seconds % 60, fraction.trim_end_matches('0').trim_end_matches('.'));
    }
    text
}
