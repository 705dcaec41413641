/**
 * The views that clients, users and roles share: a searchable list, a form for a new one, and an
 * editor with tabs.
 */

import { api, mergePatch, nextFound, type Page, type Stored, withQuery } from "./api.ts";
import {
  box,
  type Child,
  type Column,
  empty,
  fill,
  h,
  heading,
  link,
  note,
  path,
  time,
} from "./dom.ts";
import { dangerButton, problem, showSecret, toast } from "./feedback.ts";
import { form, type FormElement, type Group } from "./form.ts";
import { list } from "./list.ts";
import { go, reload, type View } from "./router.ts";
import { type Start, startPicker } from "./starts.ts";

const SEARCH_DELAY_MS = 200;

export interface Kind<Item> {
  /** In the singular; its plural is the path, in the API and in the console. */
  noun: string;
  about: string;
  searchHint: string;
  /** A second way to look, when no name begins with the text. */
  findExact?: (text: string) => Promise<Page<Item>>;
  /** A checkbox that narrows the list, by setting a parameter of the API to true. */
  subset?: { label: string; parameter: string };
  id: (item: Item) => string;
  title: (item: Item) => string;
  summary?: (item: Item) => Child;
  /** Shown above every tab. */
  banner?: (item: Item) => Promise<Child>;
  columns: Column<Item>[];
  defaults: Partial<Item>;
  starts?: () => Promise<Start[]>;
  /** Reads what its views need besides the records themselves. */
  prepare?: () => Promise<void>;
  groups: (isNew: boolean) => Group[];
  deleteWarning: string;
  tabs?: Record<string, (item: Item) => Child[]>;
}

function capital(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

function whenEmpty<Item>(kind: Kind<Item>, prefix: string, isNarrowed: boolean): HTMLElement {
  if (prefix)
    return empty(`No ${kind.noun} matches “${prefix}”`, "The search looks at how a name begins.");
  if (isNarrowed) return empty(`No such ${kind.noun}`, "Clear the checkbox to see the others.");
  const advice = `Choose “New ${kind.noun}”, or bring them in with edgewarden import.`;
  return empty(`No ${kind.noun}s yet`, advice);
}

function index<Item>(kind: Kind<Item>, section: string, initial: URLSearchParams): Node[] {
  const { subset } = kind;
  const results = box("");
  const search = h("input", {
    type: "search",
    value: initial.get("prefix") ?? "",
    placeholder: kind.searchHint,
    ariaLabel: `Search ${section}`,
  });
  const narrow = h("input", {
    type: "checkbox",
    checked: subset ? initial.has(subset.parameter) : false,
  });
  const query = (): { prefix: string } => ({
    prefix: search.value.trim(),
    ...(subset && narrow.checked && { [subset.parameter]: "true" }),
  });
  const show = (): void => {
    const asked = query();
    const read = async (after: string | null): Promise<Page<Item>> => {
      const page = await nextFound<Item>(section, { ...asked, after });
      return asked.prefix && !after && !page.items.length && kind.findExact
        ? kind.findExact(asked.prefix)
        : page;
    };
    fill(results, list(read, kind.columns, whenEmpty(kind, asked.prefix, narrow.checked)));
  };

  let timer: ReturnType<typeof setTimeout> | undefined;
  search.oninput = narrow.oninput = () => {
    history.replaceState(null, "", withQuery(`#/${section}`, query()));
    clearTimeout(timer);
    timer = setTimeout(show, SEARCH_DELAY_MS);
  };
  show();
  const add = h("a", { href: `#/${section}?new`, className: "button primary" }, `New ${kind.noun}`);
  const filter = subset && h("label", { className: "check" }, narrow, subset.label);
  return [heading(capital(section), kind.about, add), box("toolbar", search, filter), results];
}

async function creator<Item>(kind: Kind<Item>, section: string): Promise<Node[]> {
  const submit = async (values: object): Promise<void> => {
    const created = await api<Item & { secret?: string }>("POST", section, values);
    if (created.secret) await showSecret(created.secret);
    toast(`${capital(kind.noun)} created`);
    go(section, kind.id(created));
  };
  const formWith = (values: object): FormElement =>
    form({ groups: kind.groups(true), values, label: `Create ${kind.noun}`, submit });
  const starts = (await kind.starts?.()) ?? [];
  let shown = formWith({ ...kind.defaults, ...starts[0]?.values });
  const trouble = box("");
  const choose = (start: Start): void => {
    try {
      const next = formWith({ ...shown.read(), ...start.values });
      shown.replaceWith(next);
      shown = next;
      fill(trouble);
    } catch (error) {
      fill(trouble, problem(error));
    }
  };
  const picker = starts.length > 0 ? [box("", startPicker(starts, choose), trouble)] : [];
  return [heading(`New ${kind.noun}`, null), ...picker, shown];
}

function editor<Item extends Stored>(kind: Kind<Item>, section: string, item: Item): Child[] {
  const address = path(section, kind.id(item));
  const remove = dangerButton({
    label: `Delete ${kind.noun}`,
    question: `Delete ${kind.title(item)}?`,
    consequence: `${kind.deleteWarning} This cannot be undone.`,
    run: () => api("DELETE", address, undefined, item.revision),
    done: `${capital(kind.noun)} deleted`,
    after: () => go(section),
  });
  const edit = form({
    groups: kind.groups(false),
    values: item,
    label: "Save changes",
    extra: remove,
    async submit(values, initial) {
      const patch = mergePatch(initial, values);
      if (!Object.keys(patch).length) return toast("Nothing has changed");
      await api("PATCH", address, patch, item.revision);
      toast("Saved");
      reload();
    },
  });
  return [edit, note("Created ", time(item.created_at), " · changed ", time(item.updated_at))];
}

export function records<Item extends Stored>(kind: Kind<Item>): View {
  return async ({ section, id, tab, query }) => {
    await kind.prepare?.();
    if (!id && !query.has("new")) return index(kind, section, query);
    const back = box("back", link(`← ${capital(section)}`, section));
    if (!id) return [back, ...(await creator(kind, section))];

    const item = await api<Item>("GET", path(section, id));
    const tabs = new Map(Object.entries(kind.tabs ?? {}));
    const open = tabs.get(tab);
    const links = ["details", ...tabs.keys()].map((name) => {
      const ariaCurrent = name === (open ? tab : "details") ? "page" : null;
      return Object.assign(link(capital(name), section, id, name), { ariaCurrent });
    });
    const strip =
      tabs.size > 0 && h("nav", { className: "tabs", ariaLabel: capital(kind.noun) }, ...links);
    const content = open ? open(item) : editor(kind, section, item);
    const banner = await kind.banner?.(item).catch(problem);
    return [
      back,
      heading(kind.title(item), kind.summary?.(item)),
      box("stack", banner, strip, ...content),
    ];
  };
}
