//! SQLite's mathematical functions, which the bundled build leaves out.

use rusqlite::Connection;
use rusqlite::functions::{Context, FunctionFlags};
use rusqlite::types::{Value as Sql, ValueRef};

type OfOne = fn(f64) -> f64;
type OfTwo = fn(f64, f64) -> f64;

/// These leave an integer as it is.
const ROUNDING: [(&str, OfOne); 4] =
    [("ceil", f64::ceil), ("ceiling", f64::ceil), ("floor", f64::floor), ("trunc", f64::trunc)];
const OF_ONE: [(&str, OfOne); 20] = [
    ("acos", f64::acos),
    ("acosh", f64::acosh),
    ("asin", f64::asin),
    ("asinh", f64::asinh),
    ("atan", f64::atan),
    ("atanh", f64::atanh),
    ("cos", f64::cos),
    ("cosh", f64::cosh),
    ("degrees", f64::to_degrees),
    ("exp", f64::exp),
    ("ln", |number| positive(number).ln()),
    ("log", |number| positive(number).log10()),
    ("log10", |number| positive(number).log10()),
    ("log2", |number| positive(number).log2()),
    ("radians", f64::to_radians),
    ("sin", f64::sin),
    ("sinh", f64::sinh),
    ("sqrt", f64::sqrt),
    ("tan", f64::tan),
    ("tanh", f64::tanh),
];
const OF_TWO: [(&str, OfTwo); 5] = [
    ("atan2", f64::atan2),
    ("log", |base, number| positive(number).ln() / positive(base.ln())),
    ("mod", |number, divisor| number % divisor),
    ("pow", f64::powf),
    ("power", f64::powf),
];

/// SQLite turns NaN into null.
pub(super) fn register(connection: &Connection, flags: FunctionFlags) -> rusqlite::Result<()> {
    connection.create_scalar_function("pi", 0, flags, |_| Ok(std::f64::consts::PI))?;
    for (name, round) in ROUNDING {
        connection.create_scalar_function(name, 1, flags, move |call| {
            Ok(match call.get_raw(0) {
                ValueRef::Integer(number) => Sql::Integer(number),
                _ => Sql::Real(round(argument(call, 0))),
            })
        })?;
    }
    for (name, function) in OF_ONE {
        connection.create_scalar_function(name, 1, flags, move |call| Ok(function(argument(call, 0))))?;
    }
    for (name, function) in OF_TWO {
        connection.create_scalar_function(name, 2, flags, move |call| {
            let first = argument(call, 0);
            let second = argument(call, 1);
            Ok(if first.is_nan() || second.is_nan() { f64::NAN } else { function(first, second) })
        })?;
    }
    Ok(())
}

fn argument(call: &Context<'_>, at: usize) -> f64 {
    match call.get_raw(at) {
        ValueRef::Integer(number) => number as f64,
        ValueRef::Real(number) => number,
        other => other.as_str().ok().and_then(|text| text.trim().parse().ok()).unwrap_or(f64::NAN),
    }
}

/// The logarithm of zero is null, and not an infinity.
fn positive(number: f64) -> f64 {
    if number > 0.0 { number } else { f64::NAN }
}
