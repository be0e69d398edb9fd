//! Each rule is taken out in turn: the checker must fail without it, and pass with it.

use crate::stage::*;
use nimble_protocol::{Rule, Stage};
use nimble_sim::{DELAY, Fault, Jitter, Property, Scenario, Search, Setup, Violation, WEALTH, account};
use std::time::Duration;

/// Searches from a seed that is known to notice. Any change to the search moves such seeds, so it may go further.
fn search_notices(whole_nodes: bool, rule: Rule, known_seed: u64) -> Violation {
    let run = |removed_rule, seed| Search { whole_nodes, removed_rule }.check(seed);
    let found = (known_seed..known_seed + 3000).find_map(|seed| Some((seed, run(Some(rule), seed).err()?)));
    let (seed, violation) = found.unwrap_or_else(|| panic!("no seed notices the lack of {rule:?}"));
    run(None, seed).unwrap_or_else(|violation| panic!("{violation}"));
    violation
}

macro_rules! noticed_by_the_search {
    ($($name:ident: $rule:ident at $seed:literal,)*) => {$(
        #[test]
        fn $name() {
            search_notices(false, Rule::$rule, $seed);
        }
    )*};
}

noticed_by_the_search! {
    without_funds_to_hold: FundsToHold at 115,
    without_committed_fee: CommittedFee at 86,
    without_relay_again: RelayAgain at 23,
    without_keep_orphaned: KeepOrphaned at 0,
    without_pool_health: PoolHealth at 377,
    without_promise_gas: PromiseGas at 36,
    without_flood_conflicts: FloodConflicts at 3,
    without_answer_rivals: AnswerRivals at 186,
    without_claims: Claims at 47,
    without_usurped_nonce: UsurpedNonce at 33,
    without_dependency_cap: DependencyCap at 3,
    without_funding_cap: FundingCap at 987,
    without_commit_clock: CommitClock at 115,
    without_promise_order: PromiseOrder at 64,
    without_delegation: Delegation at 4109,
    without_promised_balance: PromisedBalance at 208,
    without_room: Room at 10,
    without_best_tips: BestTips at 400,
    without_lower_fee: LowerFee at 199,
    without_least_cap: LeastCap at 52,
    without_later_forks: LaterForks at 372,
    without_mine_contested: MineContested at 71,
    without_cheap_quota: CheapQuota at 135,
    without_pull_until_full: PullUntilFull at 1943,
    without_reported_ages: ReportedAges at 51,
    without_resume_clock: ResumeClock at 61230,
}

/// Blocks that have no room for a promise or a best tip, a base fee that stays up, and a fork that ends a promise.
#[test]
fn whole_nodes_miss_deadlines_without_the_rules_for_floods_fees_and_forks() {
    for (rule, seed) in [(Rule::Room, 10), (Rule::BestTips, 400), (Rule::LowerFee, 199), (Rule::LaterForks, 372)] {
        let violation = search_notices(true, rule, seed).to_string();
        assert!(violation.contains(if rule == Rule::BestTips { "property 8" } else { "property 7" }), "{violation}");
    }
}

#[track_caller]
fn attack_needs(rule: Rule, property: Property, setup: Setup, attack: impl Fn(&mut Scenario)) {
    let run = |removed_rule| {
        let mut sim = Scenario::new(Setup { removed_rule, ..setup.clone() });
        attack(&mut sim);
        sim.verdict().map(|summary| summary.outside())
    };
    assert_eq!(run(None), Ok(0));
    assert_eq!(run(Some(rule)).map_err(|violation| violation.property), Err(property));
}

/// The hostile miner publishes this many full blocks.
fn raise_fee(sim: &mut Scenario, blocks: u64) {
    let tip = (0..blocks).fold(sim.head(SHOP), |tip, nonce| sim.forge(tip, &[&ballast(nonce)]));
    sim.publish(SHOP, tip);
}

#[test]
fn without_keep_aged_a_rise_of_the_base_fee_wipes_out_bias() {
    attack_needs(Rule::KeepAged, Property::GreenIsYellow, setup(), |sim| {
        promise_at_the_shop_only(sim, &pay(MALLORY, 0, MERCHANT, COIN).cap(1100).sign(), &double_spend().1);
        raise_fee(sim, C + 1);
        sim.wait(2.0);
        sim.settle();
    });
}

