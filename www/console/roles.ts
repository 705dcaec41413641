/** Roles and their permissions. */

import type { Stored } from "./api.ts";
import { chips, link } from "./dom.ts";
import { lines, optional, text } from "./fields.ts";
import { records } from "./records.ts";

interface Role extends Stored {
  name: string;
  description: string | null;
  permissions: string[];
}

export const roles = records<Role>({
  noun: "role",
  about: "A user with a role holds its name and its permissions as authorities.",
  searchHint: "Search by the start of a name",
  id: (role) => role.name,
  title: (role) => role.name,
  columns: [
    ["Role", (role) => link(role.name, "roles", role.name)],
    ["Description", (role) => role.description],
    ["Permissions", (role) => chips(role.permissions)],
  ],
  defaults: {},
  groups: (isNew) => [
    [
      "",
      [
        isNew && text("name", "Name", "hasRole('USER') looks for ROLE_USER.", { required: true }),
        optional("description", "Description"),
        lines("permissions", "Permissions", "One a line."),
      ],
    ],
  ],
  deleteWarning: "Users who hold it lose its permissions.",
});
