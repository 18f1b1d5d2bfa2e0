//! Names without the parts that a runtime makes up anew in each process.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex_lite::Regex;

/// Each pattern's first group is what stays.
static MADE_UP: LazyLock<Vec<Regex>> = LazyLock::new(|| {
    let patterns = [
        r"()[+./]0x[0-9a-f]+",
        r"(\$\$Lambda|LambdaForm\$[A-Z]+)(?:\$\d+)?(?:[+./]\d+)?",
        r"(\bjdk\.proxy|\$Proxy|Generated\w*Accessor)\d+",
        r"(CGLIB\$\$|\$ByteBuddy|\$MockitoMock|\$HibernateProxy|_\$\$_jvst)[\w$]+",
        r"() / scope @\d+",
    ];
    patterns.into_iter().map(|pattern| Regex::new(pattern).expect("the patterns are fixed")).collect()
});

pub fn stable(name: &str) -> Cow<'_, str> {
    let mut name = Cow::Borrowed(name);
    for pattern in
        MADE_UP.iter().filter(|_| name.contains(|it: char| it == '$' || it.is_ascii_digit())).collect::<Vec<_>>()
    {
        if let Cow::Owned(shorter) = pattern.replace_all(&name, "$1") {
            name = shorter.into();
        }
    }
    name
}

#[cfg(test)]
mod tests {
    #[test]
    fn made_up_parts_are_dropped() {
        for (name, wanted) in [
            ("shop.Cart$$Lambda+0x00007f1c0c0a1b28", "shop.Cart$$Lambda"),
            ("shop.Cart$$Lambda$17+0x0000000800c03000[]", "shop.Cart$$Lambda[]"),
            ("shop.Cart$$Lambda$3.1831932724", "shop.Cart$$Lambda"),
            ("jdk.proxy2.$Proxy41", "jdk.proxy.$Proxy"),
            ("shop.Cart$$EnhancerBySpringCGLIB$$5f3a", "shop.Cart$$EnhancerBySpringCGLIB$$"),
            ("system / Context / scope @4711", "system / Context"),
            ("shop.Utf8$1", "shop.Utf8$1"),
        ] {
            assert_eq!(super::stable(name), wanted);
        }
    }
}
