//! Keystore files of version 3 (Web3 Secret Storage).
//!
//! `alloy-signer-local` decrypts them. It takes one spelling and trusts every length and cost, so it is given a checked
//! copy. Its own files name no address, which Geth needs, and take a 32nd of Geth's work to guess at, so they are
//! written here.

use super::{password::Password, secret_file};
use aes::cipher::{KeyIvInit, StreamCipher};
use alloy_primitives::{Address, hex, keccak256};
use alloy_signer_local::{LocalSignerError, PrivateKeySigner};
use anyhow::{Result, anyhow, bail, ensure};
use nimble_rpc::address_of;
use secp256k1::{SecretKey, rand::random};
use serde_json::{Value, json};
use std::{
    hint::black_box,
    io::{Seek, Write},
    ops::RangeInclusive,
    os::fd::AsRawFd,
    path::Path,
};
use uuid::Uuid;

const CIPHER: &str = "aes-128-ctr";

/// The bytes of the derived key that are used. A longer one starts with the same.
const DERIVED: usize = 32;

/// Four times what Geth's files take.
const MAX_SCRYPT_MIB: u64 = 1024;

/// The most for n·r·p, which is eight times that of Geth's files.
const MAX_SCRYPT_WORK: u64 = 1 << 24;

/// Ten times what eth-account's files take.
const MAX_PBKDF2_ROUNDS: u64 = 10_000_000;

/// A keystore whose every field has been checked.
pub(super) struct Keystore {
    /// Foundry's files have none.
    pub(super) address: Option<Address>,
    crypto: Value,
    /// The bytes that it takes to derive the key.
    memory: u64,
}

impl Keystore {
    pub(super) fn read(path: &Path) -> Result<Self> {
        Self::parse(&secret_file::read_text(path)?)
    }

    pub(super) fn parse(text: &str) -> Result<Self> {
        ensure!(text.trim_start().starts_with('{'), "it is not JSON; `nimble account import` encrypts a key in hex");
        let file = Fields(serde_json::from_str(text).map_err(|error| anyhow!("it is not JSON: {error}"))?);
        ensure!(file.get("encseed").is_none(), "it is a presale wallet, which `geth wallet import` converts");
        let version = file.number("version", 0..=u64::MAX)?;
        ensure!(version == 3, "it has version {version}, and only 3 is read");
        ensure!(file.is("crypto.cipher", CIPHER), "`crypto.cipher` must be {CIPHER}");
        let (kdf, (mut params, memory)) = if file.is("crypto.kdf", "scrypt") {
            ("scrypt", scrypt_params(&file)?)
        } else {
            ensure!(file.is("crypto.kdf", "pbkdf2"), "`crypto.kdf` must be scrypt or pbkdf2");
            ensure!(file.is("crypto.kdfparams.prf", "hmac-sha256"), "`crypto.kdfparams.prf` must be hmac-sha256");
            let rounds = file.number("crypto.kdfparams.c", 1..=MAX_PBKDF2_ROUNDS)?;
            ("pbkdf2", (json!({ "c": rounds, "prf": "hmac-sha256" }), 0))
        };
        file.number("crypto.kdfparams.dklen", DERIVED as u64..=1024)?;
        params["dklen"] = DERIVED.into();
        params["salt"] = hex::encode(file.bytes("crypto.kdfparams.salt", 0..=1024)?).into();
        // Early Geth left out a key's leading zeros.
        let ciphertext = file.bytes("crypto.ciphertext", 24..=32)?;
        let (iv, mac) = (file.bytes("crypto.cipherparams.iv", 16..=16)?, file.bytes("crypto.mac", 32..=32)?);
        let address = file.get("address").map(|_| file.bytes("address", 20..=20)).transpose()?;
        let crypto = crypto_section(kdf, params, &iv, &ciphertext, &mac);
        Ok(Self { address: address.map(|bytes| Address::from_slice(&bytes)), crypto, memory })
    }

    pub(super) fn decrypt(&self, password: &Password) -> Result<SecretKey> {
        check_memory(self.memory)?;
        // The library reads only from a path. This file has no name, so nothing can leave it behind.
        let mut copy = tempfile::tempfile().map_err(|error| anyhow!("no temporary file can be made: {error}"))?;
        copy.write_all(
            json!({ "version": 3, "id": Uuid::nil().to_string(), "crypto": self.crypto }).to_string().as_bytes(),
        )?;
        for reading in password.readings() {
            copy.rewind()?;
            match PrivateKeySigner::decrypt_keystore(format!("/dev/fd/{}", copy.as_raw_fd()), reading) {
                Ok(signer) => {
                    // The MAC does not cover the IV, so only the address shows damage there.
                    let fits = self.address.is_none_or(|address| address == signer.address());
                    ensure!(fits, "it is damaged: its key is not that of its address");
                    return Ok(SecretKey::from_slice(signer.to_bytes().as_slice())?);
                }
                // The type of the inner error is not exported.
                Err(LocalSignerError::EthKeystoreError(error)) if error.to_string() == "Mac Mismatch" => {}
                Err(LocalSignerError::EcdsaError(_)) => bail!("it holds no valid key"),
                Err(error) => bail!("it cannot be decrypted: {error}"),
            }
        }
        bail!("the password is wrong, or the file is damaged")
    }
}

