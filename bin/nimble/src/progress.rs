//! Progress bars.

use indicatif::{ProgressBar, ProgressStyle};
use nimble_node::DatasetProgress;
use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering},
};
use tracing::info;

/// A bar on standard error, if that is a terminal.
pub(crate) fn byte_bar(label: &str) -> ProgressBar {
    bar(label, "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left")
}

/// The same for blocks.
pub(crate) fn block_bar(label: &str) -> ProgressBar {
    bar(label, "{msg} {wide_bar} block {human_pos}/{human_len}, {eta} left")
}

/// The same for work that has no unit worth showing.
pub(crate) fn percent_bar(label: &str) -> ProgressBar {
    bar(label, "{msg} {wide_bar} {percent}%")
}

fn bar(label: &str, template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template);
    ProgressBar::new(0)
        .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        .with_message(label.to_owned())
}

/// A bar on a terminal, and a log line for each tenth anywhere else.
pub(crate) fn dataset_progress() -> DatasetProgress {
    let (bar, logged) = (byte_bar("Generating the Ethash dataset"), AtomicU64::new(0));
    Arc::new(move |done, total| {
        let percent = done * 10 / total.max(1) * 10;
        if bar.is_hidden() && logged.swap(percent, Ordering::Relaxed) != percent {
            info!(percent, "generating the Ethash dataset");
        }
        bar.set_length(total);
        bar.set_position(done);
        if done == total {
            bar.finish_and_clear();
        }
    })
}
