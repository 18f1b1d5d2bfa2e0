//! The signals by which the kernel would end the process without a word.

use std::mem::MaybeUninit;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

const MESSAGE: &[u8] = b"error: a file was shortened while heapdom was reading it, or its disk failed; \
    wait until the dump is complete, and run again\n";
/// Turns the mouse off, leaves the alternate screen, and shows the cursor.
const LEAVE_FULL_SCREEN: &[u8] = b"\x1b[?1000l\x1b[?1002l\x1b[?1003l\x1b[?1006l\x1b[?1015l\x1b[?1049l\x1b[?25h";

/// The terminal's settings when the process started.
static TERMINAL: OnceLock<libc::termios> = OnceLock::new();
static UNREADABLE_PAGES: AtomicU64 = AtomicU64::new(0);

/// Makes a mapped file that is shortened end the process with a message and status 2, and a write beyond `ulimit -f`
/// fail as any other. This changes the whole process, so it is for a binary to call, and not for a library.
pub fn report_fatal_signals() {
    if let Some(settings) = terminal_settings() {
        let _ = TERMINAL.set(settings);
    }
    // SAFETY: the handler has the signature that `signal` expects, and makes only async-signal-safe calls.
    unsafe {
        libc::signal(libc::SIGBUS, on_bus_error as extern "C" fn(libc::c_int) as libc::sighandler_t);
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}

/// Makes the lost pages of a mapped file read as zeroes, so that a server goes on. Whoever reads must then ask
/// [`unreadable_pages`], and trust nothing if that has changed. This changes the whole process too.
pub fn survive_shortened_files() {
    // SAFETY: a zeroed action is valid, the handler has the signature that `SA_SIGINFO` asks for, and it makes only
    // system calls.
    unsafe {
        let mut action = MaybeUninit::<libc::sigaction>::zeroed().assume_init();
        action.sa_sigaction = replace_lost_page as *const () as libc::sighandler_t;
        action.sa_flags = libc::SA_SIGINFO;
        libc::sigaction(libc::SIGBUS, &action, std::ptr::null_mut());
    }
}

/// How many pages have been replaced by zeroes so far.
pub fn unreadable_pages() -> u64 {
    UNREADABLE_PAGES.load(SeqCst)
}

extern "C" fn replace_lost_page(signal: libc::c_int, about: *mut libc::siginfo_t, _: *mut libc::c_void) {
    UNREADABLE_PAGES.fetch_add(1, SeqCst);
    // SAFETY: the kernel gives valid details, and the page that is replaced had no content left that could be read.
    let mapped = unsafe {
        let size = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let page = (*about).si_addr().map_addr(|address| address - address % size);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
        libc::mmap(page, size, libc::PROT_READ, flags, -1, 0)
    };
    if mapped == libc::MAP_FAILED {
        on_bus_error(signal);
    }
}

/// Whether the process was started under `nohup` or the like.
pub fn is_hang_up_ignored() -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action this only reads the present one, into a structure that is valid when zeroed.
    unsafe {
        libc::sigaction(libc::SIGHUP, std::ptr::null(), action.as_mut_ptr()) == 0
            && action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

fn terminal_settings() -> Option<libc::termios> {
    let mut settings = MaybeUninit::zeroed();
    // SAFETY: the pointer is valid for one `termios`, which is plain numbers and so is valid when zeroed.
    unsafe { (libc::tcgetattr(libc::STDOUT_FILENO, settings.as_mut_ptr()) == 0).then(|| settings.assume_init()) }
}

extern "C" fn on_bus_error(_: libc::c_int) {
    // SAFETY: these calls are async-signal-safe, and each pointer is to a static of the stated length.
    unsafe {
        if let Some(before) = TERMINAL.get()
            && terminal_settings().is_some_and(|now| now.c_lflag != before.c_lflag)
        {
            libc::tcsetattr(libc::STDOUT_FILENO, libc::TCSANOW, before);
            libc::write(libc::STDOUT_FILENO, LEAVE_FULL_SCREEN.as_ptr().cast(), LEAVE_FULL_SCREEN.len());
        }
        libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
        libc::_exit(2);
    }
}
