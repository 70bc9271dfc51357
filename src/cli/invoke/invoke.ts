import type { AccountOptions } from '../account.js';
import type { MessageOptions } from '../arguments.js';
import type { Context } from '../context.js';
import { CommandError, DONE, FAILED } from '../failure.js';
import { Emulator } from '../local/emulator.js';
import { functionVariables, payloadBucket, provideFor, warnOfAccountOptions } from '../local/environment.js';
import { describeFailure, type FunctionOptions, FunctionProcess } from '../local/function-process.js';
import { findModule } from '../local/handler-module.js';
import { runBatch } from '../local/run-batch.js';
import { fromBodies } from './bodies.js';
import type { PendingEvent } from './pending-event.js';
import { printJson, printTable } from './report.js';
import { fromEventFile } from './saved-event.js';

/** The options of `invoke`. */
export interface InvokeOptions extends FunctionOptions, MessageOptions, AccountOptions {
  event?: string;
  body?: string[];
  payloadStores?: Record<string, string>;
  json?: boolean;
}

/** Runs a module's handler once, against an emulator of its own. Gives the exit status. */
export async function invoke(name: string, options: InvokeOptions, context: Context): Promise<number> {
  const { terminal, signal } = context;
  const pending = await eventOf(options, context);
  const module = findModule(name);
  warnOfAccountOptions(options, terminal);

  const emulator = await Emulator.start();
  const variables = functionVariables(emulator.endpoint, { bucket: pending.bucket }, options.env);
  const lambda = new FunctionProcess({ ...options, module, variables });
  signal.addEventListener('abort', lambda.stop);
  try {
    await provideFor(variables, emulator);
    const batch = await pending.stage(emulator);
    signal.throwIfAborted();
    const loadError = await lambda.loaded;
    signal.throwIfAborted();
    if (loadError) throw new CommandError(`${name} cannot be loaded. ${describeFailure(loadError)}`);

    const result = await runBatch(batch, lambda, emulator, context);
    await (options.json
      ? printJson(result, terminal)
      : printTable(result, batch.messages, pending.labels, terminal));
    return result.error || result.records.some(({ outcome }) => outcome === 'failed') ? FAILED : DONE;
  } finally {
    lambda.stop();
    await emulator.stop();
  }
}

function eventOf(options: InvokeOptions, context: Context): Promise<PendingEvent> {
  const { event, body, payloadStores, env } = options;
  const bucket = payloadBucket(env);
  if (event) return fromEventFile(event, payloadStores, bucket, context);
  if (body) return fromBodies(body, options, bucket, context.signal);
  throw new CommandError('Pass --body with the files to send, or --event with a saved event.');
}
