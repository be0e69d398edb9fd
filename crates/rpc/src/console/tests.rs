use super::{line::MAX_BYTES, *};
use alloy_primitives::{B256, Bytes, FixedBytes, I256, U256, hex, keccak256};
use alloy_sol_types::SolValue;
use rand::{Rng, SeedableRng, rngs::StdRng};

fn input(signature: &str, arguments: &[u8]) -> Vec<u8> {
    [&keccak256(signature)[..4], arguments].concat()
}

fn lines(input: &[u8]) -> Vec<String> {
    let mut console = Console::default();
    console.record(input);
    console.into_lines()
}

fn printed(signature: &str, arguments: Vec<u8>) -> String {
    lines(&input(signature, &arguments)).join("\n")
}

fn text(bytes: impl AsRef<[u8]>) -> String {
    printed("log(string)", (Bytes::copy_from_slice(bytes.as_ref()),).abi_encode_params())
}

fn signed(format: &str, number: I256) -> String {
    printed("log(string,int256)", (format, number).abi_encode_params())
}

#[test]
fn every_type_is_read_under_its_old_and_new_selectors() {
    let who = address!("f39Fd6e51aad88F6F4ce6aB8827279cffFb92266");
    for signature in ["log(uint256,string,bool,address)", "log(uint,string,bool,address)"] {
        let arguments = (U256::MAX, "%s", true, who).abi_encode_params();
        assert_eq!(printed(signature, arguments), format!("{} %s true {who}", U256::MAX));
    }
    for signature in ["log(int256)", "log(int)"] {
        assert_eq!(printed(signature, I256::MIN.abi_encode()), I256::MIN.to_string());
    }
    for size in 1..=32 {
        let expected = format!("0x{}", "ab".repeat(size));
        assert_eq!(printed(&format!("log(bytes{size})"), B256::repeat_byte(0xab).abi_encode()), expected);
    }
    assert_eq!(printed("log(byte)", FixedBytes([7]).abi_encode()), "0x07");
    assert_eq!(lines(&input("log()", &[])), [""]);
}

#[test]
fn bytes_need_no_padding() {
    let padded = (Bytes::from(hex!("c0ffee")),).abi_encode_params();
    assert_eq!(printed("log(bytes)", padded[..64 + 3].to_vec()), "0xc0ffee");
}

#[test]
fn a_table_has_a_line_for_each_row() {
    assert_eq!(printed("table(bool[])", (vec![true, false],).abi_encode_params()), "0: true\n1: false");
    let uneven = (vec!["a", "b"], vec![U256::from(5)]).abi_encode_params();
    assert_eq!(printed("table(string[],uint256[])", uneven), "a: 5\nb: ?");
}

#[test]
fn specifiers_take_values_in_order() {
    let two = |format: &str| printed("log(string,string,uint256)", (format, "%d", U256::from(255)).abi_encode_params());
    for (format, expected) in [
        ("%s has %d", "%d has 255"),
        ("%i %x %s", "%d 0xff %s"),
        ("%o %o", "'%d' 255"),
        ("%j %f", "\"%d\" 255"),
        ("%cred", "red 255"),
        ("%%s %q %5 é%", "%s %q %5 é% %d 255"),
        ("%%%s%100e", "%%d%100e 255"),
    ] {
        assert_eq!(two(format), expected);
    }
    assert_eq!(text("100%% of %s"), "100%% of %s");
}

#[test]
fn numbers_are_scaled_exactly() {
    for (format, number, expected) in [
        ("%e", 0, "0e0"),
        ("%e", 1000, "1e3"),
        ("%e", -1230, "-1.23e3"),
        ("%18e", 1_500_000_000_000_000_000_i64, "1.5"),
        ("%6e", -25, "-0.000025"),
        ("%2e", 1000, "10"),
        ("%0e", 100, "100"),
        ("%99e", 0, "0"),
        ("%x", 0, "0x0"),
    ] {
        assert_eq!(signed(format, I256::try_from(number).unwrap()), expected);
    }
    assert_eq!(signed("%x", I256::MINUS_ONE), format!("0x{}", "f".repeat(64)));
}

