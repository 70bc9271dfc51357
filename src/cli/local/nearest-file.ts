import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** The file of this name that is beside `path`, or in the nearest folder above it. */
export function nearestFile(name: string, path: string): string | undefined {
  const folder = dirname(path);
  if (folder === path) return undefined;
  return existsSync(join(folder, name)) ? join(folder, name) : nearestFile(name, folder);
}
