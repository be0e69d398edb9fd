//! Real transactions, from the CSV exports of ethereum-etl and Etherscan.

use super::workload::CALL_DATA;
use alloy_primitives::{Address, Bytes, hex, map::AddressMap};
use csv::{ReaderBuilder, StringRecord, Trim};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use std::{fs::File, io::Read, path::Path};

/// The largest file.
const MAX_BYTES: u64 = 1 << 30;
/// The lines of titles and notes that may come before the header.
const MAX_PREAMBLE: usize = 20;
/// Further addresses share the accounts of earlier ones, which keeps the genesis small.
const MAX_ACCOUNTS: u32 = 4096;
/// Call data is cut here, so that the transaction fits in a pool.
const MAX_DATA: usize = 120 << 10;
/// A billion ether, which is more than there is.
const MAX_WEI: u128 = 10_u128.pow(27);
const ETHER_DECIMALS: i32 = 18;

/// One transaction, with its addresses turned into account numbers.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Row {
    pub(super) from: u32,
    /// `None` for a call or a contract creation.
    pub(super) to: Option<u32>,
    pub(super) value: u128,
    pub(super) gas: u64,
    pub(super) data: Bytes,
}

/// The transactions of a file, in its order.
#[derive(Debug)]
pub struct Trace {
    pub(super) name: String,
    pub(super) rows: Vec<Row>,
    pub(super) accounts: u32,
}

/// Why a trace cannot be used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TraceError {
    /// It cannot be read.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// It is not CSV.
    #[error(transparent)]
    Csv(#[from] csv::Error),
    /// It is over the limit.
    #[error("it is larger than {} GiB: keep only its first rows", MAX_BYTES >> 30)]
    TooLarge,
    /// It has neither layout.
    #[error(
        "none of its first {MAX_PREAMBLE} lines is a header with from_address, to_address and value (ethereum-etl), \
         or From, To and Value_IN, Value_OUT or Amount (Etherscan)"
    )]
    NoHeader,
    /// It has only a header.
    #[error("it has no transactions")]
    Empty,
    /// A value is wrong or missing.
    #[error("line {line}, column {column} ({name}): {problem}")]
    Cell {
        /// The line of the file, from 1.
        line: usize,
        /// The column, from 1.
        column: usize,
        /// The column's header.
        name: String,
        /// What is wrong.
        problem: String,
    },
}

/// Where a file has what.
struct Layout {
    header: StringRecord,
    from: usize,
    to: usize,
    /// Etherscan has one for each direction.
    values: Vec<usize>,
    /// Of the values' unit.
    decimals: i32,
    gas: Option<usize>,
    input: Option<usize>,
    method: Option<usize>,
}

impl Layout {
    fn of(header: StringRecord) -> Option<Self> {
        let plain = |name: &str| name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_lowercase();
        let names: Vec<_> = header.iter().map(plain).collect();
        let find = |wanted: &str| names.iter().position(|name| name == wanted);
        let (from, to, values, decimals) = match find("fromaddress") {
            Some(from) => (from, find("toaddress")?, vec![find("value")?], 0),
            None => {
                let directed = |name: &str| name.starts_with("valuein") || name.starts_with("valueout");
                let both: Vec<_> = (0..names.len()).filter(|column| directed(&names[*column])).collect();
                let values = if both.is_empty() { vec![find("amount")?] } else { both };
                (find("from")?, find("to")?, values, ETHER_DECIMALS)
            }
        };
        Some(Self {
            from,
            to,
            values,
            decimals,
            gas: find("gas"),
            input: find("input"),
            method: find("method"),
            header,
        })
    }

