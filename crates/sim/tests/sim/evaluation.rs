//! The evaluation, on small networks.

use nimble_sim::evaluation::{Attack, Scenario, Study, Trace, Workload, simulate};
use serde_json::Value;
use std::{fs, sync::Arc, time::Duration};

fn scenario(seconds: u64, rate: f64) -> Scenario {
    let mut scenario = Scenario::paper();
    (scenario.nodes, scenario.peers, scenario.duration, scenario.rate) = (10, 4, Duration::from_secs(seconds), rate);
    scenario
}

fn run(scenario: &Scenario) -> Value {
    simulate(scenario, 1..3, &|_| {}).unwrap().to_json()
}

fn figure(json: &Value, path: &str) -> f64 {
    json.pointer(path).and_then(Value::as_f64).unwrap_or_else(|| panic!("no {path} in {json:#}"))
}

#[test]
fn promises_take_the_window_and_commits_are_the_baselines() {
    let mut scenario = scenario(300, 1.0);
    scenario.workload = Workload::Mixed;
    let fast = run(&scenario);
    scenario.baseline = true;
    let plain = run(&scenario);
    assert!((24_960.0..25_920.0).contains(&figure(&fast, "/promiseLatencyMs/p50")));
    assert!(figure(&fast, "/maxDeliveryMs") < 960.0);
    assert_eq!((&fast["promises"], &fast["uncommitted"]), (&fast["transactions"], &0.into()));
    assert_eq!(fast["commitLatencyMs"], plain["commitLatencyMs"]);
    assert!(plain["promiseLatencyMs"]["p50"].is_null());
    assert!(figure(&fast, "/usableLatencyMs/mean") < 0.75 * figure(&plain, "/usableLatencyMs/mean"));
}

#[test]
fn the_threads_do_not_change_the_output() {
    let mut scenario = scenario(600, 0.5);
    scenario.attack = Some(Attack::default());
    let on = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| run(&scenario));
    let one = on(1);
    assert_eq!(one, on(3));
    assert_ne!(one["runs"][0]["commitLatencyMs"], one["runs"][1]["commitLatencyMs"]);
}

#[test]
fn a_strike_heals_in_about_two_blocks_or_about_c() {
    let mut scenario = scenario(3000, 0.01);
    scenario.attack = Some(Attack::default());
    let blocks_to_heal = |scenario: &Scenario| {
        let json = run(scenario);
        assert_eq!(json["brokenPromises"], 0);
        figure(&json, "/healingMs") / 20_000.0
    };
    assert!((0.5..3.0).contains(&blocks_to_heal(&scenario)));
    scenario.ageing_threshold = 4;
    assert!((6.0..24.0).contains(&blocks_to_heal(&scenario)));
    scenario.baseline = true;
    assert!(blocks_to_heal(&scenario) < 0.3);
}

#[test]
fn slow_links_are_reported() {
    let mut scenario = scenario(60, 1.0);
    scenario.link_delay = Duration::from_secs(1);
    assert!(simulate(&scenario, 1..2, &|_| {}).unwrap().to_string().contains("D = 960 ms DID NOT HOLD"));
}

#[test]
fn a_trace_is_looped_and_its_name_stays_text() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("=1+<script>.csv");
    let (a, b) = (format!("0x{:040x}", 1), format!("0x{:040x}", 2));
    fs::write(&path, format!("from_address,to_address,value,input\n{a},{b},5,0x\n{b},{a},0,0x12345678\n")).unwrap();
    let mut scenario = scenario(60, 1.0);
    (scenario.trace, scenario.workload) = (Some(Arc::new(Trace::read(&path).unwrap())), Workload::Mixed);
    let report = simulate(&scenario, 1..2, &|_| {}).unwrap();
    assert!(figure(&report.to_json(), "/promises") > 30.0);
    report.write(dir.path()).unwrap();
    let read = |name| fs::read_to_string(dir.path().join(name)).unwrap();
    assert!(read("report.html").contains("<svg") && read("report.html").contains("&lt;script&gt;"));
    assert!(!read("report.html").contains("<script"));
    assert!(read("summary.csv").lines().skip(1).all(|line| line.starts_with("'=1+")));
}

#[test]
fn studies_have_a_case_for_each_variation() {
    let mut scenario = scenario(200, 0.2);
    (scenario.commit_depth, scenario.ageing_threshold) = (3, 8);
    for (study, cases) in [(Study::Latency, 9), (Study::Fragmentation, 10), (Study::Ageing, 7)] {
        let report = study.run(&scenario, 1..2, &|_| {}).unwrap();
        assert_eq!(report.to_json()["cases"].as_array().unwrap().len(), cases);
        report.write(tempfile::tempdir().unwrap().path()).unwrap();
    }
}

#[test]
fn the_attacker_mines_as_many_blocks_as_the_ladder_asks() {
    let mut scenario = scenario(4000, 0.001);
    (scenario.nodes, scenario.peers, scenario.ageing_threshold, scenario.attacker_share) = (6, 2, 8, Some(0.4));
    scenario.rrs_ladder = Some(nimble_protocol::RrsLadder::new(&[0, 4, 5, 12], 12).unwrap());
    scenario.attack = Some(Attack { split: 0.8, strike_age: 4 });
    let json = run(&scenario);
    // Each strike takes five of its blocks, and the majority follows at once.
    let strikes = figure(&json, "/strikes");
    assert!(strikes > 0.0 && strikes * 5.0 < figure(&json, "/blocks") * 0.4, "{json:#}");
    assert!(figure(&json, "/healingMs") < 60_000.0 && json["brokenPromises"] == 0, "{json:#}");
    scenario.ageing_threshold = 10;
    assert!(scenario.validate().unwrap_err().to_string().contains("the ladder must be one for AT = 10"));
}

#[test]
fn the_ladder_study_screens_every_step() {
    let mut scenario = Study::Ladder.scenario();
    (scenario.commit_depth, scenario.ageing_threshold, scenario.duration) = (3, 8, Duration::from_secs(60));
    let report = Study::Ladder.run(&scenario, 1..3, &|_| {}).unwrap();
    let json = report.to_json();
    let names = json["cases"].as_array().unwrap().iter().map(|case| case["name"].as_str().unwrap());
    assert_eq!(names.filter(|name| name.starts_with("screening")).count(), 6);
    assert!(report.to_string().contains("0,2,3"), "{report}");
    report.write(tempfile::tempdir().unwrap().path()).unwrap();
}
