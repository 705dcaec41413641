// An administrator changes, deletes and makes roles.
import { createRole } from "../population.ts";
import { PERMISSION, ROLE_NAMES } from "../records.ts";
import { Disagreement } from "../verdict.ts";
import { type Action, type Step, toggled } from "./action.ts";

async function checkListedRoles({ worker, model }: Step): Promise<void> {
  for (const user of model.users) {
    const listed = (await worker.admin("GET", `users/${user.id}`)).roles.sort().join(", ");
    const held = user.roles.map(({ label }) => label);
    if (listed === held.sort().join(", ")) continue;
    const message = `The management API lists [${listed}] for ${user.label}, who holds [${held}].`;
    throw new Disagreement("listed roles", message);
  }
}

const changePermission: Action = {
  label: "give or take a permission",
  weight: 0.7,
  topics: ["records", "same_token"],
  async run({ worker, model, dice, say }) {
    const role = dice.pick([...model.roles.values()]);
    const loses = role.permissions.includes(PERMISSION);
    say(`${role.label} ${loses ? "loses" : "is given"} ${PERMISSION}.`);
    role.permissions = toggled(role.permissions, PERMISSION);
    await worker.admin("PATCH", `roles/${role.label}`, { permissions: role.permissions });
    if (loses) model.stopHoldersOf(role, "a role of its holder lost a permission");
  },
};

const remove: Action = {
  label: "delete a role",
  weight: 0.4,
  topics: ["records", "legacy"],
  async run(step) {
    const { worker, model, dice } = step;
    const role = dice.pick([...model.roles.values()]);
    step.say(`${role.label} is deleted.`);
    await worker.admin("DELETE", `roles/${role.label}`);
    model.stopHoldersOf(role, "a role of its holder was deleted");
    model.roles.delete(role.label);
    for (const user of model.users) user.roles = user.roles.filter((held) => held !== role);
    await checkListedRoles(step);
  },
};

const create: Action = {
  label: "make a role again",
  weight: 5,
  topics: ["records", "legacy"],
  async run(step) {
    const name = step.dice.pick(ROLE_NAMES.filter((it) => !step.model.roles.has(it)));
    step.say(`${name} is made again.`);
    await createRole(step.world, name);
    await checkListedRoles(step);
  },
};

export const ROLE_ACTIONS = [changePermission, remove, create];