const fn scrypt_memory(n: u64, r: u64) -> u64 {
    128 * n * r
}

/// scrypt would abort the process if it were refused its memory, as under `ulimit -v`.
fn check_memory(bytes: u64) -> Result<()> {
    let mut probe = Vec::<u8>::new();
    let reserved = probe.try_reserve_exact(bytes as usize);
    black_box(probe);
    reserved.map_err(|_| anyhow!("scrypt needs {} MiB of memory, which this process cannot get", bytes >> 20))
}

/// With the memory that they take.
fn scrypt_params(file: &Fields) -> Result<(Value, u64)> {
    let n = file.number("crypto.kdfparams.n", 2..=MAX_SCRYPT_WORK)?;
    let (r, p) = (file.number("crypto.kdfparams.r", 1..=256)?, file.number("crypto.kdfparams.p", 1..=256)?);
    ensure!(n.is_power_of_two(), "`crypto.kdfparams.n` must be a power of two");
    let mib = scrypt_memory(n, r) >> 20;
    ensure!(mib <= MAX_SCRYPT_MIB, "its scrypt would take {mib} MiB, and the limit is {MAX_SCRYPT_MIB}");
    ensure!(n * r * p <= MAX_SCRYPT_WORK, "its scrypt would take too long: n·r·p may be at most {MAX_SCRYPT_WORK}");
    ensure!(
        u64::from(n.ilog2()) < 16 * r,
        "scrypt's standard forbids so large an n with r = 1; `geth account update` writes the key anew"
    );
    Ok((json!({ "n": n, "r": r, "p": p }), scrypt_memory(n, r)))
}

fn crypto_section(kdf: &str, params: Value, iv: &[u8], ciphertext: &[u8], mac: &[u8]) -> Value {
    json!({
        "cipher": CIPHER,
        "cipherparams": { "iv": hex::encode(iv) },
        "ciphertext": hex::encode(ciphertext),
        "kdf": kdf,
        "kdfparams": params,
        "mac": hex::encode(mac),
    })
}

/// JSON whose names match in any letter case. Its errors quote no value, as the file may be another secret.
struct Fields(Value);

impl Fields {
    fn get(&self, path: &str) -> Option<&Value> {
        let found = path.split('.').try_fold(&self.0, |value, name| {
            value.as_object()?.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
        });
        found.filter(|value| !value.is_null())
    }

    fn need(&self, path: &str) -> Result<&Value> {
        self.get(path).ok_or_else(|| anyhow!("`{path}` is missing"))
    }

    fn is(&self, path: &str, word: &str) -> bool {
        self.get(path).and_then(Value::as_str).is_some_and(|text| text.eq_ignore_ascii_case(word))
    }

    fn number(&self, path: &str, allowed: RangeInclusive<u64>) -> Result<u64> {
        let value = self.need(path)?;
        let whole = value.as_f64().filter(|number| number.fract() == 0.0 && *number >= 0.0).map(|number| number as u64);
        let number = whole.or_else(|| value.as_str()?.parse().ok());
        let number = number.ok_or_else(|| anyhow!("`{path}` must be a whole number"))?;
        ensure!(allowed.contains(&number), "`{path}` must be from {} to {}", allowed.start(), allowed.end());
        Ok(number)
    }

    fn bytes(&self, path: &str, allowed: RangeInclusive<usize>) -> Result<Vec<u8>> {
        let bytes = self.need(path)?.as_str().and_then(|text| hex::decode(text.to_lowercase()).ok());
        let bytes = bytes.ok_or_else(|| anyhow!("`{path}` must be bytes in hex"))?;
        let (length, most) = (bytes.len(), allowed.end());
        let bound = if allowed.start() == most { "" } else { "up to " };
        ensure!(allowed.contains(&length), "`{path}` has {length} bytes, where {bound}{most} are expected");
        Ok(bytes)
    }
}

/// The cost of scrypt in a new file. Both are Geth's.
#[derive(Clone, Copy)]
pub(super) struct Strength {
    log_n: u8,
    p: u32,
}

impl Strength {
    pub(super) const STANDARD: Self = Self { log_n: 18, p: 1 };
    pub(super) const LIGHT: Self = Self { log_n: 12, p: 6 };
    const R: u32 = 8;
}

