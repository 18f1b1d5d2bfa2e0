"""Packs the binaries that scripts/release has built: an archive, a wheel and an npm package of each. Also
packs npm's main package, and the jar for leak tests.

usage: pack.py CARGO_TARGET_DIR TARGET...
"""

import json
import shutil
import subprocess
import sys
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

from notices import notices

PROJECT = Path(__file__).resolve().parent.parent
DIST = PROJECT / "dist"
MANIFEST = tomllib.loads((PROJECT / "Cargo.toml").read_text())
VERSION: str = MANIFEST["workspace"]["package"]["version"]
LICENSE: str = MANIFEST["workspace"]["package"]["license"]
SUMMARY: str = MANIFEST["package"]["description"]
LICENSE_FILES = [PROJECT / "LICENSE-APACHE", PROJECT / "LICENSE-MIT"]


@dataclass(frozen=True)
class Platform:
    npm_os: str
    npm_cpu: str
    wheel_tags: list[str]

    @property
    def npm_name(self) -> str:
        return f"heapdom-{self.npm_os}-{self.npm_cpu}"

    @property
    def program(self) -> str:
        return "heapdom.exe" if self.npm_os == "win32" else "heapdom"


def linux_tags(machine: str) -> list[str]:
    """A static binary runs with any C library, Alpine's too."""
    return [f"{kind}_{machine}" for kind in ["manylinux_2_17", "manylinux2014", "musllinux_1_1"]]


PLATFORMS = {
    "x86_64-unknown-linux-gnu": Platform("linux", "x64", linux_tags("x86_64")),
    "aarch64-unknown-linux-gnu": Platform("linux", "arm64", linux_tags("aarch64")),
    "x86_64-pc-windows-gnu": Platform("win32", "x64", ["win_amd64"]),
    "aarch64-apple-darwin": Platform("darwin", "arm64", ["macosx_11_0_arm64"]),
    "x86_64-apple-darwin": Platform("darwin", "x64", ["macosx_10_12_x86_64"]),
}


def folder_with(folder: Path, *files: Path | str) -> Path:
    folder.mkdir(parents=True)
    for file in files:
        shutil.copy(PROJECT / file, folder)
    return folder


def write_manuals(binary: Path, folder: Path) -> None:
    shutil.copytree(PROJECT / "docs", folder / "docs")
    subprocess.run([binary, "man", folder / "man"], check=True)
    completions = folder_with(folder / "completions")
    names = {"bash": "heapdom.bash", "zsh": "_heapdom", "fish": "heapdom.fish", "powershell": "heapdom.ps1"}
    for shell, name in names.items():
        (completions / name).write_bytes(subprocess.check_output([binary, "completions", shell]))


def pack_archive(target: str, binary: Path, licences: list[Path], manuals: Path, work: Path) -> None:
    name = f"heapdom-{VERSION}-{target}"
    folder = folder_with(work / name, binary, "README.md", "CHANGELOG.md", *licences)
    shutil.copytree(manuals, folder, dirs_exist_ok=True)
    kind = "zip" if binary.suffix == ".exe" else "gztar"
    shutil.make_archive(str(DIST / name), kind, work, name, owner="root", group="root")


def pack_wheel(platform: Platform, binary: Path, licences: list[Path], work: Path) -> None:
    """An installer puts what is in `scripts` on the PATH as it is, so no Python runs when heapdom does."""
    root = work / "wheel"
    folder_with(root / f"heapdom-{VERSION}.data/scripts", binary)
    info = root / f"heapdom-{VERSION}.dist-info"
    folder_with(info / "licenses", *licences)
    metadata = [
        "Metadata-Version: 2.4",
        "Name: heapdom",
        f"Version: {VERSION}",
        f"Summary: {SUMMARY}",
        f"License-Expression: {LICENSE}",
        *(f"License-File: {file.name}" for file in licences),
        "Description-Content-Type: text/markdown",
        "",
        (PROJECT / "README.md").read_text(),
    ]
    (info / "METADATA").write_text("\n".join(metadata))
    tags = "".join(f"Tag: py3-none-{tag}\n" for tag in platform.wheel_tags)
    (info / "WHEEL").write_text(f"Wheel-Version: 1.0\nGenerator: heapdom\nRoot-Is-Purelib: false\n{tags}")
    subprocess.run(
        [sys.executable, "-m", "wheel", "pack", root, "--dest-dir", DIST], check=True, stdout=subprocess.DEVNULL
    )


def pack_npm(folder: Path, name: str, **keys: object) -> None:
    manifest = {"name": name, "version": VERSION, "description": SUMMARY, "license": LICENSE, **keys}
    (folder / "package.json").write_text(json.dumps(manifest, indent=2) + "\n")
    command = ["npm", "pack", "--silent", "--pack-destination", str(DIST)]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)


def pack_jar(classes: Path) -> None:
    """The class for leak tests, which runs on JDK 8 and later."""
    folder_with(classes / "META-INF", *LICENSE_FILES)
    source = PROJECT / "packaging/java/heapdom/Heapdom.java"
    subprocess.run(["javac", "-nowarn", "-source", "8", "-target", "8", "-d", classes, source], check=True)
    subprocess.run(["jar", "--create", "--file", DIST / f"heapdom-{VERSION}.jar", "-C", classes, "."], check=True)


def main(built: Path, targets: list[str]) -> None:
    if unknown := set(targets) - set(PLATFORMS):
        sys.exit(f"there are no packages for {', '.join(unknown)}; the targets are {', '.join(PLATFORMS)}")
    binaries = {target: built / target / "release" / PLATFORMS[target].program for target in targets}
    shutil.rmtree(DIST, ignore_errors=True)
    DIST.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        manuals = Path(scratch, "manuals")
        write_manuals(binaries[targets[0]], manuals)
        for target, binary in binaries.items():
            platform, work = PLATFORMS[target], Path(scratch, target)
            third_party = folder_with(work) / "LICENSE-THIRD-PARTY"
            third_party.write_text(notices(target))
            licences = [*LICENSE_FILES, third_party]
            pack_archive(target, binary, licences, manuals, work)
            pack_wheel(platform, binary, licences, work)
            folder = folder_with(work / "npm", binary, *licences)
            pack_npm(folder, platform.npm_name, os=[platform.npm_os], cpu=[platform.npm_cpu], preferUnplugged=True)
        sources = PROJECT / "packaging/npm"
        pack_npm(
            folder_with(Path(scratch, "launcher"), *sources.glob("*.[jt]s"), "README.md", *LICENSE_FILES),
            # A checkout has no binary to launch, so there the launcher would only hide the one on the PATH.
            bin={"heapdom": "heapdom.js"},
            optionalDependencies={platform.npm_name: VERSION for platform in PLATFORMS.values()},
            **json.loads((sources / "package.json").read_text()),
        )
        pack_jar(Path(scratch, "jar"))
    for file in sorted(DIST.iterdir()):
        print(file.relative_to(PROJECT))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
