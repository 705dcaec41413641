"""The official Python MCP client. Prints the URL to sign in at, and reads the callback's URL."""

import asyncio
import json
import sys
from urllib.parse import parse_qsl, urlsplit

import httpx2
from mcp import Client
from mcp.client.auth import AuthorizationCodeResult, OAuthClientProvider
from mcp.client.streamable_http import streamable_http_client
from mcp.shared.auth import OAuthClientMetadata


class Storage:
    tokens = None
    client = None

    async def get_tokens(self):
        return self.tokens

    async def set_tokens(self, tokens):
        self.tokens = tokens

    async def get_client_info(self):
        return self.client

    async def set_client_info(self, client):
        self.client = client


async def show(url):
    print(url, flush=True)


async def read_callback():
    query = dict(parse_qsl(urlsplit(sys.stdin.readline().strip()).query))
    return AuthorizationCodeResult(code=query["code"], state=query["state"], iss=query["iss"])


async def main(url, callback):
    metadata = OAuthClientMetadata(client_name="Python", redirect_uris=[callback])
    auth = OAuthClientProvider(url, metadata, Storage(), show, read_callback)
    async with httpx2.AsyncClient(auth=auth) as http:
        async with Client(streamable_http_client(url, http_client=http)) as client:
            tools = [tool.name for tool in (await client.list_tools()).tools]
            result = await client.call_tool("list_photos", {})
    print(json.dumps({"tools": tools, "photos": json.loads(result.content[0].text)}))


asyncio.run(main(*sys.argv[1:]))
