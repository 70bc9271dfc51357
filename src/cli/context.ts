import type { Terminal } from './terminal/terminal.js';

/** What every command is given. */
export interface Context {
  terminal: Terminal;
  /** Aborted by Ctrl-C, or when nobody reads the output any more. A command then tidies up and returns. */
  signal: AbortSignal;
}
