use super::*;
use crate::{Age, testing::*};

#[test]
fn the_line_goes_first_then_tips_and_each_after_the_money_that_it_spends() {
    let mut bench = Bench::new();
    let tipping = |tx: Arc<Transaction>, tip| Arc::new(Transaction { tip, ..(*tx).clone() });
    let txs = [
        tipping(payment(1, 0), 0),
        tipping(payment(2, 0), 150),
        tipping(transfer(3, POOR), 120),
        tipping(payment(POOR, 0), 190),
        tipping(payment(4, 0), 99),
    ];
    let [in_line, ..] = txs.clone().map(|tx| bench.hold(tx));
    bench.pool.set_age(in_line, Age(8));
    bench.pool.put_last_in_line(in_line, Time(0));
    let (view, pool) = (&bench.view, &bench.pool);
    let order = Selection::new(view, pool, next_holders(pool), 100).pull(view, pool, GAS_LIMIT, 0);
    assert!(order.iter().map(|tx| tx.hash).eq(txs[..4].iter().map(|tx| tx.hash)));
}
