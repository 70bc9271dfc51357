import type { SQSRecord } from 'aws-lambda';
import { sleep } from '../../time/deadline.js';
import type { Context } from '../context.js';
import type { Emulator } from '../local/emulator.js';
import { messagesIn } from '../local/event-messages.js';
import type { LocalQueue } from '../local/local-queue.js';
import { runBatch } from '../local/run-batch.js';
import type { ReloadingFunction } from './reloading-function.js';

/** The queue's `maxReceiveCount`. */
export const MAX_ATTEMPTS = 3;

/** In place of a visibility timeout, which would be minutes. */
const RETRY_SECONDS = 1;
const POLL_MS = 200;

/** Feeds a function from a queue, a batch at a time, until it is interrupted. */
export async function runMapping(
  queue: LocalQueue,
  lambda: ReloadingFunction,
  emulator: Emulator,
  context: Context,
): Promise<void> {
  const { terminal, signal } = context;
  while (!signal.aborted) {
    // Code that does not load must not use up the attempts of messages.
    const Records = (await lambda.refresh()) ? await queue.receive() : [];
    if (Records.length === 0) {
      await sleep(POLL_MS, signal);
      continue;
    }
    const hiddenUntil = Records.map((record) => queue.hiddenUntil(record));
    const batch = { event: { Records }, messages: messagesIn({ Records }) };
    const { records } = await runBatch(batch, await lambda.process(), emulator, context);
    for (const [index, { messageId, outcome, payload }] of records.entries()) {
      const record = Records[index] as SQSRecord;
      if (outcome === 'succeeded') queue.delete(record);
      const next = outcome === 'failed' ? ` ${sendBack(record, queue, hiddenUntil[index])}` : '';
      terminal.note(`${messageId} ${outcome}, payload ${payload}.${next}`);
    }
  }
}

/** A back-off that the function has set stands. Gives a sentence on what follows. */
function sendBack(record: SQSRecord, queue: LocalQueue, hiddenBefore: number | undefined): string {
  if (queue.hiddenUntil(record) === hiddenBefore) queue.hide(record, RETRY_SECONDS);
  const seconds = Math.max(0, Math.ceil(((queue.hiddenUntil(record) ?? 0) - Date.now()) / 1000));
  const attempt = Number(record.attributes.ApproximateReceiveCount);
  const next = attempt < MAX_ATTEMPTS ? 'comes back' : 'goes to the dead-letter queue';
  return `After attempt ${attempt} of ${MAX_ATTEMPTS}, it ${next} in ${seconds} s.`;
}
