//! Which threads give way when the cores are short.

/// A ninth of an ordinary thread's share of a busy core.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 10;

/// Has the calling thread, and those that it starts, give way to the ones that carry gossip and heartbeats. A block may
/// take longer than D to execute, but no message may wait that long. Only Linux has a niceness for each thread.
pub fn give_way() {
    // Where that is refused, the thread just keeps its share.
    #[cfg(target_os = "linux")]
    let _ = rustix::process::nice(NICENESS);
}
