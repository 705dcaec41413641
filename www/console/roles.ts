/** Roles and their permissions. */

import { nextFound, type Page, type Stored } from "./api.ts";
import { badge, box, type Child, chips, type Column, empty, h, link, note, path } from "./dom.ts";
import { lines, optional, text } from "./fields.ts";
import { list } from "./list.ts";
import { records } from "./records.ts";
import { roleMark } from "./role-catalogue.ts";

interface Role extends Stored {
  name: string;
  description: string | null;
  permissions: string[];
  warning?: string;
}

interface Member {
  id: string;
  username: string;
  user_type: string | null;
  email: string | null;
  disabled: boolean;
}

function members(role: Role): Child[] {
  const read = (after: string | null): Promise<Page<Member>> =>
    nextFound(path("roles", role.name, "members"), { after });
  const columns: Column<Member>[] = [
    ["Username", (user) => box("", link(user.username, "users", user.id), note(user.user_type))],
    ["E-mail", (user) => user.email],
    ["Status", (user) => (user.disabled ? badge("Disabled", "bad") : badge("Enabled", "good"))],
  ];
  return [list(read, columns, empty("No members", "Roles are given on a user's page."))];
}

function marks(role: Role): Child[] {
  return [roleMark(role), role.warning !== undefined && badge("Not for hasRole", "warn")];
}

export const roles = records<Role>({
  noun: "role",
  about: "A user with a role holds its name and its permissions as authorities.",
  searchHint: "Search by the start of a name",
  id: (role) => role.name,
  title: (role) => role.name,
  summary: roleMark,
  banner: async ({ warning }) => warning && box("card warn", h("p", {}, warning)),
  columns: [
    ["Role", (role) => box("chips", link(role.name, "roles", role.name), ...marks(role))],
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
  tabs: { members },
});
