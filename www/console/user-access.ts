/** A user's second factors, and invitations. */
import { api } from "./api.ts";
import { box, type Child, type Column, empty, note, path, time } from "./dom.ts";
import { button, dangerButton, showSecret, toast } from "./feedback.ts";
import { list } from "./list.ts";

export interface Factors {
  passkeys: { name: string; created_at: number }[];
  authenticator: boolean;
  recovery_codes: number;
}

interface Holder {
  id: string;
  username: string;
  email: string | null;
  factors: Factors;
}

type Row = [factor: string, detail: Child];

function rows({ passkeys, authenticator, recovery_codes }: Factors): Row[] {
  const all: Row[] = passkeys.map(({ name, created_at }) => [`Passkey: ${name}`, time(created_at)]);
  if (authenticator) all.push(["Authenticator app", ""]);
  if (all.length > 0) all.push(["Recovery codes", `${recovery_codes} unused`]);
  return all;
}

export function security(user: Holder): Child[] {
  const invitations = path("users", user.id, "invitations");
  const invite = button("Make an invitation link", async () => {
    const { url } = await api<{ url: string }>("POST", invitations, {});
    await showSecret(url, "Invitation link", "It works once, for seven days.");
  });
  const mail = button("Mail an invitation", async () => {
    await api("POST", invitations, { send: true });
    toast(`Sent to ${user.email}`);
  });
  const items = rows(user.factors);
  const reset = dangerButton({
    label: "Reset factors",
    question: `Remove the second factors of ${user.username}?`,
    consequence: "Every login ends, and a password alone then signs in. Be sure who is asking.",
    run: () => api("DELETE", path("users", user.id, "factors")),
    done: "Factors removed",
  });
  const columns: Column<Row>[] = [
    ["Factor", ([factor]) => factor],
    ["", ([, detail]) => detail],
  ];
  return [
    box(
      "toolbar",
      note("An invitation lets the user set a password or a passkey."),
      invite,
      user.email !== null && mail,
      items.length > 0 && reset,
    ),
    list(
      async () => ({ items, next: null }),
      columns,
      empty("No second factor", "People add one on their account page."),
    ),
  ];
}
