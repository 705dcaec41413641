/** A choice of starting points above the form for a new record. */

import { box, h, note } from "./dom.ts";
import type { Values } from "./form.ts";

export interface Start {
  label: string;
  hint: string;
  /** The fields that it sets. The others keep what was typed. */
  values: Values;
}

/** The first is chosen at the beginning. */
export function startPicker(starts: Start[], choose: (start: Start) => void): HTMLElement {
  const options = starts.map((start, index) => {
    const id = `start-${index}`;
    const radio = h("input", { type: "radio", name: "start", id, checked: index === 0 });
    radio.setAttribute("aria-describedby", `${id}-hint`);
    radio.onchange = () => choose(start);
    const hint = Object.assign(note(start.hint), { id: `${id}-hint` });
    return box("check", radio, box("", h("label", { htmlFor: id }, start.label), hint));
  });
  const legend = h("legend", {}, "Kind");
  return box("card", h("fieldset", { className: "picker" }, legend, box("fields", ...options)));
}