    /// The error has the column and its problem.
    fn row(&self, record: &StringRecord, accounts: &mut AddressMap<u32>) -> Result<Row, (usize, String)> {
        fn cell<T>(
            record: &StringRecord,
            column: usize,
            expected: &str,
            parse: impl Fn(&str) -> Option<T>,
        ) -> Result<T, (usize, String)> {
            let text = record.get(column).ok_or((column, "the row ends before this column".to_owned()))?;
            let shown = || text.chars().take(50).collect::<String>();
            parse(text).ok_or_else(|| (column, format!("expected {expected}, found {:?}", shown())))
        }
        const ADDRESS: &str = "an address of 40 hex digits";
        let address = |text: &str| Address::try_from(&*bytes(text)?).ok();
        let from = cell(record, self.from, ADDRESS, address)?;
        let to =
            cell(record, self.to, ADDRESS, |text| if text.is_empty() { Some(None) } else { address(text).map(Some) })?;
        let unit = if self.decimals == 0 {
            "whole wei, at most 1e27"
        } else {
            "ether with a decimal point such as 1.5, at most 1e9"
        };
        let mut value = 0;
        for &column in &self.values {
            let wei = |text: &str| number(text.trim_end_matches("ETH").trim_end(), self.decimals);
            value = value.max(cell(record, column, unit, |text| wei(text).filter(|wei| *wei <= MAX_WEI))?);
        }
        let gas = |column| cell(record, column, "a whole number", |text| number(text, 0)?.try_into().ok());
        let gas = self.gas.map(gas).transpose()?.unwrap_or(0);
        let mut data = match self.input {
            Some(column) => cell(record, column, "bytes in hex", bytes)?.into(),
            None => {
                // Etherscan calls a token's transfer "Transfer" too, but that moves no ether.
                let method = self.method.and_then(|column| record.get(column)).unwrap_or_default();
                let plain = value > 0 && (method.is_empty() || method.eq_ignore_ascii_case("transfer"));
                if plain { Bytes::new() } else { CALL_DATA }
            }
        };
        data.truncate(MAX_DATA);
        let mut account = |address| {
            let next = accounts.len() as u32 % MAX_ACCOUNTS;
            *accounts.entry(address).or_insert(next)
        };
        Ok(Row { from: account(from), to: to.filter(|_| data.is_empty()).map(account), value, gas, data })
    }
}

fn bytes(text: &str) -> Option<Vec<u8>> {
    hex::decode(text.strip_prefix("0X").unwrap_or(text)).ok()
}

/// A number times 10 to the `decimals`, if that is whole. Spreadsheets write large and small ones with an exponent.
fn number(text: &str, decimals: i32) -> Option<u128> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    // In ether, "1,234" could be either of two numbers.
    let unambiguous = decimals == 0 || !fraction.is_empty() || whole.matches(',').count() > 1;
    let grouped = unambiguous && whole.split(',').skip(1).all(|group| group.len() == 3);
    let fraction = fraction.trim_end_matches('0');
    let digits: u128 = (if grouped { whole.replace(',', "") } else { whole.to_owned() } + fraction).parse().ok()?;
    let shift = decimals + i32::from(exponent.parse::<i16>().ok()?) - i32::try_from(fraction.len()).ok()?;
    let scale = 10_u128.checked_pow(shift.unsigned_abs())?;
    // Etherscan prints ether as floats, which can have digits below one wei.
    if shift >= 0 {
        digits.checked_mul(scale)
    } else {
        (decimals > 0 || digits.is_multiple_of(scale)).then(|| digits / scale)
    }
}

