//! Writes a batch, and keeps the summary in step with it.

use super::{
    BAD_LOG, EventKey, JournalBatch,
    summary::{Summary, Tally},
    tables::Tables,
};
use crate::{
    Writer,
    error::Result,
    record::{Record, seal},
    tables::Table,
};
use signet_libmdbx::WriteFlags;
use std::borrow::Cow;

impl Writer<Tables> {
    pub(super) fn apply(&self, summary: &mut Summary, batch: &JournalBatch, kept_events: u64) -> Result<()> {
        summary.checkpoint = Some(batch.checkpoint);
        let records = batch.records.iter().map(|(key, record)| (key.to_be_bytes(), record.as_deref()));
        self.replace(self.tables.records, &mut summary.records, records)?;
        self.append_events(summary, batch)?;
        self.prune(summary, summary.span.events().saturating_sub(kept_events))
    }

    /// Writes entries, or with `None` deletes them. If their keys come in order, most are on the page of the last.
    fn replace<'a>(
        &self,
        table: Table,
        tally: &mut Tally,
        entries: impl IntoIterator<Item = (impl AsRef<[u8]>, Option<&'a [u8]>)>,
    ) -> Result<()> {
        let mut cursor = self.tx.cursor(table.db)?;
        for (key, value) in entries {
            let key = key.as_ref();
            let old = cursor.set::<Cow<'_, [u8]>>(key)?;
            if let Some(stored) = &old {
                tally.remove(key, Record::open(table.tag, key, stored)?.whole()?);
            }
            match value {
                Some(value) => {
                    tally.add(key, value);
                    cursor.put(key, &seal(table.tag, key, value), WriteFlags::UPSERT)?;
                }
                None if old.is_some() => cursor.del()?,
                None => {}
            }
        }
        Ok(())
    }

    fn append_events(&self, summary: &mut Summary, batch: &JournalBatch) -> Result<()> {
        let Tables { events, cursors, keys, .. } = self.tables;
        let mut log = self.tx.cursor(events.db)?;
        for (cursor, key, bytes) in &batch.events {
            let at = cursor.to_be_bytes();
            if *cursor <= summary.span.end {
                return Err(signet_libmdbx::MdbxError::KeyMismatch.into());
            }
            log.put(&at, &seal(events.tag, &at, bytes), WriteFlags::APPEND)?;
            summary.span.skip_to(cursor - 1);
            summary.span.end = *cursor;
            if let Some(key) = key.map(EventKey::bytes) {
                self.replace(cursors, &mut summary.cursors, [(&key, Some(&at[..]))])?;
                self.put(keys, &at, &key)?;
            }
        }
        Ok(())
    }

    /// Deletes the oldest events, with their keys.
    fn prune(&self, summary: &mut Summary, count: u64) -> Result<()> {
        let Tables { events, cursors, keys, .. } = self.tables;
        let mut log = self.tx.cursor(events.db)?;
        for _ in 0..count {
            let oldest = summary.span.first_from(0).ok_or(BAD_LOG)?;
            let at = oldest.to_be_bytes();
            log.set::<()>(&at)?.ok_or(BAD_LOG)?;
            log.del()?;
            summary.span.prune_through(oldest);
            let Some(key) = self.get(keys, &at)?.map(Cow::into_owned) else { continue };
            self.delete(keys, &at)?;
            // A later event may have taken the key over.
            if self.get(cursors, &key)?.is_some_and(|current| *current == at) {
                self.replace(cursors, &mut summary.cursors, [(&key, None)])?;
            }
        }
        Ok(())
    }
}
