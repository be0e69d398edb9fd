//! Figures, and how they stand against their targets.

use crate::nodes::Client;
use std::fmt::Display;

/// The value that a fraction of the samples do not exceed.
pub(crate) fn quantile(samples: &[f64], fraction: f64) -> f64 {
    let mut sorted = samples.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = (sorted.len() as f64 * fraction).ceil() as usize;
    sorted.get(rank.saturating_sub(1)).copied().unwrap_or(f64::NAN)
}

/// One quantity, with a sample for each turn.
#[derive(Clone, Default)]
pub(crate) struct Samples(Vec<f64>);

impl Samples {
    pub(crate) fn add(&mut self, sample: f64) {
        self.0.push(sample);
    }

    pub(crate) fn median(&self) -> f64 {
        quantile(&self.0, 0.5)
    }

    /// The median of each turn's ratio to the same turn of `other`.
    pub(crate) fn median_ratio(&self, other: &Self) -> f64 {
        Self(self.0.iter().zip(&other.0).map(|(ours, theirs)| ours / theirs).collect()).median()
    }

    /// Prints the median, the least and the greatest.
    pub(crate) fn print(&self, label: impl Display, unit: &str) {
        let (median, least, most) = (self.median(), quantile(&self.0, 0.0), quantile(&self.0, 1.0));
        let digits = usize::from(median < 1000.0);
        println!("  {label:<44}{median:>10.digits$} {unit} ({least:.digits$} to {most:.digits$})");
    }
}

/// What a figure should be.
#[derive(Clone, Copy)]
pub(crate) enum Target {
    AtLeast(f64),
    AtMost(f64),
}

fn line(label: impl Display, figure: f64) -> String {
    let digits = if figure < 10.0 { 3 } else { 0 };
    format!("  {label:<44}{figure:>10.digits$}")
}

/// Prints a figure that has no target.
pub(crate) fn show(label: impl Display, figure: f64) {
    println!("{}", line(label, figure));
}

/// Prints a figure with its verdict.
pub(crate) fn judge(label: impl Display, figure: f64, target: Target) {
    let (met, words, bound) = match target {
        Target::AtLeast(bound) => (figure >= bound, "at least", bound),
        Target::AtMost(bound) => (figure <= bound, "at most", bound),
    };
    println!("{} {}: {words} {bound}", line(label, figure), if met { "met" } else { "MISSED" });
}

/// One quantity of each client.
#[derive(Default)]
pub(crate) struct Comparison([Samples; 3]);

impl Comparison {
    pub(crate) fn add(&mut self, client: Client, sample: f64) {
        self.0[client as usize].add(sample);
    }

    pub(crate) fn ours(&self) -> f64 {
        self.0[Client::Nimble as usize].median()
    }

    /// Prints every client that ran, and our ratio to each that has a target.
    pub(crate) fn print(&self, what: &str, unit: &str, targets: &[(Client, Target)]) {
        let ran = |client: Client| Some(&self.0[client as usize]).filter(|samples| !samples.0.is_empty());
        for client in [Client::Nimble, Client::Anvil, Client::Geth] {
            ran(client).iter().for_each(|samples| samples.print(format!("{what}, {client:?}"), unit));
        }
        for (client, target) in targets {
            if let Some(samples) = ran(*client) {
                judge(format!("{what}, ratio to {client:?}"), self.ours() / samples.median(), *target);
            }
        }
    }
}
