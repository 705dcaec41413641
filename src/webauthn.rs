//! Reads what an authenticator and a browser send (Web Authentication, level 3). Attestation
//! statements are passed over.

use minicbor::{Decoder, data::Type};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::{host::Algorithm, secret::base64url};

const USER_PRESENT: u8 = 0x01;
const USER_VERIFIED: u8 = 0x04;
const HAS_CREDENTIAL: u8 = 0x40;
const AAGUID_BYTES: usize = 16;
/// §5.8.3.
const MAX_ID_BYTES: usize = 1023;
/// RSA with 4096 bits.
const MAX_KEY_PART_BYTES: usize = 513;

/// §5.8.1.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ClientData {
    #[serde(rename = "type")]
    pub kind: String,
    pub challenge: String,
    pub origin: String,
    #[serde(default)]
    pub cross_origin: bool,
}

/// §6.1.
pub struct AuthenticatorData<'a> {
    pub rp_id_hash: &'a [u8; 32],
    pub user_present: bool,
    pub user_verified: bool,
    pub counter: u32,
    /// The attested credential, if there is one, and what follows it.
    credential: Option<&'a [u8]>,
}

pub struct NewCredential {
    /// In base64url.
    pub id: String,
    pub algorithm: Algorithm,
    pub jwk: Value,
}

impl ClientData {
    pub fn parse(json: &[u8]) -> Option<Self> {
        serde_json::from_slice(json).ok()
    }
}

impl<'a> AuthenticatorData<'a> {
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (rp_id_hash, rest) = bytes.split_first_chunk()?;
        let (flags, rest) = rest.split_first()?;
        let (counter, rest) = rest.split_first_chunk()?;
        Some(Self {
            rp_id_hash,
            user_present: flags & USER_PRESENT != 0,
            user_verified: flags & USER_VERIFIED != 0,
            counter: u32::from_be_bytes(*counter),
            credential: if flags & HAS_CREDENTIAL != 0 {
                Some(rest)
            } else {
                None
            },
        })
    }

    /// From an attestation object (§6.5.4).
    pub fn of_attestation(cbor: &'a [u8]) -> Option<Self> {
        let mut decoder = Decoder::new(cbor);
        for _ in 0..decoder.map().ok()?? {
            if decoder.str().ok()? == "authData" {
                return Self::parse(decoder.bytes().ok()?);
            }
            decoder.skip().ok()?;
        }
        None
    }

    /// §6.5.1.
    pub fn new_credential(&self) -> Option<NewCredential> {
        let (length, rest) = self.credential?.get(AAGUID_BYTES..)?.split_first_chunk()?;
        let (id, key) = rest.split_at_checked(u16::from_be_bytes(*length).into())?;
        if id.is_empty() || id.len() > MAX_ID_BYTES {
            return None;
        }
        let (algorithm, jwk) = public_key(key)?;
        Some(NewCredential {
            id: base64url(id),
            algorithm,
            jwk,
        })
    }
}

/// A COSE key (RFC 9053 §7, RFC 8230 §4) as a JWK.
fn public_key(cbor: &[u8]) -> Option<(Algorithm, Value)> {
    let mut numbers = Vec::new();
    let mut strings = Vec::new();
    let mut decoder = Decoder::new(cbor);
    for _ in 0..decoder.map().ok()?? {
        let label = decoder.i64().ok()?;
        match decoder.datatype().ok()? {
            Type::Bytes => strings.push((label, decoder.bytes().ok()?)),
            Type::U8 | Type::U16 | Type::I8 | Type::I16 => {
                numbers.push((label, decoder.i64().ok()?))
            }
            _ => decoder.skip().ok()?,
        }
    }
    let number = |label: i64| Some(numbers.iter().find(|(own, _)| *own == label)?.1);
    let part = |label: i64| {
        let (_, bytes) = strings.iter().find(|(own, _)| *own == label)?;
        if bytes.len() > MAX_KEY_PART_BYTES {
            return None;
        }
        Some(base64url(bytes))
    };
    // The labels are the key type, the algorithm and the curve.
    Some(match (number(1)?, number(3)?, number(-1)) {
        (2, -7, Some(1)) => (
            Algorithm::ES256,
            json!({ "kty": "EC", "crv": "P-256", "x": part(-2)?, "y": part(-3)? }),
        ),
        (1, -8, Some(6)) => (
            Algorithm::EdDSA,
            json!({ "kty": "OKP", "crv": "Ed25519", "x": part(-2)? }),
        ),
        (3, -257, None) => (
            Algorithm::RS256,
            json!({ "kty": "RSA", "n": part(-1)?, "e": part(-2)? }),
        ),
        _ => return None,
    })
}

/// §6.5.5: authenticators write an ES256 signature in DER, and WebCrypto takes two numbers of 32
/// bytes.
pub fn es256_signature(der: &[u8]) -> Option<Vec<u8>> {
    let [0x30, length, rest @ ..] = der else {
        return None;
    };
    let (r, after_r) = der_integer(rest)?;
    let (s, after_s) = der_integer(after_r)?;
    if usize::from(*length) != rest.len() || !after_s.is_empty() {
        return None;
    }
    Some([r, s].concat())
}

fn der_integer(der: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let [0x02, length, rest @ ..] = der else {
        return None;
    };
    let (digits, rest) = rest.split_at_checked(usize::from(*length))?;
    let digits = digits.strip_prefix(&[0]).unwrap_or(digits);
    let mut padded = vec![0; 32usize.checked_sub(digits.len())?];
    padded.extend(digits);
    Some((padded, rest))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_signature_s_numbers_are_padded_and_nothing_may_follow_them() {
        let raw = es256_signature(&[0x30, 7, 2, 2, 0, 0x80, 2, 1, 5]).unwrap();
        assert_eq!((raw.len(), raw[31], raw[63]), (64, 0x80, 5));
        assert_eq!(es256_signature(&[0x30, 7, 2, 1, 1, 2, 1, 5, 0]), None);
    }
}
