//! What expires takes nothing with it that another node still counts on.

use crate::stage::*;
use nimble_protocol::{Message, Output, PeerId, Stage};
use nimble_sim::{DELAY, Network, Scenario, Setup, account};

fn short_lived(mut setup: Setup) -> Scenario {
    setup.params.queue_lifetime = DELAY * 5;
    Scenario::new(setup)
}

#[test]
fn a_payment_with_other_funds_outlives_a_transfer_that_expires() {
    let mut sim = short_lived(setup());
    let [funding, rival] = [BOB, ALICE].map(|to| pay(MALLORY, 0, to, COIN).sign());
    let payment = pay(BOB, 0, MERCHANT, COIN / 2).sign();
    for node in sim.nodes() {
        sim.whisper_pair(node, &funding, &rival);
        sim.whisper(node, &payment);
    }
    sim.wait(4.5);
    sim.nodes().for_each(|node| sim.whisper(node, &pay(ALICE, 0, BOB, COIN).sign()));
    sim.wait(0.6);
    assert_everywhere(&mut sim, &payment, Stage::Ageing);
    sim.wait(PROMISE);
    assert_everywhere(&mut sim, &payment, Stage::Promised);
    finish(sim);
}

#[test]
fn a_relay_of_a_contested_holder_leaves_it_contested_even_if_its_first_message_expires() {
    let (payment, rival) = double_spend();
    let relay = Network::new(setup()).act(1, |protocol, now| {
        protocol.handle_message(now, PeerId(9), Message::Conflict(payment.clone(), rival));
        let sent = |output| if let Output::Broadcast(message, _) = output { Some(message) } else { None };
        std::iter::from_fn(|| protocol.poll()).filter_map(sent).collect::<Vec<_>>()
    });

    let mut network = Network::new(setup());
    network.whisper(SHOP, relay.unwrap().pop().unwrap());
    assert_eq!(network.status(SHOP, payment.hash).unwrap().status, Stage::Contested);
}

/// The block that made it firm at that peer may still be on its way, and no other copy would follow.
#[test]
fn a_peers_copy_puts_off_a_holders_expiry() {
    let mut sim = short_lived(setup());
    let (reward, _) = sim.try_forge(sim.head(SHOP), account(BOB), &[]);
    sim.publish(SHOP, reward);
    let payment = pay(BOB, 0, MERCHANT, COIN).sign();
    for _ in 0..2 {
        sim.whisper(SHOP, &payment);
        sim.wait(4.5);
        assert_eq!(sim.status(SHOP, &payment).unwrap().status, Stage::Ageing);
    }
    sim.wait(1.0);
    assert_eq!(sim.status(SHOP, &payment).unwrap().status, Stage::Dropped);
}