#[test]
fn without_release_unaged_a_payment_that_lost_its_funds_locks_its_account() {
    attack_needs(Rule::ReleaseUnaged, Property::Liveness, setup(), |sim| {
        let (funding, rival) = (pay(MALLORY, 0, ALICE, COIN).sign(), double_spend().1);
        sim.send(SHOP, &funding);
        sim.send(SHOP, &pay(ALICE, 0, MERCHANT, WEALTH).sign());
        let block = sim.forge(sim.head(SHOP), &[&rival]);
        sim.publish(SHOP, block);
        sim.settle();
        sim.probe(SHOP, account(ALICE));
        sim.settle();
    });
}

#[test]
fn without_aged_first_higher_tips_starve_a_promise() {
    attack_needs(Rule::AgedFirst, Property::PromiseKept, setup(), |sim| {
        sim.send(SHOP, &double_spend().0);
        sim.wait(PROMISE);
        for nonce in 0..40 {
            let hog = pay(FLOODER, nonce, BOB, 0).gas(setup().genesis.gas_limit).effect(nimble_sim::Effect::Burn);
            sim.send(3, &hog.tip(900).sign());
            sim.mine(3);
            sim.wait(1.0);
        }
    });
}

#[test]
fn without_queued_conflicts_a_payment_that_overtakes_a_block_is_outbid_in_silence() {
    attack_needs(Rule::QueuedConflicts, Property::CloseRrs, Setup { overtaking: true, ..setup() }, |sim| {
        let (reward, _) = sim.try_forge(sim.head(SHOP), account(BOB), &[]);
        let committed = sim.extend(reward, C);
        // Only the blocks are slow.
        delay_from_shop(sim, Duration::ZERO);
        sim.wait(1.0);
        delay_from_shop(sim, DELAY.mul_f64(0.9));
        sim.publish(SHOP, committed);
        delay_from_shop(sim, Duration::ZERO);
        sim.send(SHOP, &pay(BOB, 0, MERCHANT, COIN).sign());
        sim.wait(0.5);
        let unfunded = pay(BOB, 0, BOB, 2 * WEALTH).cap(2_000_000).tip(900).sign();
        (1..NODES).for_each(|node| sim.whisper(node, &unfunded));
        sim.wait(PROMISE);
        sim.settle();
    });
}

#[test]
fn without_evict_shaky_dependants_that_cannot_age_fill_the_miners_pools() {
    attack_needs(Rule::EvictShaky, Property::GreenIsYellow, with_pool_capacity(setup(), 32), |sim| {
        let [ours, theirs] = [1, 2].map(|wei| pay(FLOODER, 0, BOB, wei).sign());
        sim.nodes().for_each(|node| sim.whisper(node, if node == SHOP { &ours } else { &theirs }));
        for nonce in 0..32 {
            sim.wait(1.0);
            sim.whisper(3, &pay(SPONSOR, nonce, BOB, 1).after(theirs.hash).sign());
        }
        sim.send(SHOP, &double_spend().0);
        sim.wait(PROMISE);
        sim.settle();
    });
}

#[test]
fn without_remember_evicted_one_pair_starts_a_storm_in_full_pools() {
    let mut setup = Setup { jitter: Jitter::Uniform, ..with_pool_capacity(Setup::small(6, AT as u32, C), 8) };
    setup.params.queue_capacity = 0;
    attack_needs(Rule::RememberEvicted, Property::Sanity, setup, |sim| {
        // These two take all the room for holders that cannot age.
        (0..2).for_each(|nonce| _ = sim.send(SHOP, &pay(FLOODER, nonce, BOB, 1).gas(300_000).tip(900).sign()));
        sim.wait(2.0);
        let (payment, rival) = double_spend();
        sim.nodes().for_each(|node| sim.whisper(node, if node % 2 == 0 { &payment } else { &rival }));
        sim.wait(PROMISE);
        sim.settle();
    });
}

/// The shop is cut off while it gets a payment, and the rest of the network its rival.
fn double_spend_across_a_cut(sim: &mut Scenario) {
    let (payment, rival) = double_spend();
    sim.fail(SHOP, Fault::Cut);
    sim.send(SHOP, &payment);
    sim.send(3, &rival);
    sim.wait(PROMISE);
    sim.recover();
    sim.wait(2.0 * PROMISE);
    (0..=C).for_each(|_| _ = sim.mine(3));
    sim.settle();
}

#[test]
fn without_health_a_node_promises_while_cut_off() {
    attack_needs(Rule::Health, Property::GreenIsYellow, setup(), double_spend_across_a_cut);
}

