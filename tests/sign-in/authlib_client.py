"""An OpenID Connect client made of Authlib. It prints where to sign in, reads the callback URL, and prints what it learnt."""

import json
import sys

import requests
from authlib.common.security import generate_token
from authlib.integrations.base_client import BaseApp, FrameworkIntegration, OAuth2Mixin, OpenIDMixin
from authlib.integrations.requests_client import OAuth2Session
from authlib.oauth2.rfc6749.parameters import parse_authorization_code_response
from authlib.oidc.discovery import OpenIDProviderMetadata


class App(OAuth2Mixin, OpenIDMixin, BaseApp):
    """What Authlib's Flask and Django clients are made of."""

    client_cls = OAuth2Session


def main(issuer: str, client_id: str, secret: str, redirect_uri: str) -> None:
    discovery = f"{issuer}/.well-known/openid-configuration"
    OpenIDProviderMetadata(requests.get(discovery, timeout=30).json()).validate()
    app = App(
        FrameworkIntegration("edgewarden"),
        client_id=client_id,
        client_secret=secret,
        server_metadata_url=discovery,
        client_kwargs={"scope": "openid email", "code_challenge_method": "S256"},
    )
    asked = app.create_authorization_url(redirect_uri, nonce=generate_token())
    print(asked["url"], flush=True)

    code = parse_authorization_code_response(input(), state=asked["state"])["code"]
    token = app.fetch_access_token(redirect_uri, code=code, code_verifier=asked["code_verifier"])
    claims = app.parse_id_token(token, nonce=asked["nonce"])
    renewed = app.fetch_access_token(grant_type="refresh_token", refresh_token=token["refresh_token"])
    print(json.dumps({"claims": claims, "userinfo": app.userinfo(token=renewed)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
