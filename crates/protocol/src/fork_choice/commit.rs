//! Which blocks commit.
//!
//! A block commits with C blocks on top of it in the heaviest valid chain, refused blocks included. That depends on
//! no node's biases, so all correct nodes commit within D of each other, which ages and promises rely on.

use super::Chain;
use crate::{Header, view::View};

/// A stored block cannot be read.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Unreadable;

/// What a chain asks of the committed block.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Commits {
    /// Their last common ancestor. The commits above it are undone.
    pub(crate) fork: Header,
    /// The blocks above that which commit, oldest first.
    pub(crate) blocks: Vec<Header>,
}

/// The commits that follow from the chain that ends at `tip`, or `None` if it changes nothing.
pub(crate) fn commits_towards(view: &View, tip: Header) -> Result<Option<Commits>, Unreadable> {
    let last = tip.number.saturating_sub(view.params.commit_depth);
    if view.chain.tree().reaches(tip.hash) && last <= view.chain.committed().number {
        return Ok(None);
    }
    let (fork, branch) = find_fork(&view.chain, tip).ok_or(Unreadable)?;
    let blocks = branch.into_iter().rev().take_while(|header| header.number <= last).collect();
    Ok(Some(Commits { fork, blocks }))
}

/// The last common ancestor of `tip` and the committed block, and the headers above it, newest first.
fn find_fork(chain: &Chain, mut tip: Header) -> Option<(Header, Vec<Header>)> {
    let (mut ours, mut branch) = (chain.committed(), Vec::new());
    while ours.hash != tip.hash {
        if tip.number >= ours.number {
            branch.push(tip);
            tip = chain.header(tip.parent)?;
        } else {
            ours = chain.header(ours.parent)?;
        }
    }
    Some((ours, branch))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::Bench;
    use alloy_primitives::B256;

    #[test]
    fn a_block_commits_with_c_on_top_though_none_of_them_is_local() {
        let (mut bench, mut headers) = (Bench::new(), vec![Header::default()]);
        for number in 0..6 {
            headers.push(bench.add_block(headers[number], vec![]));
        }
        assert_eq!(commits_towards(&bench.view, headers[4]), Ok(None));
        let commits = Commits { fork: headers[0], blocks: headers[1..=2].to_vec() };
        assert_eq!(commits_towards(&bench.view, headers[6]), Ok(Some(commits)));
        let stranger = Header { hash: B256::repeat_byte(1), parent: B256::repeat_byte(2), ..headers[6] };
        assert_eq!(commits_towards(&bench.view, stranger), Err(Unreadable));
    }
}
