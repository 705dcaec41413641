//! Finds the client of an authorization request, which may have no record yet.

use serde_json::json;

use super::{document, dynamic};
use crate::{
    account::once::TakeHourly,
    context::Context,
    directory::{Client, Record, audit::Category, writes::Write},
    error::{Error, Kind, Result},
    limits,
    state::{
        account_call, audit, changes, lookup, records,
        records::{ChosenBy, Shared},
        restart, self_registered,
    },
};

/// How many self-registered clients one user can bring into the directory in an hour.
const APPROVALS_PER_HOUR: u32 = 10;

pub(crate) async fn resolve(ctx: &Context, id: &str) -> Result<Option<Shared<Client>>> {
    let settings = &ctx.config().registration;
    let from_id = dynamic::client_of(id).filter(|_| settings.dynamic);
    let has_document = settings.metadata_documents && document::may_be_fetched(ctx.config(), id);
    if id.len() > limits::NAME_BYTES || (from_id.is_none() && !has_document) {
        return lookup::client(ctx, id).await;
    }
    // An operator's own client of this id stands in for the document, and a disabled one blocks it.
    let stored = records::read::<Client>(ctx, id, ChosenBy::Caller).await?;
    if stored
        .as_ref()
        .is_some_and(|it| !it.self_registered || !it.enabled)
    {
        return lookup::client(ctx, id).await;
    }
    let claimed = match from_id {
        Some(client) => client,
        None => document::client_at(ctx, id).await?,
    };
    let record = match &stored {
        Some(stored) => stored.with(with_claims(&stored.fields, &claimed)),
        None => Record::built_in(
            id,
            Client {
                client_id: id.to_owned(),
                self_registered: true,
                ..claimed.clone()
            },
        ),
    };
    let fields = Client {
        redirect_uris: claimed.redirect_uris,
        ..record.fields.clone()
    };
    Ok(self_registered::confined(ctx, &record.with(fields)))
}

/// What the client says of itself, beside what an operator has set.
fn with_claims(stored: &Client, claimed: &Client) -> Client {
    Client {
        name: claimed.name.clone(),
        public: claimed.public,
        jwks: claimed.jwks.clone(),
        jwks_uri: claimed.jwks_uri.clone(),
        ..stored.clone()
    }
}

/// Stores a client that a user has just approved, so that it can redeem its code and an operator
/// can see it. Fails with `Stale` if it wrote, so that the request goes on from the record.
pub(crate) async fn remember(
    ctx: &Context,
    client: &Record<Client>,
    user_id: &str,
    redirect_uri: &str,
) -> Result<()> {
    let event = audit::event(
        ctx,
        Category::Security,
        "client_registered",
        user_id,
        &client.id,
    );
    let write = match records::read::<Client>(ctx, &client.id, ChosenBy::Caller).await? {
        Some(stored) if json!(with_claims(&stored, client)) == json!(stored.fields) => {
            return Ok(());
        }
        Some(stored) => Write::replace(&stored, &with_claims(&stored, client))?,
        None => {
            let blank = Client {
                client_id: client.id.clone(),
                self_registered: true,
                redirect_uris: vec![redirect_uri.to_owned()],
                ..Client::default()
            };
            Write::create(&client.id, &with_claims(&blank, client))?
        }
    };
    let store = async {
        let take = TakeHourly {
            name: "registrations".to_owned(),
            most: APPROVALS_PER_HOUR,
        };
        if !account_call::send_unstamped(ctx, user_id, &take).await? {
            return Err(Error::too_many(
                "one user approved too many new clients",
                limits::HOUR,
            ));
        }
        changes::write(ctx, &write.audited(event)).await
    };
    match restart::harmless_to_repeat(ctx, store).await {
        Err(error) if !matches!(error.kind(), Kind::Conflict | Kind::PreconditionFailed) => {
            Err(error)
        }
        _ => Err(Kind::Stale.because("the client has just been stored")),
    }
}
