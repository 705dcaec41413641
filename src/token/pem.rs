//! PEM text around DER keys.

use base64::{Engine, prelude::BASE64_STANDARD};

/// The bytes of the first block with this label. Text around it, as `openssl pkcs12` prints, is
/// passed over.
pub fn decode(text: &str, label: &str) -> Option<Vec<u8>> {
    let (_, rest) = text.split_once(&format!("-----BEGIN {label}-----"))?;
    let (body, _) = rest.split_once(&format!("-----END {label}-----"))?;
    BASE64_STANDARD
        .decode(body.replace(char::is_whitespace, ""))
        .ok()
}

pub fn encode_public_key(spki: &[u8]) -> String {
    let lines: Vec<String> = spki
        .chunks(48)
        .map(|chunk| BASE64_STANDARD.encode(chunk))
        .collect();
    format!(
        "-----BEGIN PUBLIC KEY-----\n{}\n-----END PUBLIC KEY-----",
        lines.join("\n")
    )
}

/// An RSA private key in PKCS#8, the only form that WebCrypto reads, from either usual PEM form.
pub fn rsa_private_key(text: &str) -> Option<Vec<u8>> {
    // Version 0, then the algorithm identifier of rsaEncryption (RFC 5208 §5).
    const HEAD: &[u8] = b"\x02\x01\x00\x30\x0d\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01\x05\x00";
    let tagged = |tag: u8, body: &[u8]| {
        Some(
            [
                &[tag, 0x82],
                &u16::try_from(body.len()).ok()?.to_be_bytes(),
                body,
            ]
            .concat(),
        )
    };
    decode(text, "PRIVATE KEY").or_else(|| {
        tagged(
            0x30,
            &[HEAD, &tagged(0x04, &decode(text, "RSA PRIVATE KEY")?)?].concat(),
        )
    })
}
