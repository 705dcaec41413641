//! A device that waits for its user's answer (RFC 8628), in an object that is named after the code.

use serde::{Deserialize, Serialize};

use crate::{
    error::Result,
    limits::HOUR,
    secret::same,
    store::{Operation, Repetition, Store},
};

const DEVICE: &str = "device";
/// §3.5.
pub(crate) const INTERVAL: u64 = 5;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum DeviceState {
    Waiting,
    /// By this user, whose account has the code.
    Approved(String),
    Denied,
    Expired,
    PolledTooSoon,
    Unknown,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct DeviceRequest {
    /// Of the device code's secret.
    pub digest: String,
    pub client_id: String,
    pub scopes: Vec<String>,
    pub resources: Vec<String>,
    pub expires: u64,
    pub state: DeviceState,
    pub interval: u64,
    pub polled_at: u64,
}

impl DeviceRequest {
    /// The row stays a while, so that a late device is told that its code has expired.
    fn save(&self, store: &Store<'_>) -> Result<()> {
        store.put(DEVICE, self, self.expires + HOUR)
    }
}

impl Operation for DeviceRequest {
    const NAME: &'static str = "open_device";
    /// False if the user code is taken.
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        if store.get_text(DEVICE)?.is_some() {
            return Ok(false);
        }
        self.save(store)?;
        Ok(true)
    }
}

/// The request, if it still waits for an answer.
#[derive(Serialize, Deserialize)]
pub(crate) struct ReadDevice;

impl Operation for ReadDevice {
    const NAME: &'static str = "read_device";
    const REPETITION: Repetition = Repetition::Retried;
    type Reply = Option<DeviceRequest>;

    fn apply(self, store: &Store<'_>) -> Result<Self::Reply> {
        let request: Option<DeviceRequest> = store.get(DEVICE)?;
        Ok(request.filter(|it| it.state == DeviceState::Waiting && it.expires > store.now))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct AnswerDevice(pub DeviceState);

impl Operation for AnswerDevice {
    const NAME: &'static str = "answer_device";
    /// Whether this was the first answer.
    type Reply = bool;

    fn apply(self, store: &Store<'_>) -> Result<bool> {
        let Some(mut request) = ReadDevice.apply(store)? else {
            return Ok(false);
        };
        request.state = self.0;
        request.save(store)?;
        Ok(true)
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct PollDevice {
    pub digest: String,
    pub client_id: String,
}

impl Operation for PollDevice {
    const NAME: &'static str = "poll_device";
    const REPETITION: Repetition = Repetition::Harmless;
    type Reply = DeviceState;

    fn apply(self, store: &Store<'_>) -> Result<DeviceState> {
        let request: Option<DeviceRequest> = store.get(DEVICE)?;
        let Some(mut request) =
            request.filter(|it| same(&it.digest, &self.digest) && it.client_id == self.client_id)
        else {
            return Ok(DeviceState::Unknown);
        };
        if request.expires <= store.now {
            return Ok(DeviceState::Expired);
        }
        if request.state != DeviceState::Waiting {
            return Ok(request.state);
        }
        // A second is allowed for timers and rounding.
        let is_too_soon = store.now + 1 < request.polled_at + request.interval;
        request.polled_at = store.now;
        if is_too_soon {
            request.interval += INTERVAL;
        }
        request.save(store)?;
        Ok(if is_too_soon {
            DeviceState::PolledTooSoon
        } else {
            DeviceState::Waiting
        })
    }
}
