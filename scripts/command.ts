import { CommandError } from '../src/cli/failure.js';

/** A mistake in how a script was called. It is printed without a stack. */
export class UsageError extends Error {}

/** Runs a script's body, and turns its user's mistakes into one line and exit code 2. */
export async function runCommand(main: () => Promise<void>): Promise<void> {
  try {
    await main();
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    const isUsers = error instanceof UsageError || error instanceof CommandError;
    if (!isUsers && !/^(ERR_PARSE_ARGS|EADDR)/.test(code)) throw error;
    console.error(message);
    process.exit(2);
  }
}

/** Splits a script's arguments into names from a table, which default to all of them, and the flags that follow. */
export function namesAndFlags(table: object, noun: string): { names: string[]; flags: string[] } {
  const given = process.argv.slice(2);
  const firstFlag = given.findIndex((each) => each.startsWith('-'));
  const flags = firstFlag < 0 ? [] : given.splice(firstFlag);
  const known = Object.keys(table);
  const unknown = given.find((name) => !known.includes(name));
  if (unknown) throw new UsageError(`There is no ${noun} "${unknown}". Choose from ${known.join(', ')}.`);
  return { names: given.length > 0 ? given : known, flags };
}
