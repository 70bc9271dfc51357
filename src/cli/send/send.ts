import { randomUUID } from 'node:crypto';
import { uriOf } from '../../pointer/pointer.js';
import { MAX_MESSAGE_BYTES } from '../../sending/sizing.js';
import { type SqsMessage, SqsProducer } from '../../sending/sqs-producer.js';
import { Account, type AccountOptions } from '../account.js';
import type { MessageOptions } from '../arguments.js';
import type { Context } from '../context.js';
import { CommandError, DONE } from '../failure.js';
import { readAhead } from '../read-ahead.js';
import { formatBytes } from '../terminal/text.js';
import { Input } from './input.js';
import { explainSendError, statusAfter } from './send-failure.js';
import { sendLines } from './send-lines.js';

/** The options of `send`. */
export interface SendOptions extends AccountOptions, MessageOptions {
  bucket?: string;
  keyPrefix?: string;
  lines?: boolean;
  group?: string;
}

/** Sends a file or standard input, and gives the exit status. */
export async function send(
  queue: string,
  file: string,
  options: SendOptions,
  context: Context,
): Promise<number> {
  const { terminal, signal } = context;
  const { bucket, keyPrefix, group, attribute, contentType } = options;
  const input = new Input(file);
  const account = new Account(queue, options, signal);
  const { url, name, fifo, client } = await account.findQueue(queue);
  if (fifo && !group)
    throw new CommandError(`${name} is a FIFO queue. Pass --group with a message group id.`);

  const producer = new SqsProducer({
    queueUrl: url,
    sqsClient: client,
    ...(bucket && { bucket, keyPrefix, s3Client: await account.s3Client() }),
    logger: terminal.logger,
  });
  const toMessage = (body: unknown): SqsMessage => ({
    body,
    ...(attribute && { MessageAttributes: attribute }),
    ...(contentType && { contentType }),
    ...(group && { MessageGroupId: group }),
    // Content-based deduplication would drop a line that equals an earlier one.
    ...(fifo && { MessageDeduplicationId: randomUUID() }),
  });
  return terminal.withProgress(
    () => ({ done: input.readBytes, total: input.sizeBytes, label: `${formatBytes(input.readBytes)} read` }),
    async () => {
      if (options.lines) return sendLines({ input, producer, toMessage, queueName: name }, context);
      const { head, ended, all } = await readAhead(input.chunks(signal), MAX_MESSAGE_BYTES + 1);
      if (head.length === 0)
        throw new CommandError(`${input.name} is empty, and SQS takes no empty message.`);
      try {
        // A stream always goes to S3, so what may fit in a message is handed over as bytes.
        const { messageId, payload } = await producer.send(toMessage(ended ? head : all));
        const stored = payload ? `, with its payload at ${uriOf(payload)}` : '';
        await terminal.print(
          `Sent ${formatBytes(input.readBytes)} to ${name} as message ${messageId}${stored}.`,
        );
        return DONE;
      } catch (error) {
        terminal.error(
          signal.aborted ? `Interrupted. ${explainSendError(error, name)}` : explainSendError(error, name),
        );
        return statusAfter(error);
      }
    },
  );
}
