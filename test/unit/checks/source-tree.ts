import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll } from '@jest/globals';

const parent = mkdtempSync(join(tmpdir(), 'checks-'));
afterAll(() => rmSync(parent, { recursive: true }));

/** Writes `{ path: text }` into a new folder, and returns the folder. */
export function sourceTree(files) {
  const root = mkdtempSync(join(parent, 'tree-'));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), String(text));
  }
  return root;
}
