//! Which tokens are taken, and how current the revocations must be.

use crate::{
    config::{Route, Trusted},
    context::Context,
    error::Result,
    state::feed_sync,
};

#[derive(Clone, Copy)]
pub(crate) struct Trust<'a> {
    pub issuers: &'a [Trusted],
    pub strict: bool,
}

impl<'a> Trust<'a> {
    /// For Edgewarden's own endpoints, which no outside issuer's token gets into.
    pub(crate) const OWN: Trust<'static> = Trust {
        issuers: &[Trusted::Own],
        strict: false,
    };
    /// The same, where an answer must reflect every revocation that has been acknowledged.
    pub(crate) const OWN_STRICT: Trust<'static> = Trust {
        strict: true,
        ..Self::OWN
    };

    pub(crate) fn of(route: &'a Route) -> Self {
        Self {
            issuers: &route.issuers,
            strict: route.strict,
        }
    }

    pub(super) async fn follow_feed(self, ctx: &Context) -> Result<()> {
        if self.strict {
            feed_sync::catch_up(ctx).await?;
        }
        feed_sync::follow(ctx).await
    }
}
