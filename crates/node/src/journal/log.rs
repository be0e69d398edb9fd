//! Reading what is durable.

use super::{
    codec::{decode_event, decode_record},
    pairing::{self, Paired},
};
use crate::{NodeConfig, NodeError};
use alloy_consensus::Transaction as _;
use alloy_primitives::B256;
use nimble_api::{Event, EventFilter, EventPage, Stage, Status};
use nimble_chain::{Chain, StorageError, declared_dependencies};
use nimble_protocol::Record;
use nimble_storage::{Checkpoint, Damage, Durability, EventKey, Journal, JournalBatch, MarkFile, Standing};
use parking_lot::RwLock;
use std::{
    collections::VecDeque,
    ops::{ControlFlow, RangeInclusive},
    time::Duration,
};
use tokio::sync::watch;

/// The events that the log keeps.
pub(crate) const KEPT_EVENTS: u64 = 1_000_000;

/// The events of a page whose filter names no limit, and of the largest page. The RPC server asks for no more than the
/// first, but a program that embeds the node may.
const DEFAULT_PAGE: usize = 1000;
const MAX_PAGE: usize = 10_000;

/// How long an answer waits for the events behind it to become durable.
const DURABILITY_TIMEOUT: Duration = Duration::from_secs(10);

/// Why the log gave no answer.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LogError {
    #[error("the answer cannot be made durable: see nimble_health")]
    NotDurable,
    #[error("limit {0} is not between 1 and {MAX_PAGE}")]
    Limit(usize),
    #[error("cursor {after} is past the end of this node's log, which is at {last}")]
    PastEnd { after: u64, last: u64 },
    #[error("the events after cursor {after} are no longer kept: the oldest is {first}")]
    Gone { after: u64, first: u64 },
    #[error(
        "cursor {after} is from a journal that this node has lost, so events may have been missed: check what is \
         pending, then read on from cursor {resumed}"
    )]
    Lost { after: u64, resumed: u64 },
    #[error("the pool is not known until the node has fetched block {0} again: see nimble_health")]
    Awaiting(B256),
    #[error(transparent)]
    Storage(#[from] StorageError),
}

pub(crate) struct Log {
    pub(super) store: Journal,
    mark_file: MarkFile,
    /// The journal's committed block, while the chain lacks it.
    awaited: RwLock<Option<B256>>,
    /// The cursor of the last durable event.
    pub(super) durable: watch::Sender<u64>,
    /// The cursors of the events that reverts took back, in order. Each run has an event that the log still keeps.
    hidden: RwLock<VecDeque<RangeInclusive<u64>>>,
}

impl Log {
    pub(crate) fn open(config: &NodeConfig, chain: &Chain, durability: Durability) -> Result<Self, NodeError> {
        let Paired { journal: store, mark_file, awaited } = pairing::open(config, chain, durability)?;
        Ok(Self {
            durable: watch::Sender::new(store.last_cursor()?),
            hidden: RwLock::new(store.reverted()?.into()),
            awaited: RwLock::new(awaited),
            mark_file,
            store,
        })
    }

    pub(crate) fn damage(&self) -> &Damage {
        self.store.damage()
    }

    pub(crate) fn awaited(&self) -> Option<B256> {
        *self.awaited.read()
    }

    pub(crate) fn stop_awaiting(&self) {
        *self.awaited.write() = None;
    }

    /// Fails while the engine runs without the journal's pool.
    pub(crate) fn check_restored(&self) -> Result<(), LogError> {
        self.awaited().map_or(Ok(()), |block| Err(LogError::Awaiting(block)))
    }

    pub(crate) fn is_recovering(&self) -> Result<bool, StorageError> {
        Ok(self.store.standing()?.is_recovering)
    }

    pub(super) fn write(&self, batch: &JournalBatch) -> Result<(), StorageError> {
        self.store.write_counted(batch).map(|commits| self.mark_file.note(commits))
    }

    /// What the node has learnt must be durable first.
    pub(super) fn end_recovery(&self) -> Result<(), StorageError> {
        self.store.set_standing(Standing { is_recovering: false, ..self.store.standing()? }, None).map(drop)
    }

    /// Leaves the events after `kept`, up to `last`, out of every answer.
    pub(crate) fn hide(&self, kept: u64, last: u64) {
        let (pruned, mut hidden) = (self.store.span().map_or(0, |span| span.pruned), self.hidden.write());
        while hidden.pop_back_if(|run| *run.start() > kept).is_some() {}
        while hidden.pop_front_if(|run| *run.end() <= pruned).is_some() {}
        hidden.extend((kept < last).then_some(kept + 1..=last));
    }

    /// Has those stay hidden after a restart. Their events must all be durable.
    pub(super) fn keep_hidden(&self) -> Result<(), StorageError> {
        let hidden = self.hidden.read();
        if hidden.is_empty() { Ok(()) } else { self.store.put_reverted(hidden.iter().cloned()) }
    }

