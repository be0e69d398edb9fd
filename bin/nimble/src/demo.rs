//! `nimble demo`: three acts, each on a devnet of its own.
//!
//! The demo chooses who mines each block and when, so that the attacker is as lucky in one act as in the other.
//! All that follows is the nodes' doing: a line that states an outcome is printed only after it was read from them.

mod scene;

use crate::{
    format::{count, ether, short},
    process::{self, say},
};
use anyhow::{Result, anyhow, ensure};
use nimble_api::Stage;
use nimble_devnet::{Devnet, DevnetConfig, Plan};
use scene::{ATTACKER, HONEST, PRICE, SHOP, Scene};
use std::time::Duration;
use tokio::time::{Instant, sleep_until};

/// A long D keeps a busy machine healthy, and a short C keeps the demo short.
const MAX_DELAY_MS: u64 = 400;
const AGEING_THRESHOLD: u32 = 4;
const COMMIT_DEPTH: u64 = 6;
const BLOCK_TIME: Duration = Duration::from_secs(2);

/// The attacker's secret blocks, against one honest block.
const SECRET_BLOCKS: u64 = 2;

#[derive(Clone, Copy, PartialEq)]
enum Policy {
    /// The shop trusts a payment that is in a block, on a network without promises.
    OneConfirmation,
    /// The shop trusts a promise.
    Promise,
}

pub(crate) async fn run() -> Result<()> {
    let mut interrupted = std::pin::pin!(process::interrupted()?);
    process::say_lines(format!(
        "A shop sells goods for {}. When is it safe to hand them over?\n\n\
         A payment *commits* once {COMMIT_DEPTH} blocks lie on top of its own, which is slow. A node *promises* it much\n\
         sooner: when it has seen no rival payment for so long that every honest node must be defending this one.\n\n\
         Each act runs four real nodes on this machine. The demo picks who mines and when; the rest is observed.",
        ether(PRICE)
    ))?;

    say(format!("\n1. An honest customer, with a block every {} s", BLOCK_TIME.as_secs()))?;
    perform(Policy::Promise, &mut interrupted, honest_payment).await?;
    say("\n2. A double spend on a chain without promises. The shop waits for one confirmation")?;
    let policy = Policy::OneConfirmation;
    perform(policy, &mut interrupted, async |scene| double_spend(scene, policy, SECRET_BLOCKS).await).await?;
    say("\n3. The same double spend on NimbleChain. The shop waits for a promise")?;
    let policy = Policy::Promise;
    perform(policy, &mut interrupted, async |scene| double_spend(scene, policy, SECRET_BLOCKS).await).await?;

    Ok(process::say_lines(format!(
        "\nTo undo a promise, an attacker needs {COMMIT_DEPTH} blocks on top of the rival: the depth of a commit. This holds while\n\
         messages reach every honest node in time (here {MAX_DELAY_MS} ms) and most mining power is honest.\n\n\
         Try it yourself: run `nimble devnet`, and `nimble pay` beside it."
    ))?)
}

/// Plays an act on a new devnet, which is removed however the act ends.
async fn perform(
    policy: Policy,
    interrupted: impl Future<Output = ()>,
    act: impl AsyncFnOnce(&Scene) -> Result<()>,
) -> Result<()> {
    let mut plan = Plan::default();
    (plan.max_delay_ms, plan.commit_depth, plan.ageing_threshold) =
        (MAX_DELAY_MS, COMMIT_DEPTH, Some(AGEING_THRESHOLD));
    (plan.nodes, plan.block_time, plan.baseline) = (ATTACKER + 1, BLOCK_TIME, policy == Policy::OneConfirmation);
    let mut config = DevnetConfig::new(plan);
    config.mine = false;
    let devnet = Devnet::start(config).await?;
    let scene = Scene::new(&devnet);
    let outcome = tokio::select! {
        biased;
        () = interrupted => Err(anyhow!("the demo was interrupted")),
        index = devnet.failed() => Err(anyhow!("node {index} stopped unexpectedly")),
        outcome = act(&scene) => outcome,
    };
    devnet.shutdown().await;
    outcome
}

async fn honest_payment(scene: &Scene<'_>) -> Result<()> {
    let sent = Instant::now();
    // Through another node than the shop's, as a stranger would.
    let payment = scene.send(SHOP + 1, scene::payment()).await?;
    scene.tell(format!("The customer sends the shop {} ({}).", ether(PRICE), short(payment)))?;
    let miners = async {
        for (beat, miner) in (1..=COMMIT_DEPTH as u32 + 1).zip(HONEST.cycle()) {
            sleep_until(sent + BLOCK_TIME * beat).await;
            let number = scene.mine(miner, HONEST).await?.header.number;
            let place = match scene.confirmations(SHOP, payment) {
                0 => "is not in the chain".to_owned(),
                1 => "is in it".to_owned(),
                blocks => format!("has {} on top", count(blocks as usize - 1, "block")),
            };
            scene.tell(format!("  Block {number}: the payment {place}."))?;
        }
        Ok(())
    };
    let shop = async {
        scene.expect(payment, Stage::Promised).await?;
        let promised = sent.elapsed();
        scene.tell("PROMISED by the shop's node. The shop hands over the goods.")?;
        Ok::<_, anyhow::Error>(promised)
    };
    let ((), promised) = tokio::try_join!(miners, shop)?;
    scene.expect(payment, Stage::Committed).await?;
    let (promised, committed) = (promised.as_secs_f64(), sent.elapsed().as_secs_f64());
    let takings = scene.takings(SHOP)?;
    ensure!(takings == PRICE, "the payment committed, but the shop holds {}", ether(takings));
    scene.tell(format!("COMMITTED. The shop holds {}.", ether(takings)))?;
    let ratio = committed / promised;
    Ok(say(format!("  => Promised in {promised:.1} s, committed in {committed:.1} s: {ratio:.1} times as long."))?)
}

