//! Names as Java's source writes them.

/// Far above any real name. Many records can share one string, so a longer one could multiply a file's size.
const MAX_BYTES: usize = 1024;

/// The JVM writes modified UTF-8; other writers use the standard kind.
pub(super) fn decode(bytes: &[u8]) -> String {
    let bytes = &bytes[..bytes.len().min(MAX_BYTES)];
    match str::from_utf8(bytes) {
        Ok(name) => name.to_owned(),
        Err(_) => simd_cesu8::mutf8::decode_lossy(bytes).into_owned(),
    }
}

/// `[[Ljava/lang/String;` becomes `java.lang.String[][]`.
pub(super) fn of_class(internal: &str) -> String {
    let element = internal.trim_start_matches('[');
    let dimensions = internal.len() - element.len();
    let element = match element {
        _ if dimensions == 0 => element,
        "Z" => "boolean",
        "C" => "char",
        "F" => "float",
        "D" => "double",
        "B" => "byte",
        "S" => "short",
        "I" => "int",
        "J" => "long",
        _ => element.strip_prefix('L').and_then(|name| name.strip_suffix(';')).unwrap_or(element),
    };
    element.replace('/', ".") + &"[]".repeat(dimensions)
}

/// Whether the JVM made this class at run time, so that it can be unloaded before its loader.
pub(super) fn is_hidden(name: &str) -> bool {
    name.contains("+0x") || name.contains(".0x") || name.contains("$$Lambda$") || name.contains(".LambdaForm$MH")
}

/// The class of a lambda is hidden, but lives as long as its loader.
pub(super) fn is_lambda(name: &str) -> bool {
    name.contains("$$Lambda")
}
