import { Option } from 'commander';
import { someStores } from './arguments.js';
import type { Context } from './context.js';

/** Runs the chosen command, which gives the exit status. */
export type Run = (command: (context: Context) => Promise<number>) => Promise<void>;

/** The help text of a queue argument. */
export const QUEUE = "the queue's URL, ARN or name";

/** The option `--payload-stores`. */
export function payloadStores(): Option {
  const description = "read message-queue-toolkit's pointers; can be repeated";
  return new Option('--payload-stores <store=bucket>', description).argParser(someStores);
}

/** The examples at the end of a command's help. */
export function examples(...lines: string[]): string {
  return ['\nExamples:', ...lines.map((line) => `  npx sqs-large-message ${line}`)].join('\n');
}