    pub(super) fn is_hidden(&self, cursor: u64) -> bool {
        let hidden = self.hidden.read();
        hidden.get(hidden.partition_point(|run| *run.end() < cursor)).is_some_and(|run| run.contains(&cursor))
    }

    /// The cursor of the last durable event, now and as it moves.
    pub(crate) fn last_cursor(&self) -> watch::Receiver<u64> {
        self.durable.subscribe()
    }

    pub(crate) fn checkpoint(&self) -> Result<Option<Checkpoint>, StorageError> {
        self.store.checkpoint()
    }

    pub(crate) fn records(&self, chain: &Chain) -> Result<Vec<Record>, StorageError> {
        let mut records = Vec::new();
        self.store.records(|key, bytes| {
            records.push(decode_record(chain, key, bytes)?);
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(records)
    }

    /// Waits until the events up to `cursor` are durable.
    pub(crate) async fn wait_for(&self, cursor: u64) -> Result<(), LogError> {
        let mut durable = self.last_cursor();
        if *durable.borrow() < cursor {
            self.damage().check()?;
        }
        let reached = async { durable.wait_for(|durable| *durable >= cursor).await.is_ok() };
        match tokio::time::timeout(DURABILITY_TIMEOUT, reached).await {
            Ok(true) => Ok(()),
            _ => self.damage().check().map_err(LogError::from).and(Err(LogError::NotDurable)),
        }
    }

    pub(crate) fn page(&self, filter: &EventFilter) -> Result<EventPage, LogError> {
        let last = *self.durable.borrow();
        let limit = filter.limit.unwrap_or(DEFAULT_PAGE);
        if limit == 0 || limit > MAX_PAGE {
            return Err(LogError::Limit(limit));
        }
        if let Some(after) = filter.after.filter(|after| *after > last) {
            return Err(LogError::PastEnd { after, last });
        }
        let after = filter.after.unwrap_or(0);
        if let Some(resumed) = self.store.span()?.resumes_after(after) {
            return Err(LogError::Lost { after, resumed });
        }
        if filter.kinds.as_ref().is_some_and(Vec::is_empty) {
            return Ok(EventPage { events: Vec::new(), cursor: last });
        }
        let mut page = EventPage { events: Vec::new(), cursor: last };
        self.store.events(after + 1, |cursor, bytes| {
            let event = decode_event(cursor, bytes)?;
            page.events.extend((cursor <= last && !self.is_hidden(cursor) && filter.matches(&event)).then_some(event));
            if page.events.len() < limit && cursor < last {
                return Ok(ControlFlow::Continue(()));
            }
            page.cursor = cursor.min(last);
            Ok(ControlFlow::Break(()))
        })?;
        // Asked afterwards, since the writer prunes meanwhile.
        let span = self.store.span()?;
        if (1..span.pruned).contains(&after) {
            return Err(LogError::Gone { after, first: span.first_from(0).unwrap_or(last) });
        }
        Ok(page)
    }

    fn event(&self, key: EventKey, offset: usize) -> Result<Option<Event>, StorageError> {
        let cursor = self.store.cursor_of(key)?.map(|first| first + offset as u64);
        let Some(cursor) = cursor.filter(|cursor| !self.is_hidden(*cursor)) else { return Ok(None) };
        let event = self.store.event(cursor)?.map(|bytes| decode_event(cursor, &bytes));
        event.transpose().map_err(|error| self.damage().note(error))
    }

    /// The status of a transaction that has left the pool by commit or discard.
    pub(crate) fn last_status(&self, chain: &Chain, hash: B256) -> Result<Option<Status>, StorageError> {
        let Some(place) = chain.transaction_location(hash) else {
            return Ok(self.event(EventKey::Transaction(hash), 0)?.map(|event| event.status));
        };
        let logged = self.event(EventKey::Block(place.block_number), place.index)?.map(|event| event.status);
        // The chain outlives the log, and only the time of the promise and the age go with the event.
        let from_chain = || {
            let block = chain.block(place.block_hash).filter(|_| place.block_number <= chain.committed_number())?;
            let tx = block.transactions.get(place.index)?;
            Some(Status {
                hash,
                from: tx.signer(),
                to: tx.to(),
                nonce: tx.nonce(),
                value: tx.value(),
                status: Stage::Committed,
                reason: None,
                color: None,
                age: None,
                rrs: 0,
                promised_at: None,
                block_number: Some(place.block_number),
                confirmations: 0,
                dependencies: declared_dependencies(tx),
                conflicts: Vec::new(),
            })
        };
        let status =
            logged.filter(|status| status.hash == hash && status.status == Stage::Committed).or_else(from_chain);
        let depth = chain.head().header.number.saturating_sub(place.block_number);
        Ok(status.map(|status| Status { confirmations: status.confirmations.max(depth), ..status }))
    }
}
