//! Names without the parts that a runtime generates anew in each process.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex_lite::Regex;

use super::{js, jvm};

/// A saved baseline has no runtime to ask, so the patterns of all runtimes apply to every name.
static GENERATED: LazyLock<Vec<(&[&str], Regex)>> = LazyLock::new(|| {
    let patterns = jvm::GENERATED_NAMES.iter().chain(js::GENERATED_NAMES);
    patterns.map(|&(words, pattern)| (words, Regex::new(pattern).expect("the patterns are fixed"))).collect()
});

pub fn stable_name(name: &str) -> Cow<'_, str> {
    let mut name = Cow::Borrowed(name);
    for (words, pattern) in GENERATED.iter() {
        if words.iter().any(|word| name.contains(word))
            && let Cow::Owned(shorter) = pattern.replace_all(&name, "$1")
        {
            name = shorter.into();
        }
    }
    name
}

/// Whether the next dump will have this name too. An id, a shape of object literals or a generated name may not last.
pub(crate) fn is_lasting_name(name: &str) -> bool {
    !name.starts_with(['@', '{']) && !name.starts_with("0x") && stable_name(name) == name
}

#[cfg(test)]
mod tests {
    #[test]
    fn generated_parts_are_dropped() {
        for (name, wanted) in [
            ("shop.Cart$$Lambda+0x00007f1c0c0a1b28", "shop.Cart$$Lambda"),
            ("shop.Cart$$Lambda$17+0x0000000800c03000[]", "shop.Cart$$Lambda[]"),
            ("shop.Cart$$Lambda$3.1831932724", "shop.Cart$$Lambda"),
            ("jdk.proxy2.$Proxy41", "jdk.proxy.$Proxy"),
            ("shop.Cart$$EnhancerBySpringCGLIB$$5f3a", "shop.Cart$$EnhancerBySpringCGLIB$$"),
            ("system / Context / scope @4711", "system / Context"),
            ("shop.Utf8$1", "shop.Utf8$1"),
        ] {
            assert_eq!(super::stable_name(name), wanted);
        }
    }
}
