import { CommandError } from '../failure.js';
import type { Input } from '../send/input.js';

/** JSON starts with an ASCII character, so without a byte order mark its zero byte tells the order. */
function charsetOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le';
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8';
}

function decode(bytes: Buffer): string {
  const text = new TextDecoder(charsetOf(bytes), { fatal: true }).decode(bytes);
  if (text.startsWith('\0') || text[1] === '\0') throw new Error('It is UTF-32, or binary');
  return text;
}

/** Reads an event saved as UTF-8 or UTF-16, with or without a byte order mark. */
export async function readEventFile(input: Input, signal: AbortSignal): Promise<unknown> {
  const step = <Result>(fault: string, work: () => Result): Result => {
    try {
      return work();
    } catch (error) {
      throw new CommandError(`${input.name} ${fault}: ${(error as Error).message}`);
    }
  };
  const bytes = await input.bytes(signal);
  const text = step('must be saved as UTF-8 or UTF-16', () => decode(bytes));
  if (text.trim() === '') throw new CommandError(`${input.name} is empty.`);
  return step('is not valid JSON', () => JSON.parse(text));
}
