//! A dump through the JDK's `jcmd`, for systems other than Linux.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use heapdom_parsers::Account;

use crate::destination::DumpSize;
use crate::{Destination, Error, Listed, Options, Route, Runtime, Target, heap_info};

pub fn list() -> Result<Vec<Listed>, Error> {
    Ok(listed_in(&jcmd(&["-l"])?))
}

pub fn find(pid: u32, options: Options) -> Result<Box<dyn Target>, Error> {
    if options.uses_inspector {
        return Err(Error::Other("on this system, start Node with --inspect, and give its address".to_owned()));
    }
    Ok(Box::new(JcmdTarget { pid, listed: find_listed(pid)?, options }))
}

struct JcmdTarget {
    pid: u32,
    listed: Listed,
    options: Options,
}

impl Target for JcmdTarget {
    fn listed(&self) -> &Listed {
        &self.listed
    }

    fn start_tracing(&mut self) -> Result<(), Error> {
        Err(Error::Other("a JVM can be traced only on Linux".to_owned()))
    }

    fn capture(&mut self, destination: &Destination) -> Result<Option<Account>, Error> {
        // The process may have ended since, and its number may be another's.
        find_listed(self.pid)?;
        let pid = self.pid.to_string();
        // Not every JVM answers this, and then the size is unknown.
        let ask = |command: &[&str]| jcmd(&[&[&*pid], command].concat()).ok();
        let used = ask(&["GC.heap_info"]).and_then(|answer| heap_info::used_heap(&answer)).unwrap_or(0);
        let release = ask(&["VM.version"]).and_then(|answer| heap_info::release(&answer));
        let size = heap_info::dump_size(used, release, || ask(&["VM.flags", "-all"]));
        // The JVM writes a plain dump into the same folder first.
        let peak = heap_info::peak_on_disk(size.plain, release);
        let with_copy = peak.max(size.plain.saturating_add(size.packed));
        destination.check_room(DumpSize { plain: peak, packed: with_copy }, &self.options)?;

        let folder = destination.passing_folder(&self.options)?;
        let file = folder.path().join("heap.hprof");
        // The JVM splits its command at spaces, unless they are in quotes. Windows would eat double ones.
        let path = file.display().to_string();
        let quoted = if path.contains('\'') { format!("\"{path}\"") } else { format!("'{path}'") };
        let answer = jcmd(&[&pid, "GC.heap_dump", &quoted]);
        self.options.check_interruption()?;
        heap_info::check_dumped(self.pid, &answer?)?;
        destination.adopt(File::open(&file).map_err(Error::cannot("read the dump"))?, &self.options)?;
        Ok(None)
    }
}

/// `jcmd` may send SIGQUIT to whatever it is pointed at, so it is only ever pointed at what it lists.
fn find_listed(pid: u32) -> Result<Listed, Error> {
    list()?.into_iter().find(|listed| listed.pid == Some(pid)).ok_or_else(|| {
        Error::Other(format!(
            "`jcmd -l` does not list process {pid}, so it was left alone; on this system heapdom can dump only your own \
             JVMs. Start Node with --inspect, and give its address"
        ))
    })
}

fn listed_in(answer: &str) -> Vec<Listed> {
    let listed = |line: &str| {
        let mut words = line.split_whitespace();
        let pid = words.next()?.parse().ok()?;
        let program = words.next().unwrap_or_default().to_owned();
        let is_jcmd = program.ends_with("sun.tools.jcmd.JCmd");
        (!is_jcmd).then_some(Listed {
            pid: Some(pid),
            address: None,
            runtime: Runtime::Jvm,
            route: Route::Jcmd,
            program,
            resident_bytes: None,
        })
    };
    answer.lines().filter_map(listed).collect()
}

fn jcmd(arguments: &[&str]) -> Result<String, Error> {
    let name = format!("jcmd{}", std::env::consts::EXE_SUFFIX);
    let of_home = std::env::var_os("JAVA_HOME").map(|home| PathBuf::from(home).join("bin").join(&name));
    let program = of_home.filter(|program| program.is_file()).unwrap_or_else(|| name.into());
    let output = Command::new(program).args(arguments).stdin(Stdio::null()).output();
    let output = output.map_err(|cause| {
        Error::Other(format!("cannot run jcmd ({cause}); on this system it needs a JDK on PATH or in JAVA_HOME"))
    })?;
    let answer = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    if output.status.success() { Ok(answer) } else { Err(Error::Other(format!("jcmd failed: {}", answer.trim()))) }
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};

    use super::*;

    #[test]
    fn the_list_leaves_out_jcmd_and_the_arguments() {
        let answer =
            "12 com.shop.Main --password=x\r\n13 jdk.jcmd/sun.tools.jcmd.JCmd -l\r\n14\r\nPicked up options\r\n";
        let found: Vec<_> = listed_in(answer).into_iter().map(|it| (it.pid.unwrap(), it.program)).collect();
        assert_eq!(found, [(12, "com.shop.Main".to_owned()), (14, String::new())]);
    }

    #[test]
    #[ignore = "needs a JDK"]
    fn a_jvm_is_dumped_and_another_process_is_left_alone() {
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/capture/Leaky.java");
        let mut jvm = Command::new("java").arg(source).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        BufReader::new(jvm.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        let options = Options {
            uses_inspector: false,
            ignores_estimates: false,
            interruption: Default::default(),
            notify: std::sync::Arc::new(drop),
            watchdog_argument: "",
        };
        let folder = tempfile::Builder::new().prefix("with a space").tempdir().unwrap();
        let file = folder.path().join("app.hprof");

        let mut target = find(jvm.id(), options.clone()).unwrap();
        assert_eq!(target.listed().route, Route::Jcmd);
        target.capture(&Destination::new(&file, 1, crate::IfTaken::Fail).unwrap()).unwrap();
        assert!(std::fs::read(&file).unwrap().starts_with(b"JAVA PROFILE"));
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
        assert!(find(std::process::id(), options).is_err());

        drop(jvm.stdin.take());
        assert!(jvm.wait().unwrap().success());
    }
}
