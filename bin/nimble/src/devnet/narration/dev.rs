//! What `--dev` prints: every node's blocks, a line for each transaction, and what contracts log.
//!
//! Tasks queue the news as it comes, and one thread runs the transactions again and prints. Mining waits for neither:
//! when the queue is full the subscriptions lag, and a line says by how much.

use super::{blocks, stamped, told::Told};
use crate::{
    format::{count, short},
    process::say_lines,
};
use alloy_consensus::Transaction;
use alloy_primitives::Address;
use nimble_chain::{Chain, ChainEvent, StoredBlock, Tx};
use nimble_devnet::Devnet;
use nimble_rpc::{TransactionReport, report_transactions};
use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant},
};
use tokio::{
    sync::{
        broadcast::{self, error::RecvError},
        mpsc,
    },
    task::JoinSet,
};

/// The news that may wait to be printed.
const MAX_WAITING: usize = 4_096;

/// The pause in which news gathers, since a wake and a write for each block would slow a busy miner.
const PAUSE: Duration = Duration::from_millis(10);

/// Lines are written together, until they pass this many bytes.
const WRITE_BYTES: usize = 64 << 10;

/// Each holds what a subscription gave, or how many it missed.
enum News {
    Head(usize, Result<ChainEvent, u64>),
    Call(Result<Vec<String>, u64>),
    /// Something happened while logging was off.
    Silence,
}

/// Prints until the returned tasks are dropped.
pub(super) fn start(devnet: &Devnet, miners: Vec<Address>, started: Instant) -> JoinSet<()> {
    let chains: Vec<_> = devnet.nodes().iter().map(|node| node.handle().chain().clone()).collect();
    let ((queue, waiting), mut tasks) = (mpsc::channel(MAX_WAITING), JoinSet::new());
    for (node, chain) in chains.iter().enumerate() {
        tasks.spawn(forward(chain.subscribe(), queue.clone(), devnet.logging(), move |event| News::Head(node, event)));
    }
    tasks.spawn(forward(devnet.subscribe_console(), queue, devnet.logging(), News::Call));
    let narrator = Narrator::new(chains, miners, started);
    std::thread::spawn(move || narrator.run(waiting));
    tasks
}

async fn forward<T: Clone>(
    mut source: broadcast::Receiver<T>,
    queue: mpsc::Sender<News>,
    logging: Arc<AtomicBool>,
    wrap: impl Fn(Result<T, u64>) -> News,
) {
    loop {
        let news = match source.recv().await {
            Err(RecvError::Closed) => return,
            _ if !logging.load(Ordering::Relaxed) => News::Silence,
            Ok(item) => wrap(Ok(item)),
            Err(RecvError::Lagged(missed)) => wrap(Err(missed)),
        };
        if queue.send(news).await.is_err() {
            return;
        }
    }
}

struct Narrator {
    chains: Vec<Arc<Chain>>,
    miners: Vec<Address>,
    /// The height of each node's head, unless its subscription has just lagged.
    heights: Vec<Option<u64>>,
    added: Told,
    /// By the first block that a move removed.
    undone: Told,
    started: Instant,
    unwritten: String,
}

impl Narrator {
    fn new(chains: Vec<Arc<Chain>>, miners: Vec<Address>, started: Instant) -> Self {
        let heights = chains.iter().map(|chain| Some(chain.head().header.number)).collect();
        let (added, undone) = (Told::new(chains.len()), Told::new(chains.len()));
        Self { chains, miners, heights, added, undone, started, unwritten: String::new() }
    }

    fn run(mut self, mut waiting: mpsc::Receiver<News>) {
        let mut batch = Vec::new();
        while waiting.blocking_recv_many(&mut batch, MAX_WAITING) > 0 {
            batch.drain(..).for_each(|news| self.tell(news));
            self.write();
            std::thread::sleep(PAUSE);
        }
    }

    fn tell(&mut self, news: News) {
        match news {
            News::Head(node, Ok(event)) => self.tell_move(node, &event),
            News::Head(node, Err(missed)) => {
                self.heights[node] = None;
                self.line(&blocks::left_out(node, missed));
            }
            News::Silence => self.heights.fill(None),
            News::Call(Ok(logs)) => logs.iter().for_each(|log| self.line(&format!("call log  {log}"))),
            News::Call(Err(missed)) => {
                let calls = count(missed as usize, "call");
                self.line(&format!("left out  the logs of {calls}, which came too fast to print"));
            }
        }
    }

    fn tell_move(&mut self, node: usize, event: &ChainEvent) {
        let chain = self.chains[node].clone();
        let is_news = event.removed.first().is_some_and(|first| self.undone.is_news(node, first.hash));
        if is_news && let Some(line) = blocks::undone(&chain, event) {
            self.line(&line);
        }
        if !event.added.is_empty() {
            event.removed.iter().for_each(|block| self.added.withdraw(node, block.hash));
        }
        for block in &event.added {
            let (number, before) = (block.header.number, self.heights[node].replace(block.header.number));
            if self.added.is_news(node, block.hash) {
                // The event of a long move lacks its oldest blocks.
                let missing = before.map_or(0, |before| number.saturating_sub(before + 1));
                if missing > 0 {
                    self.line(&format!("left out  {} of one long move", count(missing as usize, "block")));
                }
                self.tell_block(&chain, block);
            }
        }
        if event.added.is_empty() {
            self.heights[node] = event.removed.first().map(|first| first.header.number - 1);
        }
    }

