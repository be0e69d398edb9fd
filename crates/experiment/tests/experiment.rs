//! Small experiments. They assert no speed, only what even a loaded machine must give.

use nimble_experiment::{ExperimentError, run};
use nimble_sim::evaluation::{Attack, Scenario, Workload, simulate};
use serde_json::Value;
use std::{sync::atomic::AtomicBool, time::Duration};

fn scenario() -> Scenario {
    let mut scenario = Scenario::small();
    (scenario.nodes, scenario.commit_depth, scenario.ageing_threshold, scenario.max_delay_ms) = (4, 6, 4, 200);
    (scenario.block_time, scenario.duration) = (Duration::from_millis(400), Duration::from_secs(3));
    (scenario.workload, scenario.drain) = (Workload::Mixed, Some(Duration::from_secs(120)));
    scenario
}

fn figures(scenario: &Scenario, seed: u64) -> Value {
    run(scenario, seed..seed + 1, None, &AtomicBool::new(false), &|_| {}).unwrap().to_json()
}

#[test]
fn real_nodes_commit_the_simulators_workload() {
    let (real, simulated) = (figures(&scenario(), 1), simulate(&scenario(), 1..2, &|_| {}).unwrap().to_json());
    assert_eq!(real["transactions"], simulated["transactions"]);
    assert_eq!((&real["uncommitted"], &real["brokenPromises"]), (&0.into(), &0.into()), "{real:#}");
    assert!(real["promiseLatencyMs"]["p50"].as_f64().is_none_or(|median| median >= 799.0), "{real:#}");
    assert!(real["maxDeliveryMs"].as_f64().unwrap() >= 12.0);
}

#[test]
fn the_attackers_blocks_reach_the_chain() {
    let mut scenario = scenario();
    (scenario.attack, scenario.baseline, scenario.commit_depth) = (Some(Attack::default()), true, 12);
    (scenario.max_delay_ms, scenario.duration, scenario.drain) = (10, Duration::from_secs(12), Some(Duration::ZERO));
    let real = figures(&scenario, 1);
    assert!(real["attackerBlocks"].as_f64().unwrap() > 0.0, "{real:#}");
    assert_eq!(real["promises"], 0);
}

#[test]
fn a_stopped_run_leaves_no_data() {
    let (dir, stop) = (tempfile::tempdir().unwrap(), AtomicBool::new(false));
    let halt = |_| stop.store(true, std::sync::atomic::Ordering::Relaxed);
    assert!(matches!(run(&scenario(), 1..2, Some(dir.path()), &stop, &halt), Err(ExperimentError::Stopped)));
    assert_eq!(dir.path().read_dir().unwrap().count(), 0);
}
