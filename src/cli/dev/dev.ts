import { once } from 'node:events';
import type { AccountOptions } from '../account.js';
import type { Context } from '../context.js';
import { DONE } from '../failure.js';
import { DUMMY_CREDENTIALS, localQueueArn, localQueueUrl } from '../local/dummy-account.js';
import { type Address, Emulator } from '../local/emulator.js';
import {
  DEAD_LETTER_QUEUE_NAME,
  functionVariables,
  payloadBucket,
  provideFor,
  QUEUE_NAME,
  warnOfAccountOptions,
} from '../local/environment.js';
import type { FunctionOptions } from '../local/function-process.js';
import { findModule } from '../local/handler-module.js';
import { keepRestoring, samplePayloads } from '../local/samples.js';
import { MAX_ATTEMPTS, runMapping } from './mapping.js';
import { ReloadingFunction } from './reloading-function.js';

/** The options of `dev`. */
export interface DevOptions extends FunctionOptions, Address, AccountOptions {
  fifo?: boolean;
}

/** Serves a queue, its dead-letter queue and a bucket, and feeds a module's handler, until it is interrupted. */
export async function dev(name: string | undefined, options: DevOptions, context: Context): Promise<number> {
  const { terminal, signal } = context;
  const module = name === undefined ? undefined : findModule(name);
  warnOfAccountOptions(options, terminal);
  const bucket = payloadBucket(options.env);
  const suffix = options.fifo ? '.fifo' : '';
  const [queueName, deadLetterName] = [QUEUE_NAME + suffix, DEAD_LETTER_QUEUE_NAME + suffix];

  const emulator = await Emulator.start(options);
  const { endpoint } = emulator;
  const variables = functionVariables(endpoint, { bucket, suffix }, options.env);
  const lambda = module && new ReloadingFunction({ ...options, module, variables }, context);
  try {
    const policy = { deadLetterTargetArn: localQueueArn(deadLetterName), maxReceiveCount: MAX_ATTEMPTS };
    const queue = await emulator.queue(queueName, { RedrivePolicy: JSON.stringify(policy) });
    await provideFor(variables, emulator);
    await keepRestoring(emulator, samplePayloads());

    const printed = Object.entries({
      AWS_ENDPOINT_URL: endpoint,
      QUEUE_URL: localQueueUrl(endpoint, queueName),
      DEAD_LETTER_QUEUE_URL: localQueueUrl(endpoint, deadLetterName),
      PAYLOAD_BUCKET: bucket,
      ...DUMMY_CREDENTIALS,
    });
    await terminal.write(printed.map(([variable, value]) => `${variable}=${value}\n`).join(''));
    terminal.note('Ready. Ctrl-C stops it.');

    if (lambda) {
      signal.addEventListener('abort', lambda.stop);
      await runMapping(queue, lambda, emulator, context);
    }
    if (!signal.aborted) await once(signal, 'abort');
    return DONE;
  } finally {
    lambda?.stop();
    await emulator.stop();
  }
}
