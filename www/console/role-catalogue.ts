/** The roles that exist, for picking a user's roles and for telling who is an administrator. */

import { api, type Page, withQuery } from "./api.ts";
import { badge, box, type Child, h, note } from "./dom.ts";
import { type Field, flag, lines } from "./fields.ts";

const ADMIN_AUTHORITY = "EDGEWARDEN_ADMIN";
const MOST_ROLES = 1000;
/** A longer list gets a box to filter it. */
const SHORT_LIST = 12;

interface Role {
  name: string;
  description: string | null;
  permissions: string[];
}

let known: Role[] = [];
let isComplete = true;

export async function loadRoles(): Promise<void> {
  const roles: Role[] = [];
  let after: string | null = null;
  do {
    const page: Page<Role> = await api("GET", withQuery("roles", { limit: "200", after }));
    roles.push(...page.items);
    after = page.next;
  } while (after && roles.length < MOST_ROLES);
  known = roles;
  isComplete = after === null;
}

function makesAdministrators(role: Role): boolean {
  return role.name === ADMIN_AUTHORITY || role.permissions.includes(ADMIN_AUTHORITY);
}

export function roleMark(role: Role): Child {
  return makesAdministrators(role) && badge("Administrator", "warn");
}

export function userMark(user: { roles: string[]; authorities: string[] }): Child {
  const byRole = known.some((role) => makesAdministrators(role) && user.roles.includes(role.name));
  return (byRole || user.authorities.includes(ADMIN_AUTHORITY)) && badge("Administrator", "warn");
}

function hintFor(role: Role): string {
  const opens = makesAdministrators(role) && "Opens this console.";
  return [role.description, opens].filter(Boolean).join(" · ");
}

function filterFor(ticks: { name: string; element: HTMLElement }[]): HTMLElement {
  const input = h("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter roles" });
  input.oninput = () => {
    const wanted = input.value.trim().toLowerCase();
    for (const { name, element } of ticks) element.hidden = !name.toLowerCase().includes(wanted);
  };
  // Enter would save the form.
  input.onkeydown = ({ key }) => key !== "Enter";
  return input;
}

export const rolePicker: Field = {
  name: "roles",
  show(value) {
    const held = (value ?? []) as string[];
    const ticks = known.map((role) => ({
      name: role.name,
      ...flag(role.name, role.name, hintFor(role)).show(held.includes(role.name)),
    }));
    const unlisted = held.filter((name) => known.every((role) => role.name !== name));
    const others = lines("roles", "Other roles", "One a line; each must exist.").show(unlisted);
    const picker = h(
      "fieldset",
      { className: "picker" },
      h("legend", {}, "Roles"),
      ticks.length > SHORT_LIST && filterFor(ticks),
      box("choices", ...ticks.map((tick) => tick.element)),
      ticks.length === 0 && note("There are no roles yet. Make one under Roles."),
    );
    return {
      element: box("wide", picker, (!isComplete || unlisted.length > 0) && others.element),
      read() {
        const ticked = ticks.filter((tick) => tick.read()).map((tick) => tick.name);
        return [...new Set([...ticked, ...(others.read() as string[])])];
      },
    };
  },
};
