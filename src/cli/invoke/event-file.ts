import { charsetOf } from '../charset.js';
import { CommandError } from '../failure.js';
import type { Input } from '../send/input.js';

function decode(bytes: Buffer): string {
  const charset = charsetOf(bytes.subarray(0, 65_536));
  const isKnown = charset !== 'UTF-32' && charset !== 'unknown';
  const text = isKnown ? new TextDecoder(charset, { fatal: true }).decode(bytes) : undefined;
  if (text === undefined || text.slice(0, 2).includes('\0')) throw new Error('It is UTF-32, or binary');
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
