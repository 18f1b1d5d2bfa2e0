"""Collects the licence notices of all that a binary links: crates, the C libraries in them, and the runtimes."""

import json
import re
import subprocess
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

PROJECT = Path(__file__).resolve().parent.parent
LICENCE_FILE = re.compile(r"(licen[sc]e|copying|copyright|notice|unlicense)", re.IGNORECASE)
RULE = "=" * 100
# The C runtime that a target links statically, and where Debian keeps its notices.
C_RUNTIMES = {
    "linux-gnu": ("The GNU C library", ["/usr/share/doc/libc6/copyright", "/usr/share/common-licenses/LGPL-2.1"]),
    "windows-gnu": ("The MinGW-w64 runtime", ["/usr/share/doc/mingw-w64-common/copyright"]),
}


@dataclass(frozen=True)
class Crate:
    title: str
    folder: Path


def output_of(*command: str) -> str:
    return subprocess.check_output(command, cwd=PROJECT, text=True).strip()


def linked_crates(target: str) -> list[Crate]:
    """Macros and build scripts only run at build time, so they are left out."""
    tree = ["cargo", "tree", "--locked", "--package", "heapdom", "--edges", "normal,no-proc-macro", "--prefix", "none"]
    linked = {tuple(line.split()[:2]) for line in output_of(*tree, "--target", target).splitlines()}
    metadata = output_of("cargo", "metadata", "--locked", "--format-version", "1", "--filter-platform", target)
    crates = []
    for package in json.loads(metadata)["packages"]:
        name, version = package["name"], package["version"]
        is_ours = package["source"] is None
        if not is_ours and (name, f"v{version}") in linked:
            authors = ", ".join(package["authors"]) or "its authors"
            title = f"{name} {version}, by {authors} ({package['license']})"
            crates.append(Crate(title, Path(package["manifest_path"]).parent))
    return crates


def licence_files(crate: Crate) -> list[Path]:
    """Its subfolders too, where a crate such as zstd-sys keeps the C library that it builds."""
    files = (file for file in crate.folder.rglob("*") if file.is_file() and file.suffix != ".rs")
    return sorted(file for file in files if LICENCE_FILE.match(file.name))


def notices(target: str) -> str:
    """Each text once, under the names of all that share it."""
    users: defaultdict[str, list[str]] = defaultdict(list)
    for crate in linked_crates(target):
        texts = [file.read_text(errors="replace").strip() for file in licence_files(crate)]
        for text in texts or [
            "These crates name their licence and include no text. The standard texts are in this file."
        ]:
            users[text].append(crate.title)

    rust_licences = Path(output_of("rustc", "--print", "sysroot"), "share/doc/rust/licenses")
    for name in ["MIT.txt", "Apache-2.0.txt", "Unicode-3.0.txt"]:
        users[(rust_licences / name).read_text().strip()].append(
            "The Rust standard library, by the Rust Project Developers"
        )
    for suffix, (title, files) in C_RUNTIMES.items():
        if target.endswith(suffix):
            for file in files:
                users[Path(file).read_text().strip()].append(title)

    sections = ["\n".join([RULE, *titles, RULE, "", text]) for text, titles in users.items()]
    return "\n\n".join(["heapdom links the following software.", *sections]) + "\n"
