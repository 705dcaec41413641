// Makes roles, users and clients, in the Worker and in the model, and what a run starts with.
import { randomUUID } from "node:crypto";
import { SignJWT } from "jose";
import { importAll, md5Hash } from "../spring/support.ts";
import { CALLBACK, DAY } from "../support/actors.ts";
import { DEVICE_GRANT } from "../support/device.ts";
import {
  CLIENT_KINDS,
  type Client,
  type ClientId,
  PERMISSION,
  ROLE_NAMES,
  type Role,
  USER_NAMES,
  type User,
  authoritiesOf,
} from "./records.ts";
import { Fate, LIVE } from "./verdict.ts";
import type { World } from "./world.ts";

export const TOKEN_EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const GRANT_TYPES = [
  "password",
  "authorization_code",
  "implicit",
  "refresh_token",
  "client_credentials",
  "sms",
  DEVICE_GRANT,
  TOKEN_EXCHANGE,
];
const OLD_SIGNING_KEY = randomUUID();

export async function createRole({ worker, model }: World, name: string): Promise<Role> {
  const role = { label: name, permissions: [PERMISSION] };
  await worker.admin("POST", "roles", { name, permissions: role.permissions });
  model.roles.set(name, role);
  return role;
}

/** By import, which takes a cheap hash. */
export async function createUser({ worker, model }: World, name: string, roles: Role[]) {
  const label = model.step === 0 ? name : `${name}#${model.step}`;
  const password = randomUUID();
  const phone = `+1555${USER_NAMES.indexOf(name)}${String(model.step).padStart(6, "0")}`;
  const record = {
    username: name,
    password_hash: md5Hash(password),
    phone,
    roles: roles.map((role) => role.label),
    attributes: { team: 0 },
    links: [{ provider: "forge", subject: label }],
  };
  await importAll(worker, { users: [record] });
  const { items } = await worker.admin("GET", `users?username=${name}`);
  const user: User = { label, id: items[0].id, name, password, phone, roles };
  model.users.add(user);
  return user;
}

export async function createClient({ worker, model, key }: World, id: ClientId): Promise<Client> {
  const fields = {
    ...CLIENT_KINDS[id],
    enabled: true,
    scopes: ["openid", "read", "write"],
    resource_ids: [],
    authorities: [PERMISSION],
  };
  await worker.admin("POST", "clients", {
    ...fields,
    client_id: id,
    grant_types: GRANT_TYPES,
    auto_approve: ["openid", "read"],
    redirect_uris: [CALLBACK],
    attributes: { plan: 0 },
    jwks: key.jwks,
  });
  const { secret } = await worker.admin("POST", `clients/${id}/secrets`, {});
  const client = { ...fields, label: id, secret };
  model.clients.set(id, client);
  return client;
}

/** A token as the old Spring server wrote it, before the import. */
async function addLegacyToken({ model }: World, client: Client, user?: User, days = 90) {
  const jti = randomUUID();
  const expires = model.now + days * DAY;
  const authorities = user ? authoritiesOf(user) : client.authorities;
  const scopes = ["read", "write"];
  const written = { client_id: client.label, user_name: user?.name, authorities, scope: scopes };
  const value = await new SignJWT({ ...written, jti, exp: expires })
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .sign(Buffer.from(OLD_SIGNING_KEY));
  model.add({
    kind: "legacy token",
    label: `the ${days}-day legacy token of ${user?.label ?? "no user"} at ${client.label}`,
    value,
    jti,
    user,
    client,
    claims: { subject: user?.id ?? client.label, authorities, scopes, audience: [], fresh: LIVE },
    expires,
    fate: new Fate(),
  });
}

export const OPENING = "alice has ROLE_STAFF, bob has ROLE_EDITOR, and carol has no role.";

export async function populate(world: World, clientIds: ClientId[]): Promise<void> {
  await world.worker.admin("POST", "keys/import", { hmac_secret: OLD_SIGNING_KEY });
  const users = [
    await createUser(world, "alice", [await createRole(world, ROLE_NAMES[0])]),
    await createUser(world, "bob", [await createRole(world, ROLE_NAMES[1])]),
    await createUser(world, "carol", []),
  ];
  for (const id of clientIds) {
    const client = await createClient(world, id);
    if (client.profile !== "spring") continue;
    for (const user of users) await addLegacyToken(world, client, user);
    await addLegacyToken(world, client);
    await addLegacyToken(world, client, users[0], 4);
  }
}
