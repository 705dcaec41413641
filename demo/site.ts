// The server-rendered pages under /site/. They have no sign-in code: the gateway's cookie login
// does that.
import type { IncomingHttpHeaders } from "node:http";
import { html, raw } from "hono/html";
import type { Photo } from "./albums.ts";

type Markup = ReturnType<typeof html>;

const STYLE = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
body { margin: 0 auto; max-width: 62rem; padding: 0 1.25rem 3rem }
header, nav { display: flex; flex-wrap: wrap; gap: .5rem 1.25rem; align-items: baseline }
header { justify-content: space-between; padding: 1rem 0; border-bottom: 1px solid #8884 }
a { color: light-dark(#1d5fc2, #8ab8ff) }
.album { display: grid; gap: 1.25rem; grid-template-columns: repeat(auto-fill, minmax(16rem, 1fr)) }
figure { margin: 0; overflow-wrap: anywhere }
img { display: block; width: 100%; height: auto; margin-bottom: .4rem; border-radius: .6rem }
table { border-collapse: collapse; width: 100% }
th, td { padding: .5rem 1rem .5rem 0; border-bottom: 1px solid #8884; text-align: left; vertical-align: top }
td { overflow-wrap: anywhere; font-family: ui-monospace, monospace }`;

export function albumPage(user: string, photos: Photo[]): string {
  const figures = photos.map(
    ({ title, image }) =>
      html`<figure>
        <img src="${image}" alt="" width="600" height="400" />
        <figcaption>${title}</figcaption>
      </figure>`,
  );
  return page(
    "Your album",
    user,
    photos.length > 0 ? html`<div class="album">${figures}</div>` : html`<p>No photos yet.</p>`,
  );
}

export function identityPage(user: string, headers: IncomingHttpHeaders): string {
  const rows = Object.entries(headers)
    .filter(([name]) => name.startsWith("x-identity-"))
    .map(
      ([name, value]) =>
        html`<tr>
          <th scope="row">${name}</th>
          <td>${value}</td>
        </tr>`,
    );
  return page(
    "Who you are",
    user,
    html`<p>This server knows you only by the headers that Edgewarden adds.</p>
      <table>
        ${rows}
      </table>`,
  );
}

function page(title: string, user: string, content: Markup): string {
  return String(
    html`<!doctype html>
      <html lang="en">
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <link rel="icon" href="data:," />
        <title>${title} · Photo album</title>
        <style>
          ${raw(STYLE)}
        </style>
        <header>
          <nav aria-label="Site">
            <strong>Photo album</strong><a href="/site/">Album</a
            ><a href="/site/identity">Identity</a>
          </nav>
          <nav aria-label="Account">
            <span>Signed in as <strong>${user}</strong></span
            ><a href="/oauth/account">Account</a><a href="/oauth/logout">Sign out</a>
          </nav>
        </header>
        <main>
          <h1>${title}</h1>
          ${content}
        </main>
      </html>`,
  );
}