#[test]
fn without_exchange_a_node_that_was_cut_off_never_hears_of_the_rival() {
    attack_needs(Rule::Exchange, Property::GreenIsYellow, setup(), double_spend_across_a_cut);
}

#[test]
fn without_heartbeats_a_link_that_just_went_silent_hides_a_conflict() {
    attack_needs(Rule::Heartbeats, Property::PromiseKept, setup(), |sim| {
        let (payment, rival) = double_spend();
        let secret = sim.forge(sim.head(SHOP), &[&rival]);
        let branch = sim.extend(secret, C - 1);
        sim.send(SHOP, &payment);
        sim.wait(1.0);
        delay_from_shop(sim, Duration::ZERO);
        sim.wait(AT - 2.5);
        sim.fail(SHOP, Fault::Silence);
        (1..NODES).for_each(|node| sim.publish(node, branch));
        sim.wait(PROMISE);
        sim.mine(3);
        sim.settle();
    });
}

#[test]
fn without_commit_on_heaviest_money_is_committed_at_some_nodes_only() {
    attack_needs(Rule::CommitOnHeaviest, Property::GreenIsYellow, Setup::small(NODES, 4, C), |sim| {
        let (payment, rival) = double_spend();
        let (reward, _) = sim.try_forge(sim.head(SHOP), account(BOB), &[]);
        let refused_by_the_shop = sim.forge(reward, &[&rival]);
        let branch = sim.extend(refused_by_the_shop, C - 1);
        sim.send(SHOP, &payment);
        sim.wait(2.5);
        sim.nodes().for_each(|node| sim.publish(node, branch));
        sim.send(3, &pay(BOB, 0, MERCHANT, COIN).sign());
        sim.wait(PROMISE);
        sim.mine(3);
        sim.settle();
    });
}

/// Forty blocks that are just over half full, so that the base fee does not fall by itself.
fn keep_fee_up(sim: &mut Scenario) {
    for nonce in 0..40 {
        let half_a_block = pay(FLOODER, nonce, BOB, 0).gas(setup().genesis.gas_limit / 2 + 1);
        sim.send(3, &half_a_block.effect(nimble_sim::Effect::Burn).sign());
        sim.mine(3);
        sim.wait(1.0);
    }
}

/// A payment ages with a cap that covers the committed base fee, and never the head's.
fn age_under_the_heads_fee(sim: &mut Scenario) {
    raise_fee(sim, 1);
    sim.send(SHOP, &pay(MALLORY, 0, MERCHANT, COIN).cap(1100).sign());
    sim.wait(PROMISE);
}

#[test]
fn without_head_fee_a_promise_is_made_that_no_miner_lowers_the_fee_for() {
    attack_needs(Rule::HeadFee, Property::PromiseKept, setup(), |sim| {
        age_under_the_heads_fee(sim);
        keep_fee_up(sim);
    });
}

#[test]
fn without_release_priced_out_a_fee_that_stays_up_locks_an_account() {
    attack_needs(Rule::ReleasePricedOut, Property::Liveness, setup(), |sim| {
        age_under_the_heads_fee(sim);
        sim.probe(SHOP, account(MALLORY));
        keep_fee_up(sim);
    });
}

#[test]
fn without_gas_limit_miners_lock_an_account_by_lowering_it() {
    attack_needs(Rule::GasLimit, Property::Liveness, setup(), |sim| {
        let gas_limit = setup().genesis.gas_limit;
        sim.send(SHOP, &pay(MALLORY, 0, MERCHANT, COIN).gas(gas_limit).sign());
        sim.with(|network| network.set_gas_limit(gas_limit - 1));
        sim.mine_blocks(1);
        sim.probe(SHOP, account(MALLORY));
        sim.settle();
    });
}

#[test]
fn without_cheap_reliants_one_cheap_place_lets_a_flood_fill_the_miners_pools() {
    attack_needs(Rule::CheapReliants, Property::GreenIsYellow, with_pool_capacity(setup(), 64), |sim| {
        let cheap = |sender, nonce| pay(sender, nonce, BOB, 0).tip(0).sign();
        (0..7).for_each(|nonce| sim.whisper(SHOP, &cheap(SPONSOR, nonce)));
        sim.wait(1.0);
        // The last cheap place goes to the flooder, but not at the shop.
        sim.nodes()
            .for_each(|node| sim.whisper(node, &if node == SHOP { cheap(SPONSOR, 7) } else { cheap(FLOODER, 0) }));
        for nonce in 1..64 {
            sim.wait(0.25);
            sim.whisper(3, &pay(FLOODER, nonce, BOB, 0).sign());
        }
        sim.wait(2.0);
        sim.send(SHOP, &double_spend().0);
        sim.wait(PROMISE);
        sim.settle();
    });
}