/// The policy decides what the shop waits for and what must come of it. The attacker's steps do not depend on it.
async fn double_spend(scene: &Scene<'_>, policy: Policy, secret_blocks: u64) -> Result<()> {
    scene.partition(&[vec![ATTACKER]]).await?;
    scene.tell_slowly("The attacker takes its own node off the network.").await?;
    let payment = scene.send(SHOP + 1, scene::payment()).await?;
    scene.tell_slowly(format!("It sends the shop {} ({}).", ether(PRICE), short(payment))).await?;
    let rival = scene.send(ATTACKER, scene::rival()).await?;
    let line = format!("In secret it signs a rival, with the same nonce, that pays itself ({}).", short(rival));
    scene.tell_slowly(line).await?;

    let number = scene.mine(SHOP + 1, HONEST).await?.header.number;
    ensure!(scene.confirmations(SHOP, payment) == 1, "block {number} does not hold the payment");
    scene.tell_slowly(format!("An honest miner puts the payment in block {number}.")).await?;
    if policy == Policy::Promise {
        scene.expect(payment, Stage::Promised).await?;
        scene.tell_slowly("PROMISED by the shop's node. The shop hands over the goods.").await?;
    } else {
        let line = format!("CONFIRMED once. The shop sees {} and hands over the goods.", ether(scene.takings(SHOP)?));
        scene.tell_slowly(line).await?;
    }

    let mut secret = scene.mine(ATTACKER, 0..0).await?;
    for _ in 1..secret_blocks {
        secret = scene.mine(ATTACKER, 0..0).await?;
    }
    ensure!(scene.confirmations(ATTACKER, rival) == secret_blocks, "the attacker's chain does not hold the rival");
    scene.partition(&[]).await?;
    scene.delivered(&secret).await?;
    let line = format!(
        "The attacker is lucky: it mines {secret_blocks} blocks with the rival, and reveals that longer chain."
    );
    scene.tell_slowly(line).await?;

    // A node judges the blocks that it has stored before it mines, so its next block shows its verdict.
    scene.mine(SHOP, 0..0).await?;
    let line = match scene.confirmations(SHOP, rival) {
        0 => "The shop's node REFUSES it, and mines on the chain with the payment.",
        _ => "The shop's node FOLLOWS it, and the payment drops out of the chain.",
    };
    scene.tell_slowly(line).await?;
    let mut head = scene.mine(SHOP, HONEST).await?;
    while head.header.number <= COMMIT_DEPTH {
        head = scene.mine(SHOP, HONEST).await?;
    }
    let takings = scene.takings(SHOP)?;
    for node in HONEST {
        ensure!(scene.takings(node)? == takings, "node {node} disagrees on what the shop holds");
    }
    let (number, holds) = (head.header.number, ether(takings));
    let line = format!("Fast forward to block {number}: every honest node says that the shop holds {holds}.");
    scene.tell_slowly(line).await?;

    if policy == Policy::OneConfirmation {
        ensure!(takings.is_zero() && scene.confirmations(SHOP, rival) > 0, "the attack should have worked, but failed");
        return Ok(say("  => The shop was robbed: the attacker has the goods and the money.")?);
    }
    ensure!(takings == PRICE, "the promise was broken: the shop holds {holds}");
    scene.expect(payment, Stage::Committed).await?;
    Ok(say("  => The attack failed: the promised payment committed.")?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::future::pending;

    #[tokio::test(flavor = "multi_thread")]
    async fn an_attack_that_outruns_the_commit_depth_fails_the_demo() {
        let act = async |scene: &Scene<'_>| double_spend(scene, Policy::Promise, COMMIT_DEPTH + 1).await;
        let error = perform(Policy::Promise, pending(), act).await.unwrap_err();
        assert_eq!(error.to_string(), "the promise was broken: the shop holds 0 ETH");
    }

    #[tokio::test(flavor = "multi_thread")]
    async fn an_attack_that_only_ties_the_baseline_fails_the_demo() {
        let act = async |scene: &Scene<'_>| double_spend(scene, Policy::OneConfirmation, 1).await;
        let error = perform(Policy::OneConfirmation, pending(), act).await.unwrap_err();
        assert_eq!(error.to_string(), "the attack should have worked, but failed");
    }
}
