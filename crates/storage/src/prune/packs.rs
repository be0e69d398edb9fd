//! Frees the trie nodes that no kept state has.
//!
//! A block's packs are numbered after its parent's state was made. So every kept block above the floor, and any that is
//! yet to be stored, has its own nodes in packs after the one with the floor's root, and all its other nodes in the
//! floor's state. It is therefore enough to mark that state and the genesis, and to sweep up to that pack. Neither
//! concerns a writer, and since that pack stays, no number is used twice.

use super::Limits;
use crate::{
    Root, Snapshot, Store,
    error::Result,
    trie::{Span, sparse},
};
use std::ops::{ControlFlow, Range};

/// A round reads the whole state, so it waits until the packs have grown by that divided by this.
const GROWTH_SHARE: usize = 4;
/// Deleting a pack frees its pages unread, which is this many times cheaper than writing them.
const DELETION_DISCOUNT: usize = 16;

#[derive(Debug, Default)]
pub(super) struct Packs {
    /// The states of the genesis and of the floor.
    roots: Vec<Root>,
    /// The first pack that this round leaves alone.
    end: u64,
    /// The bytes of the nodes that the last round kept.
    live_bytes: usize,
    /// The bytes of the packs that came after that round's, as far as they have been counted.
    new_bytes: usize,
    first_uncounted: u64,
    phase: Phase,
}

#[derive(Debug, Default)]
enum Phase {
    #[default]
    Idle,
    Count,
    /// With the nodes still to visit, each with its least depth.
    Mark(Marks, Vec<(u64, usize)>),
    Sweep(Marks),
}

/// The live nodes of some packs. A state with too many takes several walks, each for the next packs.
#[derive(Debug)]
struct Marks {
    packs: Range<u64>,
    nodes: Vec<Span>,
}

impl Marks {
    fn add(&mut self, node: Span, limit: usize) {
        if !self.packs.contains(&node.pack()) {
            return;
        }
        self.nodes.push(node);
        if self.nodes.len() >= limit {
            let middle = self.nodes.select_nth_unstable(limit / 2).1.pack();
            self.packs.end = middle.max(self.packs.start + 1);
            self.nodes.retain(|node| node.pack() < self.packs.end);
        }
    }

    fn of(&self, pack: u64) -> &[Span] {
        let rest = &self.nodes[self.nodes.partition_point(|node| node.pack() < pack)..];
        &rest[..rest.partition_point(|node| node.pack() == pack)]
    }
}

impl Packs {
    pub(super) fn begin(&mut self, snapshot: &Snapshot, floor: u64) -> Result<()> {
        let root = |height| {
            let block = snapshot.canonical_hash(height)?.map(|hash| snapshot.summary(hash)).transpose()?.flatten();
            block.map(|block| block.state).ok_or_else(|| snapshot.damaged("local chain"))
        };
        self.roots = vec![root(0)?, root(floor)?];
        (self.end, self.phase) = (self.roots[1].pack() + 1, Phase::Count);
        Ok(())
    }

    /// Returns whether there was anything to do.
    pub(super) fn step(&mut self, store: &Store, limits: Limits) -> Result<bool> {
        self.phase = match std::mem::take(&mut self.phase) {
            Phase::Idle => return Ok(false),
            Phase::Count => self.count(&store.snapshot()?, limits)?,
            Phase::Mark(marks, waiting) => mark(&store.snapshot()?, marks, waiting, limits)?,
            Phase::Sweep(marks) => self.sweep(store, marks, limits)?,
        };
        Ok(true)
    }

    fn count(&mut self, snapshot: &Snapshot, limits: Limits) -> Result<Phase> {
        let mut room = limits.items;
        snapshot.scan_records(snapshot.tables.packs, self.first_uncounted, |number, pack| {
            if number >= self.end || room == 0 {
                return Ok(ControlFlow::Break(()));
            }
            (self.first_uncounted, room) = (number + 1, room - 1);
            self.new_bytes += pack.unchecked().len();
            Ok(ControlFlow::Continue(()))
        })?;
        if self.new_bytes <= self.live_bytes / GROWTH_SHARE {
            return Ok(if room == 0 { Phase::Count } else { Phase::Idle });
        }
        (self.live_bytes, self.new_bytes, self.first_uncounted) = (0, 0, self.end);
        Ok(self.walk_from(0))
    }

    fn walk_from(&self, pack: u64) -> Phase {
        if pack >= self.end {
            return Phase::Idle;
        }
        let waiting = self.roots.iter().filter_map(|root| Some((root.position()?, 0))).collect();
        Phase::Mark(Marks { packs: pack..self.end, nodes: Vec::new() }, waiting)
    }

    fn sweep(&mut self, store: &Store, mut marks: Marks, limits: Limits) -> Result<Phase> {
        let (mut changes, mut room, mut bytes, mut next) = (Vec::new(), limits.items, 0, marks.packs.end);
        let snapshot = store.snapshot()?;
        snapshot.scan_records(snapshot.tables.packs, marks.packs.start, |number, pack| {
            if number >= marks.packs.end || room == 0 || bytes >= limits.bytes {
                next = next.min(number);
                return Ok(ControlFlow::Break(()));
            }
            // A damaged key must not pass for that of a dead pack.
            pack.check(0..0)?;
            let (live, size) = (marks.of(number), pack.unchecked().len());
            self.live_bytes += live.iter().map(|node| node.bytes()).sum::<usize>();
            room -= 1;
            if live.is_empty() {
                bytes += size / DELETION_DISCOUNT;
                changes.push((number, None));
            } else if sparse::size(live) <= size - size / 4 {
                bytes += sparse::size(live) + size / DELETION_DISCOUNT;
                changes.push((number, Some(sparse::encode(&pack, live)?)));
            }
            Ok(ControlFlow::Continue(()))
        })?;
        drop(snapshot);
        if !changes.is_empty() {
            store.write(|writer| {
                changes.iter().try_for_each(|(number, pack)| {
                    // MDBX joins pages that have little in them only on a deletion.
                    writer.delete(writer.tables.packs, &number.to_be_bytes())?;
                    pack.iter().try_for_each(|pack| writer.put(writer.tables.packs, &number.to_be_bytes(), pack))
                })
            })?;
        }
        marks.packs.start = next;
        Ok(if marks.packs.is_empty() { self.walk_from(next) } else { Phase::Sweep(marks) })
    }
}

fn mark(snapshot: &Snapshot, mut marks: Marks, mut waiting: Vec<(u64, usize)>, limits: Limits) -> Result<Phase> {
    let view = snapshot.state(&[]);
    for _ in 0..limits.items {
        let Some((at, from)) = waiting.pop() else {
            marks.nodes.sort_unstable();
            marks.nodes.dedup();
            return Ok(Phase::Sweep(marks));
        };
        marks.add(view.visit(at, from, &mut waiting)?, limits.marks);
    }
    Ok(Phase::Mark(marks, waiting))
}