#[test]
fn without_lost_holders_a_rival_that_comes_at_age_2_lets_a_flood_fill_the_miners_pools() {
    attack_needs(Rule::LostHolders, Property::GreenIsYellow, with_pool_capacity(setup(), 32), |sim| {
        let [first, rival] = [1, 2].map(|wei| pay(FLOODER, 0, BOB, wei).sign());
        (1..NODES).for_each(|node| sim.whisper(node, &first));
        sim.wait(2.5);
        sim.nodes().for_each(|node| sim.whisper(node, &rival));
        for nonce in 1..32 {
            sim.wait(0.5);
            sim.whisper(3, &pay(FLOODER, nonce, BOB, 0).sign());
        }
        sim.wait(2.0);
        sim.send(SHOP, &double_spend().0);
        sim.wait(PROMISE);
        sim.settle();
    });
}

#[test]
fn without_hold_heartbeats_a_peer_promises_a_holder_whose_rival_was_forgotten() {
    attack_needs(Rule::HoldHeartbeats, Property::GreenIsYellow, setup(), |sim| {
        sim.fail(3, Fault::Cut);
        contest_heavily(sim);
        sim.recover();
        sim.wait(2.0 * PROMISE);
        sim.settle();
    });
}

#[test]
fn without_durable_bias_a_restart_forgets_a_promise() {
    let run = |fault| {
        let mut sim = Scenario::new(setup());
        sim.send(SHOP, &double_spend().0);
        sim.wait(PROMISE);
        sim.fail(SHOP, fault);
        sim.settle();
        sim.verdict().map(|summary| summary.outside()).map_err(|violation| violation.property)
    };
    assert_eq!(run(Fault::Crash), Ok(0));
    assert_eq!(run(Fault::Amnesia), Err(Property::PromiseKept));
}

/// For the rules that no property needs: returns a transaction's stage with the rule and without it.
fn stages_with_and_without(rule: Rule, story: impl Fn(&mut Scenario) -> Tx) -> [Stage; 2] {
    [None, Some(rule)].map(|removed_rule| {
        let mut sim = Scenario::new(Setup { removed_rule, ..setup() });
        let tx = story(&mut sim);
        let stage = sim.status(SHOP, &tx).unwrap().status;
        finish(sim);
        stage
    })
}

#[test]
fn without_blocks_as_receipt_a_payment_is_promised_though_a_rival_is_being_mined() {
    let stages = stages_with_and_without(Rule::BlocksAsReceipt, |sim| {
        let (payment, rival) = double_spend();
        sim.send(SHOP, &payment);
        sim.wait(5.0);
        let block = sim.forge(sim.head(SHOP), &[&rival]);
        sim.publish(3, block);
        sim.wait(PROMISE);
        payment
    });
    assert_eq!(stages, [Stage::Contested, Stage::Promised]);
}

#[test]
fn without_discard_dependants_nobody_is_told_that_a_dependant_is_lost() {
    let stages = stages_with_and_without(Rule::DiscardDependants, |sim| {
        let (dependency, rival) = double_spend();
        let dependant = pay(ALICE, 0, MERCHANT, COIN).after(dependency.hash).sign();
        sim.send(SHOP, &dependency);
        sim.send(SHOP, &dependant);
        let block = sim.forge(sim.head(SHOP), &[&rival]);
        sim.publish(SHOP, block);
        sim.settle();
        dependant
    });
    assert_eq!(stages, [Stage::Discarded, Stage::Queued]);
}

#[test]
fn without_pull_until_full_a_sender_that_does_not_fit_leaves_the_block_half_empty() {
    let stages = stages_with_and_without(Rule::PullUntilFull, |sim| {
        let payment = pay(ALICE, 0, MERCHANT, COIN).sign();
        sim.send(SHOP, &payment);
        for nonce in 0..2 {
            sim.send(SHOP, &pay(FLOODER, nonce, BOB, 0).gas(250_000).effect(nimble_sim::Effect::Burn).tip(9).sign());
        }
        (0..=C).for_each(|_| _ = sim.mine(SHOP));
        payment
    });
    assert_eq!(stages, [Stage::Committed, Stage::Ageing]);
}
