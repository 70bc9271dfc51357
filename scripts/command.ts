/** A mistake in how a script was called. It is printed without a stack. */
export class UsageError extends Error {}

/** Runs a script's body, and turns its user's mistakes into one line and exit code 2. */
export async function runCommand(main: () => Promise<void>): Promise<void> {
  try {
    await main();
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    if (!(error instanceof UsageError) && !/^(ERR_PARSE_ARGS|EADDR)/.test(code)) throw error;
    console.error(message);
    process.exit(2);
  }
}
