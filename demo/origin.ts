// The demo's origin, a photo album. It checks no token and no password: it trusts the identity
// headers.
import type { IncomingMessage, RequestListener } from "node:http";
import { json as readJson } from "node:stream/consumers";
import { type Page, bundlePage } from "../scripts/build/bundle.ts";
import { Albums, MAX_PHOTOS } from "./albums.ts";
import { Mailbox } from "./mailbox.ts";
import { albumPage, identityPage } from "./site.ts";

const MAX_BODY_BYTES = 4096;
const MAX_TITLE_LENGTH = 100;
const APP_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'none'";

interface Reply {
  status: number;
  headers?: Record<string, string>;
  body?: string;
}

export async function demoOrigin(albumFile?: string): Promise<RequestListener> {
  const app = await bundlePage("www/app");
  const albums = new Albums(albumFile);
  const mailbox = new Mailbox();
  let mcp: Promise<RequestListener> | undefined;
  return (request, response) => {
    if (pathOf(request) === "/mcp") {
      // The SDK is slow to load, and most runs never need it.
      mcp ??= import("./mcp.ts").then(({ mcpListener }) => mcpListener(albums));
      void mcp.then((listener) => listener(request, response));
      return;
    }
    const answered =
      request.url === "/mail"
        ? mailbox.answer(request).then((mails) => text("plain", mails))
        : answer(request, app, albums);
    void answered
      .catch((error: unknown) => problem(500, String(error)))
      .then(({ status, headers, body }) => {
        response.statusCode = status;
        response
          .setHeaders(
            new Headers({
              "cache-control": "no-store",
              "x-content-type-options": "nosniff",
              ...headers,
            }),
          )
          .end(body);
      });
  };
}

async function answer(request: IncomingMessage, app: Page, albums: Albums): Promise<Reply> {
  const { method, url = "/", headers } = request;
  const path = pathOf(request);
  if (path.endsWith("/echo")) return json(200, { method, url, headers });
  if (path.startsWith("/public/")) return json(200, { message: "Anyone may read this.", path });
  const photo = /^\/api\/photos(?:\/([^/]*))?$/.exec(path);
  if (photo) return photos(request, albums, photo[1]);

  const user = identity(request, "user");
  switch (path) {
    case "/":
    case "/app":
      return { status: 302, headers: { location: "/app/" } };
    case "/app/":
    case "/app/callback":
      return text("html", app.html, { "content-security-policy": APP_POLICY });
    case "/app/main.js":
      return text("javascript", app.js);
    case "/app/style.css":
      return text("css", app.css);
    case "/api/admin/stats":
      return json(200, albums.stats());
    case "/site":
    case "/site/":
      return text("html", albumPage(user, albums.list(identity(request, "subject"))));
    case "/site/identity":
      return text("html", identityPage(user, headers));
    default:
      return problem(404, "The demo origin has nothing at this path.");
  }
}

async function photos(
  request: IncomingMessage,
  albums: Albums,
  id: string | undefined,
): Promise<Reply> {
  const subject = identity(request, "subject");
  const reading = request.method === "GET" || request.method === "HEAD";
  const missing = problem(404, "There is no such photo in your album.");
  if (!subject)
    return problem(401, "No identity came with this request. Call the origin through Edgewarden.");
  if (reading && !id) return json(200, { photos: albums.list(subject) });
  if (reading) {
    const found = albums.list(subject).find((photo) => photo.id === id);
    return found ? json(200, found) : missing;
  }
  if (request.method === "DELETE" && id)
    return albums.remove(subject, id) ? { status: 204 } : missing;
  if (request.method === "POST" && !id) return addPhoto(request, albums, subject);
  return problem(405, "This method is not allowed here.", {
    allow: id ? "GET, HEAD, DELETE" : "GET, HEAD, POST",
  });
}

async function addPhoto(request: IncomingMessage, albums: Albums, subject: string): Promise<Reply> {
  if (request.headers["transfer-encoding"]) return problem(411, "Send a Content-Length.");
  if (Number(request.headers["content-length"]) > MAX_BODY_BYTES)
    return problem(413, `The body is limited to ${MAX_BODY_BYTES} bytes.`);
  const body = (await readJson(request).catch(() => null)) as { title?: unknown } | null;
  const title = typeof body?.title === "string" ? body.title.trim() : "";
  if (!title || title.length > MAX_TITLE_LENGTH)
    return problem(400, `Send JSON with a "title" of 1 to ${MAX_TITLE_LENGTH} characters.`);
  const photo = albums.add(subject, title);
  return photo ? json(201, photo) : problem(409, `An album holds at most ${MAX_PHOTOS} photos.`);
}

function pathOf({ url = "/" }: IncomingMessage): string {
  return url.replace(/\?.*/, "");
}

function identity(request: IncomingMessage, name: string): string {
  return decodeURIComponent(String(request.headers[`x-identity-${name}`] ?? ""));
}

function text(subtype: string, body: string, headers: Reply["headers"] = {}): Reply {
  return {
    status: 200,
    headers: { "content-type": `text/${subtype}; charset=utf-8`, ...headers },
    body,
  };
}

function json(status: number, value: unknown, headers: Reply["headers"] = {}): Reply {
  return {
    status,
    headers: { "content-type": "application/json", ...headers },
    body: `${JSON.stringify(value, null, 2)}\n`,
  };
}

function problem(status: number, error: string, headers?: Reply["headers"]): Reply {
  return json(status, { error }, headers);
}
