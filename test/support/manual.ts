// Takes code from the pages of the manual, so that tests run what readers see.
import { mkdirSync, mkdtempSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';

/** The TypeScript blocks of a page in `docs`, in order. */
export function blocksOf(page: string): string[] {
  return readFileSync(`docs/${page}`, 'utf8').match(/(?<=^```(?:ts|typescript)\n).*?(?=^```)/gms) ?? [];
}

/** A new folder two levels below the root, whose files can import the project's dependencies. */
export function folderForBlocks(): string {
  mkdirSync('.cache', { recursive: true });
  return mkdtempSync(resolve('.cache/blocks-'));
}
