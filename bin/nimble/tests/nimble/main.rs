//! The product as users run it: real nodes, sockets and processes. Tests wait for conditions and assert no speed.

mod attacks;
mod cheating_peer;
mod cheats;
mod commands;
mod console;
mod contracts;
mod crashes;
mod datadirs;
mod deadlines;
mod delivery;
mod estimates;
mod fees;
mod floods;
mod front_door;
mod harness;
mod joiners;
mod member;
mod payments;
mod peers;
mod process;
mod recovery;
mod test_token;
mod traffic;
mod validity;
mod work;
