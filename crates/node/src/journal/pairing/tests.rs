use super::*;
use nimble_chain::ChainSpec;
use nimble_storage::{Checkpoint, JournalBatch};
use std::sync::Arc;
use tempfile::TempDir;

const GENESIS: &str = r#"{"gasLimit": "0x1c9c380", "difficulty": "0x1", "baseFeePerGas": "0x7", "alloc": {},
    "config": {"chainId": 7, "poisson": {"blockTimeMs": 1000}, "nimble": {"maxDelayMs": 200, "ageingThreshold": 4},
    "homesteadBlock": 0, "eip150Block": 0, "eip155Block": 0, "eip158Block": 0, "byzantiumBlock": 0,
    "constantinopleBlock": 0, "petersburgBlock": 0, "istanbulBlock": 0, "berlinBlock": 0, "londonBlock": 0}}"#;

struct Home {
    chain: Arc<Chain>,
    config: NodeConfig,
    _dir: TempDir,
}

impl Home {
    fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        Chain::init(dir.path(), &ChainSpec::from_json(GENESIS).unwrap()).unwrap();
        let config = NodeConfig::new(dir.path().to_owned(), secp256k1::SecretKey::from_slice(&[1; 32]).unwrap());
        Self { chain: Chain::open(dir.path(), ChainOptions::default()).unwrap(), config, _dir: dir }
    }

    fn steps(&self) -> Pairing<'_> {
        Pairing { config: &self.config, chain: &self.chain, durability: Durability::Synced }
    }

    fn open(&self, recover: bool) -> Result<Paired, String> {
        let config = NodeConfig { recover, ..self.config.clone() };
        open(&config, &self.chain, Durability::Synced).map_err(|error| error.to_string())
    }

    fn refusal(&self) -> String {
        self.open(false).err().unwrap()
    }
}

#[test]
fn a_first_start_goes_on_from_a_crash_at_any_step() {
    for steps in 0..5 {
        let home = Home::new();
        let (id, file) = (expect_new_id(&home.chain, 0, false).unwrap(), data_file(&home.config.datadir));
        match steps {
            0 => {}
            1 | 2 => {
                fs::create_dir(file.parent().unwrap()).unwrap();
                fs::write(&file, vec![7; (steps - 1) * 20_000]).unwrap();
            }
            3 => drop(home.steps().create().unwrap()),
            _ => _ = home.steps().create().unwrap().set_standing(Standing { id, ..Default::default() }, None).unwrap(),
        }
        let journal = home.open(false).unwrap().journal;
        assert_eq!((journal.standing().unwrap().is_recovering, journal.last_cursor()), (false, Ok(0)));
        drop(journal);
        fs::remove_file(file).unwrap();
        assert!(home.refusal().contains("is missing"));
    }
}

#[test]
fn a_crash_in_the_first_steps_of_a_recovery_leaves_no_way_round_it() {
    for steps in 0..3 {
        let home = Home::new();
        drop(home.open(false).unwrap());
        expect_new_id(&home.chain, 1, true).unwrap();
        (steps > 0).then(|| fs::remove_dir_all(home.config.datadir.join(JOURNAL)).unwrap());
        (steps > 1).then(|| home.steps().create().unwrap());
        assert!(home.refusal().contains("--nimble.recover"));
        assert!(home.open(true).unwrap().journal.standing().unwrap().is_recovering);
    }
}

#[test]
fn a_journal_waits_for_its_block_only_after_a_repair_or_with_the_flag() {
    for repaired in [false, true] {
        let (home, committed) = (Home::new(), B256::repeat_byte(1));
        let batch = JournalBatch { checkpoint: Checkpoint { committed, clock: 0 }, ..Default::default() };
        home.open(false).unwrap().journal.write(&batch).unwrap();
        assert!(home.refusal().contains("the chain is older"));
        home.chain.store().write(|writer| writer.set_repaired(repaired)).unwrap();
        assert_eq!([!repaired, false].map(|flag| home.open(flag).unwrap().awaited), [Some(committed); 2]);
    }
}

#[test]
fn cursors_jump_forward_and_stay_exact_in_javascript_whatever_the_clock_says() {
    let now = CREDIBLE_TIMES.start + 5;
    assert_eq!(fresh_cursor(9, now), now);
    for (used, clock) in [(9, 0), (9, 1000), (9, u64::MAX), (now, now - 1)] {
        let [first, second] = [(); 2].map(|()| fresh_cursor(used, clock));
        assert!(first != second && (used + RANDOM_JUMPS.start..1 << 53).contains(&first));
    }
}
