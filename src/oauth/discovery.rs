//! The documents that describe this server: its metadata (RFC 8414, OpenID Connect Discovery) and
//! its keys.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::userinfo::FROM_ATTRIBUTES;
use crate::{
    config::BUILT_IN_GRANTS,
    context::Context,
    directory::Profile,
    error::Result,
    host::Algorithm,
    http::Response,
    identity::mapping,
    signing,
    token::{MULTI_FACTOR, SINGLE_FACTOR, keyring::JWKS_MAX_AGE},
};

fn words(list: &str) -> Value {
    list.split(' ').collect()
}

pub(crate) async fn metadata(ctx: &Context) -> Result<Response> {
    ctx.request.allow("GET")?;
    let config = ctx.config();
    let grants = BUILT_IN_GRANTS.into_iter().chain(
        config
            .grants
            .iter()
            .map(|custom| custom.grant_type.as_str()),
    );
    let scopes: BTreeSet<&str> = "openid profile email phone address groups roles"
        .split(' ')
        .chain(config.scopes.0.iter().map(|(scope, _)| scope.as_str()))
        .chain(
            config
                .mcp_routes()
                .flat_map(|(_, mcp)| &mcp.all_scopes)
                .map(String::as_str),
        )
        .collect();
    let claims = "sub iss aud exp iat auth_time acr amr nonce sid preferred_username user_type \
        updated_at email email_verified phone_number groups roles";
    let claims = claims.split(' ').chain(
        FROM_ATTRIBUTES
            .iter()
            .flat_map(|(_, names)| names.split(' ')),
    );
    // After the algorithm is changed, the old key signs until its successor has been published for
    // long enough.
    let signing = signing::keyring(ctx)
        .await?
        .and_then(|ring| ring.active(ctx.now()).map(|key| key.alg.name()));
    let algorithms: BTreeSet<String> = signing
        .into_iter()
        .chain([config.tokens.algorithm.name()])
        .collect();
    let mut document = serde_json::Map::new();
    mapping::add_present(
        &mut document,
        [
            ("issuer", json!(ctx.issuer())),
            (
                "authorization_endpoint",
                json!(ctx.endpoint("/oauth/authorize")),
            ),
            ("token_endpoint", json!(ctx.endpoint("/oauth/token"))),
            ("userinfo_endpoint", json!(ctx.endpoint("/oauth/userinfo"))),
            ("revocation_endpoint", json!(ctx.endpoint("/oauth/revoke"))),
            (
                "introspection_endpoint",
                json!(ctx.endpoint("/oauth/introspect")),
            ),
            ("end_session_endpoint", json!(ctx.endpoint("/oauth/logout"))),
            ("jwks_uri", json!(ctx.endpoint("/.well-known/jwks.json"))),
            ("scopes_supported", scopes.into_iter().collect()),
            ("claims_supported", claims.collect()),
            ("grant_types_supported", grants.collect()),
            (
                "response_types_supported",
                json!(["code", "token", "id_token", "id_token token"]),
            ),
            (
                "response_modes_supported",
                words("query fragment form_post"),
            ),
            ("subject_types_supported", words("public")),
            (
                "id_token_signing_alg_values_supported",
                algorithms.into_iter().collect(),
            ),
            (
                "token_endpoint_auth_methods_supported",
                words("client_secret_basic client_secret_post private_key_jwt none"),
            ),
            (
                "revocation_endpoint_auth_methods_supported",
                words("client_secret_basic client_secret_post private_key_jwt none"),
            ),
            (
                "introspection_endpoint_auth_methods_supported",
                words("client_secret_basic client_secret_post private_key_jwt"),
            ),
            ("code_challenge_methods_supported", words("S256")),
            (
                "prompt_values_supported",
                words("none login consent select_account"),
            ),
            ("ui_locales_supported", words("en zh-CN")),
            (
                "authorization_response_iss_parameter_supported",
                json!(true),
            ),
            ("backchannel_logout_supported", json!(true)),
            ("backchannel_logout_session_supported", json!(true)),
            ("acr_values_supported", json!([SINGLE_FACTOR, MULTI_FACTOR])),
            (
                "token_endpoint_auth_signing_alg_values_supported",
                words(Algorithm::ASYMMETRIC),
            ),
            (
                "revocation_endpoint_auth_signing_alg_values_supported",
                words(Algorithm::ASYMMETRIC),
            ),
            (
                "introspection_endpoint_auth_signing_alg_values_supported",
                words(Algorithm::ASYMMETRIC),
            ),
            (
                "dpop_signing_alg_values_supported",
                words(Algorithm::ASYMMETRIC),
            ),
            (
                "pushed_authorization_request_endpoint",
                json!(ctx.endpoint("/oauth/par")),
            ),
            (
                "device_authorization_endpoint",
                json!(ctx.endpoint("/oauth/device_authorization")),
            ),
            ("claims_parameter_supported", json!(false)),
            ("request_parameter_supported", json!(false)),
            ("request_uri_parameter_supported", json!(false)),
        ],
    );
    if config.registration.dynamic {
        document.insert(
            "registration_endpoint".to_owned(),
            json!(ctx.endpoint("/oauth/register")),
        );
    }
    if config.registration.metadata_documents {
        document.insert(
            "client_id_metadata_document_supported".to_owned(),
            json!(true),
        );
    }
    Ok(Response::json(200, &document).cacheable(JWKS_MAX_AGE))
}

/// Makes the first key if there is none, so that no resource server caches an empty set.
pub(crate) async fn jwks(ctx: &Context) -> Result<Response> {
    ctx.request.allow("GET")?;
    let ring = signing::ready(ctx, Profile::Standard).await?;
    Ok(Response::json(200, &ring.jwks(ctx.now())).cacheable(JWKS_MAX_AGE))
}
