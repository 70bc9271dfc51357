import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { nearestFile } from './local/nearest-file.js';

/** The version of the package that this command belongs to. A bundle of the command may have none. */
export function packageVersion(): string {
  const path = nearestFile('package.json', fileURLToPath(import.meta.url));
  const { name, version }: { name?: string; version?: string } = path
    ? JSON.parse(readFileSync(path, 'utf8'))
    : {};
  return (name === 'sqs-large-message' && version) || 'unknown';
}
