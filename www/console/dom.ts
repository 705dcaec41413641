/** Builds elements. Strings always become text nodes, so no data is ever read as markup. */

export type Child = Node | string | false | null | undefined;
type Tags = HTMLElementTagNameMap;
type Properties<Tag extends keyof Tags> = Partial<Omit<Tags[Tag], "innerHTML" | "outerHTML">>;

export function h<Tag extends keyof Tags>(
  tag: Tag,
  properties: Properties<Tag> = {},
  ...children: Child[]
): Tags[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  fill(element, ...children);
  return element;
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter((child): child is Node | string => Boolean(child)));
}

export function box(className: string, ...children: Child[]): HTMLElement {
  return h("div", { className }, ...children);
}

export function code(text: string): HTMLElement {
  return h("code", {}, text);
}

export function note(...children: Child[]): HTMLElement {
  return h("small", {}, ...children);
}

export function badge(
  text: string,
  tone: "good" | "bad" | "warn" | "plain" = "plain",
): HTMLElement {
  return h("span", { className: `badge ${tone}` }, text);
}

/** The first few of a list, so that a user with hundreds of roles still takes one row. */
export function chips(items: string[], most = 6): HTMLElement {
  const rest = items.length - most;
  return box(
    "chips",
    ...items.slice(0, most).map((item) => badge(item)),
    rest > 0 && note(`+${rest} more`),
  );
}

export function time(seconds: number | null | undefined): Child {
  const date = new Date((seconds ?? NaN) * 1000);
  if (Number.isNaN(date.getTime())) return "–";
  const dateTime = date.toISOString();
  return h("time", { dateTime }, `${dateTime.replace("T", " ").slice(0, -5)} UTC`);
}

/** Joins path segments, encoding each: it serves both API paths and the console's own links. */
export function path(...segments: string[]): string {
  return segments.map(encodeURIComponent).join("/");
}

export function link(text: string, ...segments: string[]): HTMLAnchorElement {
  return h("a", { href: `#/${path(...segments)}` }, text);
}

export function heading(title: string, about: Child, ...actions: Child[]): HTMLElement {
  const words = box("", h("h1", { tabIndex: -1 }, title), box("about", about));
  return box("heading", words, box("actions", ...actions));
}

export function empty(title: string, advice: string): HTMLElement {
  return box("empty", h("strong", {}, title), h("p", {}, advice));
}

export type Column<Item> = [title: string, cell: (item: Item) => Child];

export function rows<Item>(columns: Column<Item>[], items: Item[]): HTMLElement[] {
  const cellOf = (item: Item, [title, content]: Column<Item>): HTMLElement => {
    const cell = h("td", {}, content(item));
    // On a phone a row is a card, in which each cell shows its column's title.
    if (title) cell.dataset.title = title;
    return cell;
  };
  return items.map((item) => h("tr", {}, ...columns.map((column) => cellOf(item, column))));
}

export function table<Item>(columns: Column<Item>[], body: HTMLElement): HTMLElement {
  const titles = columns.map(([title]) => (title ? h("th", { scope: "col" }, title) : h("td")));
  return box("table", h("table", {}, h("thead", {}, h("tr", {}, ...titles)), body));
}

export function pairs(entries: [string, Child][]): HTMLElement {
  return h(
    "dl",
    {},
    ...entries.flatMap(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}
