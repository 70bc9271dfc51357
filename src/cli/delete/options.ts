import type { AccountOptions } from '../account.js';
import { CommandError } from '../failure.js';
import type { ChoiceOptions } from '../scan/choice.js';
import type { Terminal } from '../terminal/terminal.js';
import type { PayloadOptions } from './payloads.js';
import type { ReportOptions } from './report.js';

/** The options of `delete`. */
export interface DeleteOptions extends AccountOptions, ChoiceOptions, PayloadOptions, ReportOptions {
  all?: boolean;
  save?: string;
  yes?: boolean;
}

/** Refuses what an unset shell variable can leave behind, and a deletion that nobody has agreed to. */
export function checkDeleteOptions(options: DeleteOptions, terminal: Terminal): void {
  const { id, grep, reason, all, save, yes, dryRun } = options;
  if (!(id || grep || reason || all))
    throw new CommandError('Choose messages with --id, --grep or --reason, or pass --all.');
  const given = Object.entries({ id, grep, reason, save }).flatMap(([name, values]) =>
    [values].flat().map((value) => ({ name, value })),
  );
  for (const { name, value } of given) {
    const text = value instanceof RegExp ? value.source : value;
    if (text && isOption(text))
      throw new CommandError(`--${name} has no value, and would take ${text} for one.`);
    if (value instanceof RegExp && (value.test('') || value.source.trim() === '')) {
      throw new CommandError(
        `The --${name} pattern is blank or matches empty text, so it may choose every message. Make it match a character, or pass --all.`,
      );
    }
  }
  if (!(yes || dryRun || terminal.canAsk))
    throw new CommandError('There is no terminal to ask on. Look with --dry-run, and then pass --yes.');
}

function isOption(text: string): boolean {
  return /^--[a-z]/.test(text);
}
