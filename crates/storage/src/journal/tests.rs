use super::*;

#[test]
fn old_events_go_with_their_keys_and_the_rest_survives_reopening() {
    let dir = tempfile::tempdir().unwrap();
    let (lost, again) = (EventKey::Transaction(B256::repeat_byte(1)), EventKey::Block(7));
    let keys = [Some(lost), Some(again), None, Some(again), None];
    let batch = JournalBatch {
        checkpoint: Checkpoint { committed: B256::repeat_byte(9), clock: 42 },
        records: [(1, Some(vec![1])), (2, None)].into(),
        events: (1..).zip(keys).map(|(cursor, key)| (cursor, key, vec![cursor as u8])).collect(),
    };
    Journal::open(dir.path(), 3).unwrap().write(&batch).unwrap();

    let journal = Journal::open(dir.path(), 3).unwrap();
    assert_eq!(journal.checkpoint().unwrap(), Some(batch.checkpoint));
    assert_eq!(journal.last_cursor().unwrap(), 5);
    assert_eq!((journal.event(2).unwrap(), journal.event(3).unwrap()), (None, Some(vec![3])));
    assert_eq!((journal.cursor_of(lost).unwrap(), journal.cursor_of(again).unwrap()), (None, Some(4)));
}

#[test]
fn batches_that_span_many_pages_agree_with_a_map() {
    let dir = tempfile::tempdir().unwrap();
    let (journal, mut model) = (Journal::open(dir.path(), 700).unwrap(), BTreeMap::new());
    for round in 0..12_u64 {
        let record = |key: u64| {
            let gone = key < round * 200 || (key + round).is_multiple_of(5);
            (key, (!gone).then(|| vec![round as u8; (key * (round + 3) % 300) as usize]))
        };
        let event = |cursor: u64| (cursor, Some(EventKey::Block(cursor / 3)), vec![1; 150]);
        let batch = JournalBatch {
            records: (0..round * 200 + 600).filter(|key| key % 7 != round % 7).map(record).collect(),
            events: (round * 500 + 1..=round * 500 + 500).map(event).collect(),
            ..Default::default()
        };
        journal.write(&batch).unwrap();
        model.extend(batch.records);
        model.retain(|_, record| record.is_some());

        let (mut records, mut cursors) = (BTreeMap::new(), Vec::new());
        let go_on = || Ok(ControlFlow::Continue(()));
        journal.records(|key, bytes| go_on().inspect(|_| drop(records.insert(key, Some(bytes.to_vec()))))).unwrap();
        journal.events(0, |cursor, _| go_on().inspect(|_| cursors.push(cursor))).unwrap();
        assert_eq!(records, model);
        assert!(cursors.into_iter().eq((round * 500).saturating_sub(200) + 1..=round * 500 + 500));
    }
    let found = |block| journal.cursor_of(EventKey::Block(block)).unwrap();
    assert_eq!((found(1766), found(1767)), (None, Some(5303)));
}

fn events(cursors: impl IntoIterator<Item = u64>) -> JournalBatch {
    let event = |cursor| (cursor, Some(EventKey::Block(cursor)), vec![7]);
    JournalBatch { events: cursors.into_iter().map(event).collect(), ..Default::default() }
}

fn cursors(journal: &Journal, from: u64) -> Result<Vec<u64>> {
    let mut found = Vec::new();
    journal.events(from, |cursor, _| {
        found.push(cursor);
        Ok(ControlFlow::Continue(()))
    })?;
    Ok(found)
}

#[test]
fn skipped_cursors_are_known_as_lost_and_cost_no_events() {
    let dir = tempfile::tempdir().unwrap();
    let journal = Journal::open(dir.path(), 4).unwrap();
    journal.write(&events(1..=3)).unwrap();
    for end in [100, 200] {
        journal.set_standing(Standing::default(), Some(end)).unwrap();
    }
    drop(journal);
    let journal = Journal::open(dir.path(), 4).unwrap();
    assert!(journal.write(&events([4])).is_err());
    journal.write(&events(201..=202)).unwrap();
    assert_eq!((cursors(&journal, 0).unwrap(), journal.event(100)), (vec![2, 3, 201, 202], Ok(None)));
    let resumes = [3, 4, 99, 100, 101, 200].map(|cursor| journal.span().unwrap().resumes_after(cursor));
    assert_eq!(resumes, [None, Some(100), Some(100), None, Some(200), None]);
    journal.write(&events(203..=205)).unwrap();
    assert_eq!((cursors(&journal, 0).unwrap(), journal.span().unwrap().pruned), (vec![202, 203, 204, 205], 201));
}

#[test]
fn an_entry_that_has_gone_come_or_changed_is_damage() {
    type Pick = fn(&Tables) -> Table;
    let (records, log, index): (Pick, Pick, Pick) = (|it| it.records, |it| it.events, |it| it.cursors);
    // Each has the right checksums, as an entry on a page that the disk failed to update has.
    let harms = [(records, 1), (log, 1), (log, 2), (log, 3), (index, 2)].map(|(table, key)| (table, key, None));
    let more = [(records, 1), (records, 2), (log, 4)].map(|(table, key)| (table, key, Some([9])));
    for (table, key, value) in harms.into_iter().chain(more) {
        let (dir, key) = (tempfile::tempdir().unwrap(), u64::to_be_bytes(key));
        let journal = Journal::open(dir.path(), 9).unwrap();
        journal.write(&JournalBatch { records: [(1, Some(vec![1]))].into(), ..events(1..=3) }).unwrap();
        let table = table(&journal.tables);
        journal.commit(|w, _| value.map_or_else(|| w.delete(table, &key), |value| w.put(table, &key, &value))).unwrap();
        drop(journal);
        let error = Journal::open(dir.path(), 9).and_then(|journal| cursors(&journal, 0)).unwrap_err();
        assert!(error.is_damage() && error.to_string().contains("mdbx.dat"), "{error}");
    }
}

#[test]
fn version_1_keeps_its_checkpoint_records_and_what_is_left_of_its_log() {
    use signet_libmdbx::{DatabaseFlags, WriteFlags};
    let dir = tempfile::tempdir().unwrap();
    let env = crate::env::map(dir.path(), Durability::Temporary).unwrap();
    let tx = env.begin_rw_unsync().unwrap();
    let put = |table, key: &[u8], value: &[u8]| {
        tx.put(tx.create_db(Some(table), DatabaseFlags::empty()).unwrap(), key, value, WriteFlags::UPSERT).unwrap();
    };
    let [one, five, six] = [1u64, 5, 6].map(u64::to_be_bytes);
    put("meta", b"schema", &one);
    put("meta", b"checkpoint", &[&[9; 32][..], &six].concat());
    put("records", &six, &[3; 2000]);
    [five, six].iter().for_each(|cursor| put("events", cursor, b"event"));
    put("cursors", &one, &five);
    put("keys", &five, &one);
    tx.commit().unwrap();
    drop(env);

    let journal = Journal::open(dir.path(), 2).unwrap();
    assert_eq!(journal.checkpoint(), Ok(Some(Checkpoint { committed: B256::repeat_byte(9), clock: 6 })));
    assert_eq!((cursors(&journal, 0), journal.cursor_of(EventKey::Block(1))), (Ok(vec![5, 6]), Ok(Some(5))));
    journal.write(&events([7])).unwrap();
    drop(journal);
    let journal = Journal::open(dir.path(), 2).unwrap();
    assert_eq!((journal.last_record_key(), journal.cursor_of(EventKey::Block(1))), (Ok(6), Ok(None)));
    journal.check_the_rest().unwrap();
}
