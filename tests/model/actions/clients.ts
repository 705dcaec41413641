// An administrator changes, deletes and makes clients.
import { DAY, HOUR, MINUTE } from "../../support/actors.ts";
import { createClient } from "../population.ts";
import { type Client, DEFAULT_AUDIENCES, OTHER_AUDIENCE, PERMISSION } from "../records.ts";
import { type Action, type Step, duration, pickClient, toggled } from "./action.ts";

async function patch({ worker }: Step, client: Client, fields: Partial<Client>): Promise<void> {
  await worker.admin("PATCH", `clients/${client.label}`, fields);
  Object.assign(client, fields);
}

function giveOrTake(field: "scopes" | "authorities", item: string): Action {
  return {
    label: `change a client's ${field}`,
    weight: 0.4,
    topics: ["records", "same_token"],
    async run(step) {
      const client = pickClient(step);
      const loses = client[field].includes(item);
      step.say(`${client.label} ${loses ? "loses" : "is given"} ${item} in its ${field}.`);
      await patch(step, client, { [field]: toggled(client[field], item) });
      if (loses) step.model.stopAccessTokens(client, `its client lost one of its ${field}`);
    },
  };
}

const changeResources: Action = {
  label: "change a client's resources",
  weight: 0.8,
  topics: ["same_token"],
  async run(step) {
    const client = pickClient(step);
    // None, the default audiences, all of them, and none again. Only the second move loses nothing.
    const gains = client.resource_ids.length === DEFAULT_AUDIENCES.length;
    let resource_ids = client.resource_ids.length === 0 ? DEFAULT_AUDIENCES : [];
    if (gains) resource_ids = [...DEFAULT_AUDIENCES, OTHER_AUDIENCE];
    step.say(`The resource ids of ${client.label} become [${resource_ids.join(", ")}].`);
    await patch(step, client, { resource_ids });
    if (!gains) step.model.stopAccessTokens(client, "its client lost an audience");
  },
};

function changeLifetime(field: "access_token_ttl" | "refresh_token_ttl", values: number[]): Action {
  return {
    label: `change a client's ${field}`,
    weight: 0.5,
    topics: ["lifetimes"],
    async run(step) {
      const client = pickClient(step);
      const seconds = step.dice.pick(values.filter((value) => value !== client[field]));
      step.say(`The ${field} of ${client.label} becomes ${duration(seconds)}.`);
      await patch(step, client, { [field]: seconds });
      step.model.lifetimesChanged();
    },
  };
}

const disable: Action = {
  label: "disable a client",
  weight: 0.25,
  topics: ["records"],
  async run(step) {
    const client = pickClient(step);
    step.say(`${client.label} is disabled.`);
    await patch(step, client, { enabled: false });
    step.model.stopEverything(client, "its client was disabled");
  },
};

const enable: Action = {
  label: "enable a client",
  weight: 6,
  topics: ["records"],
  async run(step) {
    const client = step.dice.pick([...step.model.clients.values()].filter((it) => !it.enabled));
    step.say(`${client.label} is enabled.`);
    await patch(step, client, { enabled: true });
  },
};

const remove: Action = {
  label: "delete a client",
  weight: 0.25,
  topics: ["records", "legacy"],
  async run(step) {
    const client = pickClient(step);
    step.say(`${client.label} is deleted.`);
    await step.worker.admin("DELETE", `clients/${client.label}`);
    step.model.clients.delete(client.label);
    step.model.stopEverything(client, "its client was deleted");
  },
};

const create: Action = {
  label: "make a client again",
  weight: 6,
  topics: ["records", "legacy"],
  async run({ world, model, dice, clientIds, say }) {
    const id = dice.pick(clientIds.filter((it) => !model.clients.has(it)));
    say(`${id} is made again.`);
    await createClient(world, id);
  },
};

export const CLIENT_ACTIONS = [
  giveOrTake("scopes", "write"),
  giveOrTake("authorities", PERMISSION),
  changeResources,
  changeLifetime("access_token_ttl", [10 * MINUTE, 6 * HOUR, 10 * DAY]),
  changeLifetime("refresh_token_ttl", [HOUR, 2 * DAY, 60 * DAY]),
  disable,
  enable,
  remove,
  create,
];
