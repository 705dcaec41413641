/** The console's entry: signs in, then shows the view that the address names. */

import { api } from "./api.ts";
import { audit } from "./audit.ts";
import { clients } from "./clients.ts";
import { box, fill, h, heading, link, note } from "./dom.ts";
import { explain } from "./explain.ts";
import { button, loading, problem, toasts } from "./feedback.ts";
import { keys } from "./keys.ts";
import { roles } from "./roles.ts";
import { here, reload, type View } from "./router.ts";
import { finishSignIn, settings, signIn, signOut, token } from "./session.ts";
import { tokens } from "./tokens.ts";
import { users } from "./users.ts";

const SECTIONS = new Map<string, [title: string, view: View]>([
  ["clients", ["Clients", clients]],
  ["users", ["Users", users]],
  ["roles", ["Roles", roles]],
  ["keys", ["Keys", keys]],
  ["tokens", ["Tokens", tokens]],
  ["audit", ["Audit", audit]],
  ["explain", ["Explain", explain]],
]);

const notFound: View = () => [heading("No such page", "Choose one from the menu.")];

function brand(name: string): HTMLElement {
  return box("brand", h("strong", {}, name), note("Console"));
}

function showSignIn(name: string, error?: unknown): void {
  const failed = error !== undefined;
  const card = h(
    "main",
    { className: "gate card stack" },
    h("h1", {}, `${name} console`),
    h(
      "p",
      {},
      "Manage clients, users, roles and keys. Your account needs the authority EDGEWARDEN_ADMIN.",
    ),
    failed && problem(error),
    button("Sign in", signIn, "primary"),
    failed && button("Use another account", () => signIn(true)),
  );
  fill(document.body, card);
  card.querySelector("button")?.focus();
}

function showConsole(name: string): void {
  const main = h("main");
  const menu = h("nav", { ariaLabel: "Sections" });
  const who = note();
  fill(
    document.body,
    h("header", {}, brand(name), menu, box("who", who, button("Sign out", signOut))),
    main,
    toasts,
  );
  // The name is a nicety: if this fails, the view's own call reports why.
  api<{ username?: string }>("POST", "tokens/inspect", { token: token() }).then(
    ({ username }) => fill(who, username),
    () => who.remove(),
  );

  let latest = 0;
  async function render(): Promise<void> {
    const turn = ++latest;
    const place = here();
    const [title, view] = SECTIONS.get(place.section) ?? ["Not found", notFound];
    document.title = `${title} · ${name}`;
    const links = [...SECTIONS].map(([section, [label]]) =>
      Object.assign(link(label, section), {
        ariaCurrent: section === place.section ? "page" : null,
      }),
    );
    fill(menu, ...links);
    fill(main, loading());
    let content: Node[];
    try {
      content = await view(place);
    } catch (error) {
      content = [heading(title, null), problem(error, reload)];
    }
    // A slow answer must not replace a view that was opened after it.
    if (turn !== latest) return;
    fill(main, ...content);
    main.querySelector("h1")?.focus({ preventScroll: true });
  }
  addEventListener("hashchange", () => void render());
  reload();
}

async function start(): Promise<void> {
  let name = "Edgewarden";
  try {
    ({ name } = await settings());
    await finishSignIn();
    if (token()) showConsole(name);
    else showSignIn(name);
  } catch (error) {
    showSignIn(name, error);
  }
}

void start();
