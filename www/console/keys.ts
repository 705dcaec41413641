/** Signing keys: rotation, import and withdrawal. */

import { api } from "./api.ts";
import {
  badge,
  box,
  type Child,
  code,
  type Column,
  empty,
  h,
  heading,
  note,
  path,
  time,
} from "./dom.ts";
import { button, dangerButton, toast } from "./feedback.ts";
import { longText, secret } from "./fields.ts";
import { form } from "./form.ts";
import { list, reader } from "./list.ts";
import { reload, type View } from "./router.ts";

interface Key {
  kid: string;
  alg: string;
  state: keyof typeof STATES;
  pinned: boolean;
  imported: boolean;
  created_at: number;
  active_from: number;
}

const STATES = {
  active: ["good", "Signs new tokens"],
  pending: ["warn", "Published, not yet signing"],
  retired: ["plain", "Verifies older tokens"],
  pinned: ["good", "Signs Spring-profile tokens"],
} as const;

function purpose({ state, pinned }: Key): string {
  return state === "active" && pinned ? "Signs new tokens, Spring's too" : STATES[state][1];
}

function withdraw({ kid, pinned }: Key): Child {
  const pinning = pinned
    ? " Spring resource servers that hold this key will need the next one."
    : "";
  return dangerButton({
    label: "Withdraw",
    question: `Withdraw the key ${kid}?`,
    consequence: `Every token that it signed stops working, perhaps your own too.${pinning} This cannot be undone.`,
    run: () => api("DELETE", path("keys", kid)),
    done: "Key withdrawn",
  });
}

const columns: Column<Key>[] = [
  ["Key ID", (key) => box("", code(key.kid), note(key.alg, key.imported && ", imported"))],
  ["State", (key) => box("", badge(key.state, STATES[key.state][0]), note(purpose(key)))],
  ["Signs from", (key) => box("", time(key.active_from), note("made ", time(key.created_at)))],
  ["", withdraw],
];

async function change(step: string, done: string, body?: object): Promise<void> {
  await api("POST", `keys/${step}`, body);
  toast(done);
  reload();
}

function importer(): HTMLElement {
  const fields = [
    longText("pem", "RSA private key", "PEM, in PKCS#8 or PKCS#1 form."),
    secret("hmac_secret", "Or an HMAC secret", "The signing key of a Spring server."),
  ];
  return form({
    groups: [["", fields]],
    label: "Import key",
    submit: ({ pem, hmac_secret }) =>
      change("import", "Key imported", { pem: pem || undefined, hmac_secret }),
  });
}

export const keys: View = () => {
  const rotate = button(
    "Rotate",
    () => change("rotate", "The new key signs in 10 minutes", {}),
    "primary",
  );
  const rotateNow = dangerButton({
    label: "Rotate now",
    question: "Sign with a new key at once?",
    consequence:
      "A service that has cached the key set may refuse new tokens until it reads the set again.",
    run: () => api("POST", "keys/rotate", { now: true }),
    done: "Key rotated",
  });
  const reseal = button("Reseal keys", async () => {
    let after: string | null = "";
    while (after !== null) {
      const page: { next: string | null } = await api(
        "POST",
        `factors/reseal?after=${encodeURIComponent(after)}`,
        {},
      );
      after = page.next;
    }
    await change("reseal", "Keys resealed");
  });
  return [
    heading(
      "Signing keys",
      "A new key is published 10 minutes before it signs.",
      rotateNow,
      rotate,
    ),
    list(reader("keys"), columns, empty("No keys yet", "The first one is made when it is needed.")),
    box(
      "toolbar card",
      note("After you change EDGEWARDEN_SECRET, seal the stored keys with the new one."),
      reseal,
    ),
    h("details", {}, h("summary", {}, "Import a key"), importer()),
  ];
};
