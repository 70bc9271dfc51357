import { readdirSync, statSync } from 'node:fs';
import { isAbsolute, join, sep } from 'node:path';
import { tryReading } from '../../base/errors.js';

/** Bounds the work of a poll in a very large project. */
const MOST_PATHS = 5000;

/** The files that a function has loaded. They are polled, which sees every way in which editors and mounts save. */
export class SourceFiles {
  readonly #stamps = new Map<string, string | undefined>();

  /** Notes a file as it is now, which may be absent. Installed packages are left out. */
  add(path: string): void {
    if (!isAbsolute(path) || path.split(sep).includes('node_modules') || this.#stamps.has(path)) return;
    this.#stamps.set(path, stampOf(path));
  }

  /**
   * For code that does not load. Node may not tell of the file at fault, and one that is absent may yet appear. So this
   * adds the files of the attempt before, and the folders and source files of the whole project.
   */
  widen(project: string, earlier: SourceFiles | undefined): void {
    for (const path of earlier ? earlier.#stamps.keys() : []) this.add(path);
    const folders = [project];
    for (const folder of folders) {
      if (this.#stamps.size >= MOST_PATHS) return;
      this.add(folder);
      for (const entry of tryReading(() => readdirSync(folder, { withFileTypes: true })) ?? []) {
        if (/^(\.|node_modules$)/.test(entry.name)) continue;
        if (entry.isDirectory()) folders.push(join(folder, entry.name));
        else if (/\.([cm]?[jt]sx?|json)$/.test(entry.name)) this.add(join(folder, entry.name));
      }
    }
  }

  haveChanged(): boolean {
    return [...this.#stamps].some(([path, stamp]) => stampOf(path) !== stamp);
  }
}

function stampOf(path: string): string | undefined {
  const stats = tryReading(() => statSync(path, { throwIfNoEntry: false }));
  return stats && `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}`;
}
