//! Which threads give way when the cores are short. Work on a block may take longer than D, and a slow journal only
//! makes promises late, but no message may wait that long.

/// Has the calling thread, and those that it starts, give way to all the others.
pub fn give_way() {
    // A ninth of an ordinary thread's share of a busy core.
    lower_by(10);
}

/// Has the calling thread give way to those that carry gossip and heartbeats, but not to block execution.
pub(crate) fn give_way_to_messages() {
    lower_by(5);
}

/// Only Linux has a niceness for each thread. Where it is refused, the thread just keeps its share.
fn lower_by(niceness: i32) {
    if cfg!(target_os = "linux") {
        let _ = rustix::process::nice(niceness);
    }
}