/// Text with plain line ends. Only ASCII matters in a trace, so the code page does not.
fn decode(bytes: &[u8]) -> String {
    let unmarked = match bytes {
        [0, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };
    let text = unmarked.decode(bytes).0;
    text.trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n")
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .trim(Trim::All)
        .delimiter(delimiter)
        .from_reader(text.as_bytes())
}

/// The layout, the delimiter, and where the line after the header starts.
fn find_header(text: &str) -> Option<(Layout, u8, usize)> {
    let mut end = 0;
    text.split_inclusive('\n').take(MAX_PREAMBLE).find_map(|line| {
        end += line.len();
        let layout = |delimiter| Layout::of(reader(line, delimiter).into_records().next()?.ok()?);
        b",;\t|".iter().find_map(|&delimiter| Some((layout(delimiter)?, delimiter, end)))
    })
}

impl Trace {
    /// Reads a file in either layout.
    pub fn read(path: &Path) -> Result<Self, TraceError> {
        let mut bytes = Vec::new();
        if File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)? as u64 > MAX_BYTES {
            return Err(TraceError::TooLarge);
        }
        Self::parse(&path.file_name().unwrap_or_default().to_string_lossy(), &bytes)
    }

    pub(super) fn parse(name: &str, bytes: &[u8]) -> Result<Self, TraceError> {
        let text = decode(bytes);
        let (layout, delimiter, start) = find_header(&text).ok_or(TraceError::NoHeader)?;
        let (mut rows, mut accounts) = (Vec::new(), AddressMap::default());
        for record in reader(&text[start..], delimiter).into_records() {
            let record = record?;
            // Exports that were joined repeat their header.
            if record.iter().all(str::is_empty) || record.get(layout.from) == layout.header.get(layout.from) {
                continue;
            }
            rows.push(layout.row(&record, &mut accounts).map_err(|(column, problem)| {
                // A record's position is that of the blank lines before it.
                let offset = start + record.position().map_or(0, |position| position.byte() as usize);
                let before = text.len() - text[offset..].trim_start_matches('\n').len();
                let line = 1 + text[..before].matches('\n').count();
                TraceError::Cell {
                    line,
                    column: column + 1,
                    name: layout.header[column].escape_debug().to_string(),
                    problem,
                }
            })?);
        }
        if rows.is_empty() {
            return Err(TraceError::Empty);
        }
        Ok(Self { name: name.to_owned(), rows, accounts: (accounts.len() as u32).min(MAX_ACCOUNTS) })
    }

    /// What was read, in a few words.
    pub(super) fn describe(&self) -> String {
        let transfers = self.rows.iter().filter(|row| row.to.is_some()).count();
        let wei = self.rows.iter().map(|row| row.value).sum::<u128>();
        format!("{}: {transfers} transfers and {} calls, which move {wei} wei", self.name, self.rows.len() - transfers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: &str = "0x00000000000000000000000000000000000000aa";
    const B: &str = "0x00000000000000000000000000000000000000BB";

    fn rows(bytes: impl AsRef<[u8]>) -> Result<Vec<Row>, String> {
        Trace::parse("", bytes.as_ref()).map(|trace| trace.rows).map_err(|error| error.to_string())
    }

    fn etl() -> String {
        format!("from_address,to_address,value,gas,input\n{A},{B},7.4E+18,21000,0x\n{B},,0,90000,0x6001\n")
    }

    #[test]
    fn an_etl_export_reads_the_same_however_it_was_saved() {
        let clean = rows(etl()).unwrap();
        assert_eq!(
            clean[0],
            Row { from: 0, to: Some(1), value: 74 * 10_u128.pow(17), gas: 21_000, data: Bytes::new() }
        );
        assert_eq!(clean[1], Row { from: 1, to: None, value: 0, gas: 90_000, data: vec![0x60, 1].into() });
        let saved =
            format!("\u{feff}My export\r\n\r\n{};;\r\n", etl().to_uppercase().replace(',', "; ").replace('\n', "\r\n"));
        assert_eq!(rows(&saved).unwrap(), clean);
        assert_eq!(rows(saved.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap(), clean);
    }

    #[test]
    fn etherscan_values_are_ether() {
        let header = r#""Txhash","From","To","Value_IN(ETH)","Value_OUT(ETH)","Method""#;
        let read = rows(format!("{header}\n0x1,{A},{B},0,1.5E-05,Transfer,\n0x2,{A},{B},0,0,Transfer\n")).unwrap();
        assert_eq!((read[0].value, read[0].to, read[1].to), (15_000_000_000_000, Some(1), None));
        let page = rows(format!("Method,From,To,Amount\nSwap,{A},{B},\"1,000.5 ETH\"\n")).unwrap();
        assert_eq!((page[0].value, page[0].to), (10_005 * 10_u128.pow(17), None));
        assert!(rows(format!("From,To,Amount\n{A},{B},\"1,500\"\n")).is_err());
    }

    #[test]
    fn a_bad_row_is_named_by_line_and_column() {
        let error = rows(format!("title\n{}\n\n{A},{B},-1,21000,0x\n", etl())).unwrap_err();
        assert_eq!(error, "line 7, column 3 (value): expected whole wei, at most 1e27, found \"-1\"");
        assert!(rows(format!("{}{A},{B}", etl())).unwrap_err().starts_with("line 4, column 3 (value): the row ends"));
        assert!(rows("a,b\n1,2\n").unwrap_err().contains("header"));
    }
}
