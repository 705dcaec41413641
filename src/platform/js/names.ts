// Header names that recur on every request. The engine interns a new string before it looks it up
// in a `Map` or uses it as a key, which costs more than comparing it with the few known names of
// its length.

export class Names<T extends { name: string }> {
  readonly #byLength: T[][] = [];

  find(name: string): T | undefined {
    for (const known of this.#byLength[name.length] ?? []) if (known.name === name) return known;
    return undefined;
  }

  add(entry: T): T {
    (this.#byLength[entry.name.length] ??= []).push(entry);
    return entry;
  }
}
