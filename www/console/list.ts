/** A table that reads a list a page at a time, with its loading, empty and error states. */

import { api, type Page, withQuery } from "./api.ts";
import { box, type Column, fill, h, rows, table } from "./dom.ts";
import { button, loading, problem } from "./feedback.ts";

export type Reader<Item> = (after: string | null) => Promise<Page<Item>>;

export function reader<Item>(path: string): Reader<Item> {
  return (after) => api("GET", withQuery(path, { after }));
}

export function list<Item>(
  read: Reader<Item>,
  columns: Column<Item>[],
  whenEmpty: HTMLElement,
): HTMLElement {
  const body = h("tbody");
  const grid = table(columns, body);
  const foot = box("more", loading());
  grid.hidden = true;

  async function load(after: string | null): Promise<void> {
    try {
      const { items, next } = await read(after);
      const added = rows(columns, items);
      body.append(...added);
      grid.hidden = !body.hasChildNodes();
      fill(foot, next ? button("Load more", () => load(next)) : grid.hidden && whenEmpty);
      // The button that had the focus is gone, so the keyboard carries on from the first new row.
      if (after && added[0]) Object.assign(added[0], { tabIndex: -1 }).focus();
    } catch (error) {
      fill(
        foot,
        problem(error, () => load(after)),
      );
    }
  }

  void load(null);
  return box("", grid, foot);
}
