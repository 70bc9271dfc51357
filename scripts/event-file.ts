import { readFileSync } from 'node:fs';
import { UsageError } from './command.js';

/** JSON starts with an ASCII character, so without a byte order mark its zero byte tells the order. */
function charsetOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

/** Reads an event saved as UTF-8 or UTF-16, with or without a byte order mark. */
export function readEventFile(path: string): unknown {
  const step = <Result>(fault: string, work: () => Result): Result => {
    try {
      return work();
    } catch (error) {
      throw new UsageError(`${path} ${fault}: ${(error as Error).message}`);
    }
  };
  const bytes = step('cannot be read', () => readFileSync(path));
  const text = step('must be saved as UTF-8 or UTF-16', () =>
    new TextDecoder(charsetOf(bytes), { fatal: true }).decode(bytes),
  );
  if (text.trim() === '') throw new UsageError(`${path} is empty.`);
  return step('is not valid JSON', () => JSON.parse(text));
}