/// The text of a new file.
pub(super) fn encrypt(key: &SecretKey, password: &str, Strength { log_n, p }: Strength) -> Result<String> {
    let (salt, iv): ([u8; 32], [u8; 16]) = (random(), random());
    check_memory(scrypt_memory(1 << log_n, Strength::R.into()))?;
    let mut derived = [0; DERIVED];
    let cost = scrypt::Params::new(log_n, Strength::R, p).map_err(|error| anyhow!("{error}"))?;
    scrypt::scrypt(password.as_bytes(), &salt, &cost, &mut derived).map_err(|error| anyhow!("{error}"))?;
    let (cipher_key, mac_key) = derived.split_at(16);
    let mut ciphertext = key.secret_bytes();
    ctr::Ctr128BE::<aes::Aes128>::new(cipher_key.into(), &iv.into()).apply_keystream(&mut ciphertext);
    let mac = keccak256([mac_key, &ciphertext].concat());
    let params = json!({ "dklen": DERIVED, "n": 1 << log_n, "p": p, "r": Strength::R, "salt": hex::encode(salt) });
    let crypto = crypto_section("scrypt", params, &iv, &ciphertext, mac.as_slice());
    let (address, id) = (hex::encode(address_of(key)), Uuid::new_v4().to_string());
    Ok(json!({ "address": address, "crypto": crypto, "id": id, "version": 3 }).to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key() -> SecretKey {
        SecretKey::from_slice(&[7; 32]).unwrap()
    }

    fn sample() -> Value {
        serde_json::from_str(&encrypt(&key(), "pä", Strength { log_n: 2, p: 1 }).unwrap()).unwrap()
    }

    fn open(file: &impl ToString, password: &str) -> Result<SecretKey, String> {
        let keystore = Keystore::parse(&file.to_string());
        keystore.and_then(|it| it.decrypt(&Password::first_line(password.as_bytes()))).map_err(|it| it.to_string())
    }

    #[test]
    fn other_spellings_give_the_same_key() {
        let text = sample().to_string();
        for (ours, theirs) in [
            ("\"crypto\"", "\"Crypto\""),
            ("\"address\":\"", "\"address\":\"0x"),
            ("\"address\"", "\"x-other\""),
            ("\"id\"", "\"x-other\""),
            ("\"iv\":\"", "\"IV\":\"0X"),
            ("\"version\":3", "\"version\":\"3\""),
            ("\"n\":4", "\"n\":4.0"),
            ("\"dklen\":32", "\"dklen\":64"),
        ] {
            assert!(text.contains(ours), "{ours}");
            assert_eq!(open(&text.replace(ours, theirs), "pä"), Ok(key()), "{theirs}");
        }
        assert_eq!(open(&text, "pa\u{308}"), Ok(key()));
        assert_eq!(open(&text, "pa"), Err("the password is wrong, or the file is damaged".into()));
    }

    #[test]
    fn what_would_panic_or_never_end_is_named() {
        let pbkdf2 = |c: u64, prf| json!({ "c": c, "prf": prf, "dklen": 32, "salt": "" });
        let scrypt = |n: u64, r: u64, p: u64| json!({ "n": n, "r": r, "p": p, "dklen": 32, "salt": "" });
        for (at, value, cause) in [
            ("/version", json!(1), "version 1"),
            ("/crypto/cipher", json!("aes-128-cbc"), "must be aes-128-ctr"),
            ("/crypto/kdf", json!("argon2"), "scrypt or pbkdf2"),
            ("/crypto/cipherparams/iv", json!("00"), "has 1 bytes, where 16"),
            ("/crypto/cipherparams/iv", json!("00".repeat(16)), "not that of its address"),
            ("/crypto/kdfparams/dklen", json!(16), "dklen` must be from 32"),
            ("/crypto/kdfparams", scrypt(6, 8, 1), "power of two"),
            ("/crypto/kdfparams", scrypt(1 << 24, 8, 1), "16384 MiB"),
            ("/crypto/kdfparams", scrypt(1 << 18, 8, 9), "too long"),
            ("/crypto/kdfparams", scrypt(2, 8, 1 << 20), "p` must be from 1 to 256"),
            ("/crypto/kdfparams", scrypt(1 << 18, 1, 8), "geth account update"),
            ("/crypto/kdfparams", pbkdf2(1 << 32, "hmac-sha256"), "c` must be from 1 to 10000000"),
            ("/crypto/kdfparams", pbkdf2(1, "hmac-sha512"), "must be hmac-sha256"),
        ] {
            let mut file = sample();
            if value.get("prf").is_some() {
                file["crypto"]["kdf"] = "pbkdf2".into();
            }
            *file.pointer_mut(at).unwrap() = value;
            let error = open(&file, "pä").unwrap_err();
            assert!(error.contains(cause), "{cause}: {error}");
        }
    }

    #[test]
    fn no_changed_or_lost_character_gives_another_key() {
        let text = sample().to_string();
        for at in 0..text.len() {
            assert!(open(&&text[..at], "pä").is_err());
            for other in ["", "0", "9", "-", "\"", "é"] {
                let changed = format!("{}{other}{}", &text[..at], &text[at + 1..]);
                assert!(open(&changed, "pä").ok().is_none_or(|found| found == key()), "{changed}");
            }
        }
    }
}
