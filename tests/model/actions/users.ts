// An administrator changes, renames, deletes and makes users.
import { randomUUID } from "node:crypto";
import { createUser } from "../population.ts";
import { USER_NAMES, type User } from "../records.ts";
import { type Action, type Step, pickUser, toggled } from "./action.ts";

const patch = ({ worker }: Step, user: User, fields: object) =>
  worker.admin("PATCH", `users/${user.id}`, fields);

/** Most often a name that somebody had before. */
function pickFreeName({ model, dice }: Step): string {
  const taken = [...model.users].map(({ name }) => name);
  const free = USER_NAMES.filter((name) => !taken.includes(name));
  return dice.pick(free, (name) => (name === USER_NAMES.at(-1) ? 1 : 5));
}

const changeMembership: Action = {
  label: "give or take a role",
  weight: 1.5,
  topics: ["records", "same_token"],
  async run(step) {
    const { model, dice } = step;
    const [user, role] = [pickUser(step), dice.pick([...model.roles.values()])];
    const loses = user.roles.includes(role);
    step.say(`${user.label} ${loses ? "loses" : "is given"} ${role.label}.`);
    const roles = toggled(user.roles, role);
    await patch(step, user, { roles: roles.map(({ label }) => label) });
    if (!loses) return model.giveRole(user, role);
    user.roles = roles;
    model.stopAccessTokens(user, "its user lost a role");
  },
};

const changeAttribute: Action = {
  label: "change a user's attribute",
  weight: 0.3,
  topics: ["records"],
  async run(step) {
    const user = pickUser(step);
    step.say(`An attribute of ${user.label} changes.`);
    await patch(step, user, { attributes: { team: step.model.step } });
    step.model.stopAccessTokens(user, "an attribute of its user changed");
  },
};

const changePassword: Action = {
  label: "change a password",
  weight: 0.3,
  topics: ["records"],
  async run(step) {
    const user = pickUser(step);
    step.say(`${user.label} is given a new password.`);
    user.password = randomUUID();
    await patch(step, user, { password: user.password });
    step.model.stopEverything(user, "its user's password changed");
  },
};

const bar: Action = {
  label: "bar a user",
  weight: 0.4,
  topics: ["records"],
  async run(step) {
    const user = step.dice.pick([...step.model.users].filter(({ barredBy }) => !barredBy));
    user.barredBy = step.dice.pick(["disabled", "locked", "account_expired"] as const);
    step.say(`${user.label} gets the flag ${user.barredBy}.`);
    await patch(step, user, { [user.barredBy]: true });
    step.model.stopEverything(user, "its user was barred");
  },
};

const readmit: Action = {
  label: "readmit a user",
  weight: 6,
  topics: ["records"],
  async run(step) {
    const user = step.dice.pick([...step.model.users].filter(({ barredBy }) => barredBy));
    step.say(`${user.label} loses the flag ${user.barredBy}.`);
    await patch(step, user, { [user.barredBy!]: false });
    user.barredBy = undefined;
  },
};

const rename: Action = {
  label: "rename a user",
  weight: 0.6,
  topics: ["records", "legacy"],
  async run(step) {
    const [user, name] = [pickUser(step), pickFreeName(step)];
    step.say(`${user.label} takes the name "${name}".`);
    await patch(step, user, { username: name });
    user.name = name;
    step.model.stopAccessTokens(user, "its user was renamed");
  },
};

const remove: Action = {
  label: "delete a user",
  weight: 0.4,
  topics: ["records", "legacy"],
  async run(step) {
    const user = pickUser(step);
    step.say(`${user.label} is deleted.`);
    await step.worker.admin("DELETE", `users/${user.id}`);
    step.model.users.delete(user);
    step.model.stopEverything(user, "its user was deleted");
  },
};

/** Only under a name that somebody has given up. */
const create: Action = {
  label: "make a user",
  weight: 6,
  topics: ["records", "legacy"],
  async run({ world, model, dice, say }) {
    const taken = [...model.users].map(({ name }) => name);
    const name = dice.pick(USER_NAMES.slice(0, -1).filter((it) => !taken.includes(it)));
    const roles = [...model.roles.values()].filter(() => dice.chance(0.4));
    const held = roles.map(({ label }) => label).join(" and ") || "no role";
    say(`${name}#${model.step} is made, with the name "${name}" and ${held}.`);
    await createUser(world, name, roles);
  },
};

export const USER_ACTIONS = [
  changeMembership,
  changeAttribute,
  changePassword,
  bar,
  readmit,
  rename,
  remove,
  create,
];
