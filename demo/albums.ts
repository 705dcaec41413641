// The demo's photos: one album for each subject, optionally kept in a file.
import { randomUUID } from "node:crypto";
import { basename, dirname } from "node:path";
import { publish, readIfPresent } from "../scripts/lib/files.ts";
import { landscape } from "./landscape.ts";

export const MAX_PHOTOS = 100;

const FIRST_TITLES = [
  "Lake at dawn",
  "Summer ridge",
  "Evening in the hills",
  "Moonlit bay",
  "Autumn valley",
  "First snow",
];

interface Entry {
  id: string;
  title: string;
}

export interface Photo extends Entry {
  image: string;
}

export class Albums {
  readonly #file: string | undefined;
  readonly #albums: Map<string, Entry[]>;

  constructor(file?: string) {
    this.#file = file;
    this.#albums = new Map(JSON.parse((file && readIfPresent(file)) || "[]"));
  }

  list(subject: string): Photo[] {
    return this.#album(subject).map((entry) => develop(subject, entry));
  }

  /** Undefined when the album is full. */
  add(subject: string, title: string): Photo | undefined {
    const album = this.#album(subject);
    if (album.length >= MAX_PHOTOS) return undefined;
    const entry = { id: randomUUID(), title };
    this.#save(subject, [...album, entry]);
    return develop(subject, entry);
  }

  remove(subject: string, id: string): boolean {
    const album = this.#album(subject);
    const rest = album.filter((entry) => entry.id !== id);
    this.#save(subject, rest);
    return rest.length < album.length;
  }

  stats(): { albums: number; photos: number } {
    return { albums: this.#albums.size, photos: [...this.#albums.values()].flat().length };
  }

  #album(subject: string): Entry[] {
    const album =
      this.#albums.get(subject) ??
      FIRST_TITLES.map((title, index) => ({ id: String(index + 1), title }));
    this.#albums.set(subject, album);
    return album;
  }

  #save(subject: string, album: Entry[]): void {
    this.#albums.set(subject, album);
    if (this.#file)
      publish(dirname(this.#file), { [basename(this.#file)]: JSON.stringify([...this.#albums]) });
  }
}

function develop(subject: string, entry: Entry): Photo {
  return { ...entry, image: landscape(`${subject}:${entry.id}`, entry.title) };
}
