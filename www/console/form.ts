/** Lays fields out as a form, which keeps what was typed when the server refuses it. */

import { box, type Child, fill, h } from "./dom.ts";
import { problem, whileBusy } from "./feedback.ts";
import type { Field } from "./fields.ts";

export type Values = Record<string, unknown>;
export type Group = [title: string, fields: (Field | false)[], folded?: boolean];

interface Form {
  groups: Group[];
  values?: object;
  label: string;
  /** `initial` is what the form read before any edit. */
  submit: (values: Values, initial: Values) => Promise<unknown>;
  extra?: Child;
}

/** `read` gives what the form holds at that moment. */
export type FormElement = HTMLFormElement & { read: () => Values };

export function form({ groups, values = {}, label, submit, extra }: Form): FormElement {
  const readers: [string, () => unknown][] = [];
  const read = (): Values => Object.fromEntries(readers.map(([name, value]) => [name, value()]));
  const show = (field: Field): HTMLElement => {
    const shown = field.show((values as Values)[field.name]);
    readers.push([field.name, shown.read]);
    return shown.element;
  };
  const cards = groups.map(([title, fields, folded]) => {
    const grid = box("fields", ...fields.map((field) => field && show(field)));
    return folded
      ? h("details", { className: "card" }, h("summary", {}, title), grid)
      : h("section", { className: "card" }, title && h("h2", {}, title), grid);
  });

  const initial = read();
  const error = box("");
  const save = h("button", { className: "primary" }, label);
  const element = h(
    "form",
    { className: "stack" },
    ...cards,
    box("bar", error, box("actions", save, extra)),
  );
  element.onsubmit = (event) => {
    event.preventDefault();
    fill(error);
    whileBusy(save, () => submit(read(), initial)).catch((cause: unknown) =>
      fill(error, problem(cause)),
    );
  };
  // A browser cannot point at an invalid field that is folded away.
  element.addEventListener(
    "invalid",
    ({ target }) => (target as Element).closest("details")?.setAttribute("open", ""),
    true,
  );
  return Object.assign(element, { read });
}
