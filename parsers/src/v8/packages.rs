//! The versions of the packages whose scripts are on this machine.

use serde::Deserialize;

const PACKAGES: &str = "node_modules";
/// Longer than `10.20.30-canary.20260301.abcdef12`.
const MAX_VERSION: usize = 40;

/// The start of a script's path up to its package's folder, with the separator after that.
pub(super) fn package_folder(path: &str) -> Option<&str> {
    let name_at = path.rfind(PACKAGES)? + PACKAGES.len() + 1;
    let rest = path.get(name_at..)?;
    let (end, _) = rest.match_indices(['/', '\\']).nth(usize::from(rest.starts_with('@')))?;
    Some(&path[..=name_at + end])
}

/// A dump can name any file, so nothing is taken from one but what looks like a version.
pub(super) fn version_in(manifest: &str) -> Option<String> {
    #[derive(Deserialize)]
    struct Manifest {
        version: String,
    }
    let Manifest { version } = serde_json::from_str(manifest).ok()?;
    let is_version = version.starts_with(|first: char| first.is_ascii_digit())
        && version.chars().all(|character| character.is_ascii_alphanumeric() || ".-+".contains(character));
    (is_version && version.len() <= MAX_VERSION).then_some(version)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_script_is_in_the_innermost_package() {
        assert_eq!(
            package_folder("/a/node_modules/b/node_modules/c/lib/d.js"),
            Some("/a/node_modules/b/node_modules/c/")
        );
        assert_eq!(package_folder("file:///a/node_modules/@b/c/d.mjs"), Some("file:///a/node_modules/@b/c/"));
        assert_eq!(package_folder("/a/node_modules"), None);
    }

    #[test]
    fn only_a_version_is_read() {
        assert_eq!(version_in(r#"{"name": "a", "version": "1.2.0-rc.1"}"#).as_deref(), Some("1.2.0-rc.1"));
        assert_eq!(version_in(r#"{"version": "1 or any other text"}"#), None);
    }
}
