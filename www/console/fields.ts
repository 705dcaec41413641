/** The kinds of form field. Each shows one JSON value and reads it back. */

import { isObject } from "./api.ts";
import { box, h, note } from "./dom.ts";

export interface Field {
  name: string;
  show: (value: unknown) => { element: HTMLElement; read: () => unknown };
}

type Control = HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement;
type InputOptions = Partial<
  Pick<HTMLInputElement, "required" | "type" | "autocomplete" | "minLength" | "placeholder">
>;
type Maker = (name: string, label: string, hint?: string, options?: InputOptions) => Field;

let hintCount = 0;

function labelled(label: string, hint: string, control: Control): HTMLElement {
  const help = Object.assign(note(hint), { id: `hint-${++hintCount}` });
  if (hint) control.setAttribute("aria-describedby", help.id);
  control.id = `field-${hintCount}`;
  const title = h("label", { htmlFor: control.id }, label);
  return control.type === "checkbox"
    ? box("check", control, box("", title, help))
    : box("field", title, control, help);
}

function kind<Value>(
  create: (value: Value | null | undefined, options: InputOptions) => Control,
  parse: (text: string, label: string) => unknown,
): Maker {
  return (name, label, hint = "", options = {}) => ({
    name,
    show(value) {
      const control = create(value as Value | null | undefined, options);
      return { element: labelled(label, hint, control), read: () => parse(control.value, label) };
    },
  });
}

function input(value: string | number | null | undefined, options: InputOptions): HTMLInputElement {
  return h("input", {
    value: String(value ?? ""),
    autocomplete: "off",
    spellcheck: false,
    ...options,
  });
}

function area(
  value: string,
  { required = false, placeholder = "" }: InputOptions,
): HTMLTextAreaElement {
  const rows = Math.min(Math.max(value.split("\n").length, 2), 12);
  return h("textarea", {
    value,
    rows,
    required,
    placeholder,
    spellcheck: false,
    className: "mono",
  });
}

function split(text: string, separator: RegExp): string[] {
  return [...new Set(text.split(separator).map((item) => item.trim()))].filter(Boolean);
}

export const text = kind<string>(input, (value) => value.trim());
export const optional = kind<string>(input, (value) => value.trim() || null);
export const longText = kind<string>(
  (value, options) => area(value ?? "", options),
  (value) => value.trim(),
);

/** Never shows a stored value, and is left out when empty. */
export const secret = kind<string>(
  (_, options) => input("", { type: "password", autocomplete: "new-password", ...options }),
  (value) => value || undefined,
);

export const seconds = kind<number>(
  (value) => Object.assign(input(value, { type: "number", placeholder: "Default" }), { min: "1" }),
  (value) => (value ? Number(value) : null),
);

export const words = kind<string[]>(
  (value, options) => input(value?.join(" "), options),
  (value) => split(value, /\s/),
);

/** For items that may hold spaces. */
export const lines = kind<string[]>(
  (value, options) => area(value?.join("\n") ?? "", options),
  (value) => split(value, /\n/),
);

export const json = kind<object>(
  (value, options) =>
    area(value && Object.keys(value).length ? JSON.stringify(value, null, 2) : "", options),
  (value, label) => {
    try {
      const parsed: unknown = JSON.parse(value.trim() || "{}");
      if (isObject(parsed)) return parsed;
    } catch (cause) {
      throw new Error(`${label}: ${(cause as Error).message}`, { cause });
    }
    throw new Error(`${label} must be a JSON object, such as {"team": "sales"}.`);
  },
);

/** As `json`, for a field that is null when it is left empty. */
export const optionalJson: Maker = (name, ...rest) => ({
  name,
  show(value) {
    const { element, read } = json(name, ...rest).show(value);
    return { element, read: () => (Object.keys(read() as object).length ? read() : null) };
  },
});

export const links = kind<{ provider: string; subject: string }[]>(
  (value, options) =>
    area(value?.map((link) => `${link.provider} ${link.subject}`).join("\n") ?? "", options),
  (value, label) =>
    split(value, /\n/).map((line) => {
      const [, provider, subject] = /^(\S+)\s+(.+)$/.exec(line) ?? [];
      if (!subject) throw new Error(`${label}: "${line}" needs a provider, a space and a subject.`);
      return { provider, subject };
    }),
);

export function flag(name: string, label: string, hint = ""): Field {
  return {
    name,
    show(value) {
      const control = h("input", { type: "checkbox", checked: value === true });
      return { element: labelled(label, hint, control), read: () => control.checked };
    },
  };
}

export function oneOf(
  name: string,
  label: string,
  options: [value: unknown, title: string][],
  hint = "",
): Field {
  return {
    name,
    show(value) {
      const items = options.map(([option, title]) =>
        h("option", { selected: option === value }, title),
      );
      const control = h("select", {}, ...items);
      return {
        element: labelled(label, hint, control),
        read: () => options[control.selectedIndex]?.[0],
      };
    },
  };
}

/** The last part of a URN. Any other name stays as it is. */
export function shortName(name: string): string {
  return name.replace(/^urn:ietf:.*:/, "");
}

/** A checkbox for each usual item, and a line for any others. */
export function someOf(name: string, label: string, usual: string[], othersLabel: string): Field {
  return {
    name,
    show(value) {
      const chosen = (value ?? []) as string[];
      const boxes = usual.map((item) => flag(item, shortName(item)).show(chosen.includes(item)));
      const others = words(name, othersLabel, "Separated by spaces.").show(
        chosen.filter((item) => !usual.includes(item)),
      );
      const ticks = h(
        "fieldset",
        { className: "ticks" },
        h("legend", {}, label),
        ...boxes.map((tick) => tick.element),
      );
      return {
        element: box("wide", ticks, others.element),
        read: () => [
          ...new Set([
            ...usual.filter((_, index) => boxes[index]?.read()),
            ...(others.read() as string[]),
          ]),
        ],
      };
    },
  };
}
