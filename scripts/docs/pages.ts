import { readdirSync } from 'node:fs';
import { join } from 'node:path';

/** The README and the manual of the package in the folder `root`, relative to it. */
export function pagesOf(root: string): string[] {
  const manual = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
  return ['README.md', ...manual.map((name) => `docs/${name}`)];
}
