//! Works out a file's text encoding from its byte-order mark or, failing that, from its bytes.

use std::io::{BufRead, BufReader, Read};

use encoding_rs::{Encoding, GB18030, UTF_8, UTF_16BE, UTF_16LE};

/// Text is judged in pieces no longer than this, so that memory stays flat.
const PIECE_BYTES: u64 = 1 << 20;

const NOT_TEXT: [(&[u8], &str); 8] = [
    (b"\x1f\x8b", "is compressed with gzip; unpack it first"),
    (
        b"PK\x03\x04",
        "is a zip archive or a spreadsheet; unpack it, or save the sheet as CSV",
    ),
    (
        b"\xd0\xcf\x11\xe0",
        "is an Excel workbook; save the sheet as CSV",
    ),
    (
        b"PGDMP",
        "is a pg_dump archive; turn it into SQL with `pg_restore -f dump.sql`",
    ),
    (
        b"SQLite format 3\0",
        "is a SQLite database; turn it into SQL with `sqlite3 FILE .dump`",
    ),
    (
        b"TAPE\0",
        "is a SQL Server backup; restore it and generate a script with data",
    ),
    (b"\xff\xfe\0\0", "is UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "is UTF-32; save it as UTF-8"),
];

/// The file's encoding, and whether that is a guess which the operator should hear of.
pub fn detect(
    reader: impl Read,
    stated: Option<&'static Encoding>,
) -> Result<(&'static Encoding, bool), String> {
    let mut reader = BufReader::with_capacity(1 << 16, reader);
    let head = reader
        .fill_buf()
        .map_err(|error| format!("cannot be read: {error}"))?;
    if let Some(encoding) = evident(head)?.or(stated) {
        return Ok((encoding, false));
    }
    // Quotes part a dump's binary values from its text, so that a blob does not decide the
    // encoding.
    let (mut utf8, mut chinese, mut other) = (0_u64, 0_u64, 0_u64);
    let mut line = Vec::new();
    while (&mut reader)
        .take(PIECE_BYTES)
        .read_until(b'\n', &mut line)
        .map_err(|error| error.to_string())?
        > 0
    {
        for piece in line
            .split(|&byte| byte == b'\'')
            .filter(|piece| !piece.is_ascii() && !is_binary(piece))
        {
            match std::str::from_utf8(piece) {
                Ok(_) => utf8 += 1,
                Err(_) if is_chinese(piece) => chinese += 1,
                Err(_) => other += 1,
            }
        }
        line.clear();
    }
    Ok(if chinese >= utf8 && chinese > other {
        (GB18030, true)
    } else {
        (UTF_8, false)
    })
}

/// A small document such as a configuration file: UTF-8, or UTF-16 as Windows tools write it.
pub fn decode_document(bytes: &[u8]) -> Result<String, String> {
    let (text, encoding, malformed) = evident(bytes)?.unwrap_or(UTF_8).decode(bytes);
    if malformed {
        let line = text
            .split('\u{fffd}')
            .next()
            .unwrap_or_default()
            .matches('\n')
            .count()
            + 1;
        return Err(format!(
            "is not valid {} at line {line}; save it as UTF-8",
            encoding.name()
        ));
    }
    Ok(text.into_owned())
}

fn evident(head: &[u8]) -> Result<Option<&'static Encoding>, String> {
    if let Some((_, problem)) = NOT_TEXT.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err((*problem).into());
    }
    if let Some((encoding, _)) = Encoding::for_bom(head) {
        return Ok(Some(encoding));
    }
    // Without a mark, UTF-16 shows as a zero in every other byte.
    let pairs = head.len().min(2048) / 2;
    let zeros = |offset: usize| {
        head.iter()
            .skip(offset)
            .step_by(2)
            .take(pairs)
            .filter(|&&byte| byte == 0)
            .count()
    };
    Ok(match (zeros(0), zeros(1)) {
        (even, odd) if odd * 2 > pairs && even * 8 < pairs => Some(UTF_16LE),
        (even, odd) if even * 2 > pairs && odd * 8 < pairs => Some(UTF_16BE),
        _ => None,
    })
}

fn is_binary(piece: &[u8]) -> bool {
    piece
        .iter()
        .any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
        || piece.windows(2).any(|pair| pair == b"\\0")
}

/// Valid GBK in which at least half of the characters are the everyday ones of GB 2312. Accented
/// Latin text is often valid GBK too, but pairs a high byte with an ASCII letter; Cyrillic text
/// falls among the rare characters.
fn is_chinese(piece: &[u8]) -> bool {
    let (mut everyday, mut rare) = (0, 0);
    let mut bytes = piece.iter();
    while let Some(lead) = bytes.find(|byte| !byte.is_ascii()) {
        match (lead, bytes.next()) {
            (0xa1..=0xd7, Some(0xa1..=0xfe)) => everyday += 1,
            _ => rare += 1,
        }
    }
    everyday >= rare
        && GB18030
            .decode_without_bom_handling_and_without_replacement(piece)
            .is_some()
}
