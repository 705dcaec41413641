/** Users, with their logins, approvals and lockout. */

import { api, type Stored, withQuery } from "./api.ts";
import {
  badge,
  box,
  type Child,
  chips,
  code,
  type Column,
  empty,
  h,
  link,
  note,
  path,
  time,
} from "./dom.ts";
import { button, dangerButton, toast } from "./feedback.ts";
import { flag, json, lines, links, optional, secret, text } from "./fields.ts";
import type { Group } from "./form.ts";
import { list, reader } from "./list.ts";
import { records } from "./records.ts";
import { loadRoles, rolePicker, userMark } from "./role-catalogue.ts";
import { reload } from "./router.ts";
import { type Factors, security } from "./user-access.ts";

interface User extends Stored {
  id: string;
  username: string;
  email: string | null;
  phone: string | null;
  user_type: string | null;
  roles: string[];
  authorities: string[];
  disabled: boolean;
  locked: boolean;
  account_expired: boolean;
  password_expired: boolean;
  password_scheme: string | null;
  factors: Factors;
}

interface Login {
  id: string;
  client_id: string | null;
  scopes: string[];
  last_used_at: number;
  expires_at: number;
  address: string;
  user_agent: string;
}

interface Approval {
  client_id: string;
  scopes: string[];
  expires_at: number;
}

interface Lockout {
  failures: number;
  locked: boolean;
  locked_until: number | null;
}

function groups(isNew: boolean): Group[] {
  const identity = [
    text("username", "Username", "", { required: true }),
    isNew
      ? secret("password", "Password", "At least 8 characters, or empty for none.", {
          minLength: 8,
        })
      : secret("password", "New password", "Leave it empty to keep the current one.", {
          minLength: 8,
        }),
    optional("email", "E-mail"),
    optional("phone", "Phone"),
    flag(
      "email_verified",
      "Address verified",
      "Apps are told that the e-mail address is this user's.",
    ),
  ];
  const access = [
    rolePicker,
    lines("authorities", "Extra authorities", "One a line. EDGEWARDEN_ADMIN opens this console."),
    flag("disabled", "Disabled", "Cannot sign in."),
    flag("locked", "Locked", "Cannot sign in until unlocked."),
    flag("account_expired", "Account expired", "Cannot sign in."),
    flag("password_expired", "Password expired", "Must choose a new one at the next sign-in."),
  ];
  const advanced = [
    links("links", "Linked identities", "A provider, a space and a subject on each line."),
    json("attributes", "Attributes", "A JSON object."),
    optional("user_type", "User type", "Empty for the default population."),
  ];
  return [
    ["User", identity],
    ["Access", access],
    ["Advanced", advanced, true],
  ];
}

function lockoutLine(user: User, { failures, locked, locked_until }: Lockout): Child {
  if (!user.locked && !locked && !failures) return null;
  const unlock = button("Unlock", async () => {
    await api("POST", path("users", user.id, "unlock"));
    toast("Unlocked");
    reload();
  });
  const state =
    locked && locked_until
      ? ["Locked until ", time(locked_until), ". "]
      : [(locked || user.locked) && "Locked. "];
  return box(
    "card toolbar warn",
    h("p", {}, ...state, `Recent failed sign-ins: ${failures}.`),
    unlock,
  );
}

function logins(user: User): Child[] {
  const address = path("users", user.id, "logins");
  const end = (login: Login): Child =>
    dangerButton({
      label: "End login",
      question: "End this login?",
      consequence: `${user.username} will have to sign in again ${login.client_id ? `to ${login.client_id}` : "there"}.`,
      run: () => api("DELETE", `${address}/${path(login.id)}`),
      done: "Login ended",
    });
  const endAll = dangerButton({
    label: "Sign out everywhere",
    question: `Sign ${user.username} out everywhere?`,
    consequence: "Every login ends, and the user's tokens stop working.",
    run: () => api("DELETE", address),
    done: "Signed out everywhere",
  });
  const where = ({ client_id, scopes }: Login): Child =>
    client_id ? box("", link(client_id, "clients", client_id), note(scopes.join(" "))) : "Browser";
  const from = ({ address: ip, user_agent }: Login): Child =>
    box("", ip, h("small", { className: "clip", title: user_agent }, user_agent));
  const columns: Column<Login>[] = [
    ["Login", where],
    ["From", from],
    [
      "Last used",
      (login) => box("", time(login.last_used_at), note("ends ", time(login.expires_at))),
    ],
    ["", end],
  ];
  return [
    box("toolbar", note("The browsers and apps that hold a login for this user."), endAll),
    list(
      reader(address),
      columns,
      empty("Not signed in anywhere", "A login appears here once the user signs in."),
    ),
  ];
}

function approvals(user: User): Child[] {
  const address = path("users", user.id, "approvals");
  const withdraw = ({ client_id }: Approval): Child =>
    dangerButton({
      label: "Withdraw",
      question: `Withdraw the approval of ${client_id}?`,
      consequence: `${user.username} will be asked for consent again.`,
      run: () => api("DELETE", `${address}/${path(client_id)}`),
      done: "Approval withdrawn",
    });
  const columns: Column<Approval>[] = [
    ["Client", ({ client_id }) => link(client_id, "clients", client_id)],
    ["Scopes", ({ scopes }) => chips(scopes, Infinity)],
    ["Until", ({ expires_at }) => time(expires_at)],
    ["", withdraw],
  ];
  return [
    list(
      reader(address),
      columns,
      empty("No approvals", "What the user allows on a consent page appears here."),
    ),
  ];
}

function status(user: User): HTMLElement {
  const limits = [
    user.disabled && badge("Disabled", "bad"),
    user.locked && badge("Locked", "bad"),
    user.account_expired && badge("Expired", "bad"),
    user.password_expired && badge("Password expired", "warn"),
  ];
  return box("chips", ...limits, !limits.some(Boolean) && badge("Active", "good"), userMark(user));
}

export const users = records<User>({
  noun: "user",
  about: "The people who may sign in.",
  searchHint: "Search by username, e-mail or phone",
  findExact: (username) => api("GET", withQuery("users", { username })),
  id: (user) => user.id,
  title: (user) => user.username,
  summary: (user) =>
    box("chips", status(user), code(user.id), badge(user.password_scheme ?? "No password")),
  banner: async (user) => lockoutLine(user, await api("GET", path("users", user.id, "lockout"))),
  columns: [
    ["Username", (user) => box("", link(user.username, "users", user.id), note(user.user_type))],
    ["Contact", (user) => user.email ?? user.phone],
    ["Roles", (user) => chips(user.roles)],
    ["Status", status],
  ],
  defaults: {},
  prepare: loadRoles,
  groups,
  deleteWarning:
    "The user will be signed out and unable to sign in. To keep the record, disable it instead.",
  tabs: { logins, approvals, security },
});
