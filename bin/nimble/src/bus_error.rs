//! Databases are mapped into memory, so a sector that cannot be read, or a file that was cut, comes as a signal. This
//! turns it into an error that names the file.

use nimble_chain::layout::DATA_FILE;
use std::{ffi::c_void, fs, io::stderr, ops::Range};

/// Ends the process with status 1 when a mapped file fails. Any other bus error kills it as before.
#[expect(unsafe_code)]
pub(crate) fn explain() {
    // SAFETY: the structure is plain numbers, and the handler has the signature that `SA_SIGINFO` asks for.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = handle as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO;
        libc::sigaction(libc::SIGBUS, &action, std::ptr::null_mut());
    }
}

/// The thread was reading a mapped file, and so is in neither the allocator nor anything else that this calls.
#[expect(unsafe_code)]
extern "C" fn handle(signal: i32, info: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: the kernel passes a valid structure, which for this signal has an address.
    let address = unsafe { (*info).si_addr() } as usize;
    let maps = fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let Some(file) = file_at(&maps, address) else {
        // SAFETY: this only restores what the signal does by default, and raises it again.
        unsafe {
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
        return;
    };
    let remedy = match file.ends_with(DATA_FILE) {
        true => "check the disk, and run `nimble repair` on its data directory",
        false => "check the disk",
    };
    let _ = rustix::io::write(stderr(), format!("error: {file} is damaged (cannot read it); {remedy}\n").as_bytes());
    // SAFETY: it ends the process at once, as the signal would have.
    unsafe { libc::_exit(1) }
}

fn file_at(maps: &str, address: usize) -> Option<&str> {
    let range = |line: &str| -> Option<Range<usize>> {
        let (start, end) = line.split(' ').next()?.split_once('-')?;
        Some(usize::from_str_radix(start, 16).ok()?..usize::from_str_radix(end, 16).ok()?)
    };
    let line = maps.lines().find(|line| range(line).is_some_and(|range| range.contains(&address)))?;
    line.find('/').map(|start| &line[start..])
}