    fn tell_block(&mut self, chain: &Chain, block: &StoredBlock) {
        self.line(&blocks::added(block, &self.miners));
        let told = report_transactions(chain, block, |tx, report| {
            self.line(&transaction_line(tx, &report));
            report.logs.iter().for_each(|log| self.line(&format!("log       {log}")));
        });
        if let Err(cause) = told {
            self.line(&format!("left out  the transactions of block {}: {cause}", block.header.number));
        }
    }

    fn line(&mut self, line: &str) {
        self.unwritten.push_str(&stamped(self.started, line));
        self.unwritten.push('\n');
        if self.unwritten.len() > WRITE_BYTES {
            self.write();
        }
    }

    fn write(&mut self) {
        if let Some(lines) = self.unwritten.strip_suffix('\n') {
            // A closed terminal is no reason to stop a devnet.
            let _ = say_lines(lines);
        }
        self.unwritten.clear();
    }
}

/// The reason comes last, so that a contract's words cannot pose as another part of the line.
fn transaction_line(tx: &Tx, report: &TransactionReport) -> String {
    let target = match (tx.to(), &report.failure) {
        (Some(to), _) => format!("to {}", short(to)),
        (None, None) => format!("created {}", tx.signer().create(tx.nonce())),
        (None, Some(_)) => "to a new contract".to_owned(),
    };
    let outcome = report.failure.as_deref().unwrap_or("success");
    format!("tx        {}  from {} {target}, {} gas, {outcome}", tx.tx_hash(), short(tx.signer()), report.gas_used)
}

#[cfg(test)]
mod tests {
    use super::*;
    use alloy_primitives::{B64, B256};
    use nimble_chain::{BuildParams, ChainOptions, ChainSpec};
    use nimble_devnet::Plan;

    #[test]
    fn a_move_that_two_nodes_make_is_told_once_however_long() {
        let dir = tempfile::tempdir().unwrap();
        Chain::init(dir.path(), &ChainSpec::from_json(&Plan::default().genesis().to_string()).unwrap()).unwrap();
        let chain = Chain::open(dir.path(), ChainOptions::default()).unwrap();
        let child = |parent, coinbase| {
            let built = chain.build(parent, BuildParams { coinbase, ..BuildParams::default() }, []).unwrap();
            chain.insert_built(&built, B64::ZERO, B256::ZERO).unwrap().block.hash
        };
        let mut hashes = vec![chain.head().hash];
        (0..260).for_each(|parent| hashes.push(child(hashes[parent], Address::ZERO)));
        let rival = child(hashes[0], Address::repeat_byte(1));

        let mut narrator = Narrator::new(vec![chain.clone(); 2], vec![Address::ZERO], Instant::now());
        let mut moves = chain.subscribe();
        let mut told = |head| -> Vec<String> {
            chain.set_head(head).unwrap();
            let event = moves.try_recv().unwrap();
            (0..2).for_each(|node| narrator.tell(News::Head(node, Ok(event.clone()))));
            let text = std::mem::take(&mut narrator.unwritten);
            text.lines().map(|line| line.split_once(" s  ").unwrap().1.to_owned()).collect()
        };
        let block = |number: usize| format!("block     {number} {}  by node 0, 0 transactions", short(hashes[number]));
        let back =
            |number: usize, undone| format!("back to   block {number} {}, {undone} undone", short(hashes[number]));

        assert_eq!(told(hashes[1]), [block(1)]);
        assert_eq!(told(hashes[0]), [back(0, "1 block")]);
        assert_eq!(told(hashes[1]), [block(1)]);
        let long = told(hashes[260]);
        assert_eq!((&*long[0], &long[1], long.len()), ("left out  3 blocks of one long move", &block(5), 257));
        assert_eq!(told(hashes[1]), [back(1, "259 blocks")]);
        assert_eq!(told(rival)[0], "reorg     1 block undone, from block 1 on");
        assert_eq!(told(hashes[1]), ["reorg     1 block undone, from block 1 on"]);
    }

    #[tokio::test]
    async fn a_subscription_that_lags_says_by_how_much_and_goes_on() {
        let ((source, subscription), (queue, mut waiting)) = (broadcast::channel(2), mpsc::channel(8));
        assert!((0..5).all(|item| source.send(vec![item.to_string()]).is_ok()));
        drop(source);
        forward(subscription, queue, Arc::new(true.into()), News::Call).await;
        assert_eq!(calls(&mut waiting).await, [Some(Err(3)), Some(Ok(vec!["3".into()])), Some(Ok(vec!["4".into()]))]);
    }

    #[tokio::test]
    async fn nothing_is_told_while_logging_is_off() {
        let ((source, subscription), (queue, mut waiting)) = (broadcast::channel(2), mpsc::channel(8));
        source.send(vec!["hidden".to_owned()]).unwrap();
        drop(source);
        forward(subscription, queue, Arc::new(false.into()), News::Call).await;
        assert_eq!(calls(&mut waiting).await, [None]);
    }

    async fn calls(waiting: &mut mpsc::Receiver<News>) -> Vec<Option<Result<Vec<String>, u64>>> {
        let mut news = Vec::new();
        waiting.recv_many(&mut news, 8).await;
        news.into_iter().map(|news| if let News::Call(call) = news { Some(call) } else { None }).collect()
    }
}
