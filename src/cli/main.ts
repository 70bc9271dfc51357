import { CommanderError } from 'commander';
import { CANNOT_RUN, DONE, explain } from './failure.js';
import { watchForInterruption } from './interruption.js';
import { createProgram } from './program.js';
import { Terminal } from './terminal/terminal.js';

/** Runs the command line and ends the process. */
export async function main(args: readonly string[]): Promise<void> {
  // The SDK's notice about Node's release is several lines that the person on call cannot act on.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  const terminal = new Terminal();
  const interruption = watchForInterruption();
  let status = DONE;
  try {
    const program = createProgram(async (command) => {
      status = await command({ terminal, signal: interruption.signal });
    });
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError) && error !== interruption.signal.reason) {
      terminal.error(explain(error));
    }
    status = error instanceof CommanderError && error.exitCode === 0 ? DONE : CANNOT_RUN;
  }
  await terminal.close();
  // An open standard input would keep the process alive.
  process.exit(interruption.status() ?? status);
}
