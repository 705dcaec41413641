//! The codes of authenticator apps (RFC 6238), with the parameters that every app supports.

use data_encoding::BASE32_NOPAD;
use hmac::{Hmac, KeyInit, Mac};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sha1::Sha1;

use crate::secret::{Secret, same};

const STEP_SECONDS: u64 = 30;

/// In base32, as apps take it.
pub(crate) fn secret_of(random: [u8; 20]) -> Secret {
    Secret::new(BASE32_NOPAD.encode(&random))
}

/// What the QR code holds.
pub(crate) fn uri(secret: &Secret, service: &str, account: &str) -> String {
    let service = utf8_percent_encode(service, NON_ALPHANUMERIC);
    let account = utf8_percent_encode(account, NON_ALPHANUMERIC);
    format!(
        "otpauth://totp/{service}:{account}?secret={}&issuer={service}",
        secret.expose()
    )
}

/// RFC 4226 §5.3.
fn code_at(key: &[u8], step: u64) -> Option<String> {
    let mac = Hmac::<Sha1>::new_from_slice(key).ok()?;
    let hash = mac.chain_update(step.to_be_bytes()).finalize().into_bytes();
    let offset = usize::from(hash.last()? & 0x0f);
    let number = u32::from_be_bytes(*hash.get(offset..)?.first_chunk()?) & 0x7fff_ffff;
    Some(format!("{:06}", number % 1_000_000))
}

/// The time step that a code belongs to. RFC 6238 §5.2: one step either way is allowed for.
pub(crate) fn step_of(secret: &Secret, code: &str, now: u64) -> Option<u64> {
    let key = BASE32_NOPAD.decode(secret.expose().as_bytes()).ok()?;
    let step = now / STEP_SECONDS;
    let steps = [step + 1, step, step.saturating_sub(1)];
    steps
        .into_iter()
        .find(|step| code_at(&key, *step).is_some_and(|right| same(&right, code)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rfc_s_vectors_match_within_one_step() {
        let secret = secret_of(*b"12345678901234567890");
        assert_eq!(step_of(&secret, "287082", 59), Some(1));
        assert_eq!(
            step_of(&secret, "081804", 1_111_111_109 + 30),
            Some(37_037_036)
        );
        assert_eq!(step_of(&secret, "081804", 1_111_111_109 + 60), None);
    }
}