#[test]
fn text_cannot_start_a_line_or_drive_the_terminal() {
    assert_eq!(text("a\r\nb\t\x1b[2J\x07\x7f\u{9b}"), r"a\r\nb\t\u{1b}[2J\u{7}\u{7f}\u{9b}");
    assert_eq!(text("\u{202e}\u{2066}\u{200f}\u{61c}\u{2028}"), r"\u{202e}\u{2066}\u{200f}\u{61c}\u{2028}");
    assert_eq!(text(b"\x9b\xff"), "\u{fffd}\u{fffd}");
    assert_eq!(text("\"é\" 円 नमस्ते"), "\"é\" 円 नमस्ते");
}

#[test]
fn a_long_line_is_cut_between_characters_with_a_note() {
    let cut = |kept: String| format!("{kept} [cut at 4096 bytes]");
    assert_eq!(text("a".repeat(MAX_BYTES)), "a".repeat(MAX_BYTES));
    assert_eq!(text("a".repeat(MAX_BYTES + 1)), cut("a".repeat(MAX_BYTES)));
    assert_eq!(text("円".repeat(MAX_BYTES)), cut("円".repeat(MAX_BYTES / 3)));
    assert_eq!(text("\x1b".repeat(MAX_BYTES)), cut(r"\u{1b}".repeat(MAX_BYTES / 6)));
    assert_eq!(signed(&"%%".repeat(10 * MAX_BYTES), I256::ONE), cut("%".repeat(MAX_BYTES)));
    let bytes = printed("log(bytes)", (Bytes::from(vec![0; 1 << 20]),).abi_encode_params());
    assert_eq!(bytes, cut(format!("0x{}", "0".repeat(MAX_BYTES - 2))));
}

#[test]
fn lines_past_the_limit_are_counted() {
    let mut console = Console::default();
    console.record(&input("table(bool[])", &(vec![true; MAX_LINES + 2],).abi_encode_params()));
    console.record(&input("log()", &[]));
    assert_eq!(console.into_lines()[MAX_LINES - 1..], ["999: true", "[3 more left out: the limit is 1000 lines]"]);
}

#[test]
fn what_cannot_be_read_is_shown_as_hex() {
    assert_eq!(lines(&[]), ["[not a console.log call: 0x]"]);
    assert_eq!(lines(&hex!("01020304")), ["[not a console.log call: 0x01020304]"]);
    assert_eq!(printed("log(uint256)", vec![1]), "[not a console.log call: 0xf82c50f101]");
    for length in [U256::from(33), U256::from(usize::MAX), U256::MAX] {
        for signature in ["log(string)", "table(uint256[])"] {
            let line = printed(signature, (U256::from(32), length, U256::ZERO).abi_encode_params());
            assert!(line.starts_with("[not a console.log call"), "{line}");
        }
    }
}

#[test]
fn damaged_calls_give_only_safe_lines() {
    let whole = [
        input("log(string,string,uint256)", &("%s %18e %% é", "\n", U256::MAX).abi_encode_params()),
        input("table(string[],string[])", &(vec!["a", "b"], vec!["c", "d"]).abi_encode_params()),
    ];
    let mut random = StdRng::seed_from_u64(1);
    for mut input in whole.into_iter().cycle().take(4_000) {
        for _ in 0..3 {
            // Most changes are to the ends of words, where offsets and lengths stay believable.
            let at = random.random_range(4..input.len());
            input[if random.random_bool(0.7) { ((at - 4) | 31) + 4 } else { at }] = random.random();
        }
        input.truncate(random.random_range(0..4 * input.len()));
        for line in lines(&input) {
            assert!(!line.contains(char::is_control), "{line:?} from {}", hex::encode(&input));
        }
    }
}
