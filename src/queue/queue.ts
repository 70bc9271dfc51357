import {
  ChangeMessageVisibilityBatchCommand,
  DeleteMessageBatchCommand,
  type Message,
  ReceiveMessageCommand,
  type ReceiveMessageCommandInput,
  SendMessageCommand,
  type SQSClient,
} from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import { isTransient } from '../base/aws-failure.js';
import { describeServiceError, request } from '../base/batch-request.js';
import { MAX_ENTRIES } from '../base/batcher.js';
import { inRunsOf, mapConcurrently } from '../base/concurrent.js';
import { QueueError } from '../base/errors.js';
import { MAX_ATTEMPTS, pauseAfter, retry } from '../base/retry.js';
import { type BatchOutput, batchAnswers } from '../base/service-answers.js';
import { sleep, withTimeLimit } from '../base/time-limit.js';
import type { Content } from '../message/view.js';
import { arnOfQueue } from './address.js';
import { bypassingPlugin } from './plugin-bypass.js';
import { askVisibilityTimeout } from './visibility-timeout.js';

export { createSqsClient } from './sqs-client.js';

/** Time for one attempt at a request, beyond any long poll. */
export const REQUEST_TIME_LIMIT_MS = 10_000;
const REQUESTS_AT_ONCE = 50;

/** A new visibility time-out for one message. */
export interface VisibilityChange {
  ReceiptHandle: string;
  VisibilityTimeout: number;
}

/** How hard a batch request is tried. */
interface Effort {
  attempts?: number;
  timeLimitMs?: number;
}

/** The requests that handling messages takes. Aborting the signal ends them all. */
export class Queue {
  readonly url: string;
  readonly #client: SQSClient;
  readonly #signal: AbortSignal | undefined;

  constructor(client: SQSClient, url: string, signal?: AbortSignal) {
    this.#client = client;
    this.url = url;
    this.#signal = signal;
  }

  arn(): Promise<string> {
    return arnOfQueue(this.url, this.#client);
  }

  visibilityTimeoutSeconds(timeLimitMs = REQUEST_TIME_LIMIT_MS, signal = this.#signal): Promise<number> {
    return askVisibilityTimeout(this.#client, this.url, timeLimitMs, signal);
  }

  /** Gives up when SQS has not answered `graceMs` after the long poll's end. */
  async receive(
    input: Omit<ReceiveMessageCommandInput, 'QueueUrl'>,
    graceMs = REQUEST_TIME_LIMIT_MS,
    signal = this.#signal,
  ): Promise<Message[]> {
    const everything = { MessageAttributeNames: ['All'], MessageSystemAttributeNames: ['All' as const] };
    const command = new ReceiveMessageCommand(
      bypassingPlugin({ ...input, ...everything, QueueUrl: this.url }),
    );
    const send = (abortSignal: AbortSignal) => this.#client.send(command, { abortSignal });
    const output = await withTimeLimit((input.WaitTimeSeconds ?? 0) * 1000 + graceMs, send, { signal });
    return output?.Messages ?? [];
  }

  /** Gives an error for each message whose deletion SQS did not confirm. Never rejects. */
  delete(handles: readonly string[], effort?: Effort): Promise<(QueueError | undefined)[]> {
    const entries = handles.map((ReceiptHandle) => ({ ReceiptHandle }));
    return this.#inBatches('delete', entries, effort, (Entries, abortSignal) => {
      const input = bypassingPlugin({ QueueUrl: this.url, Entries });
      return this.#client.send(new DeleteMessageBatchCommand(input), { abortSignal });
    });
  }

  /** Gives an error for each change that SQS did not confirm. Never rejects. */
  changeVisibility(
    changes: readonly VisibilityChange[],
    effort?: Effort,
  ): Promise<(QueueError | undefined)[]> {
    return this.#inBatches('change the visibility of', changes, effort, (Entries, abortSignal) =>
      this.#client.send(new ChangeMessageVisibilityBatchCommand({ QueueUrl: this.url, Entries }), {
        abortSignal,
      }),
    );
  }

  /** Sends a copy of a message as it arrived. */
  async sendCopy({ messageId, attributes: system }: SQSRecord, { body, attributes }: Content): Promise<void> {
    const fifo = this.url.endsWith('.fifo');
    const trace = system?.AWSTraceHeader;
    const input = bypassingPlugin({
      QueueUrl: this.url,
      MessageBody: typeof body === 'string' ? body : JSON.stringify(body),
      MessageAttributes: attributes,
      MessageGroupId: system?.MessageGroupId ?? (fifo ? messageId : undefined),
      MessageDeduplicationId: fifo ? messageId : undefined,
      ...(trace && {
        MessageSystemAttributes: { AWSTraceHeader: { DataType: 'String', StringValue: trace } },
      }),
    });
    const send = (abortSignal: AbortSignal) =>
      this.#client.send(new SendMessageCommand(input), { abortSignal });
    const signal = this.#signal;
    await retry(() => withTimeLimit(REQUEST_TIME_LIMIT_MS, send, { signal }), isTransient, signal);
  }

  async #inBatches<Entry extends object>(
    action: string,
    entries: readonly Entry[],
    { attempts = MAX_ATTEMPTS, timeLimitMs = REQUEST_TIME_LIMIT_MS }: Effort = {},
    send: (entries: (Entry & { Id: string })[], signal: AbortSignal) => Promise<BatchOutput>,
  ): Promise<(QueueError | undefined)[]> {
    const attempt = async (run: Entry[], number: number): Promise<(QueueError | undefined)[]> => {
      const numbered = run.map((entry, index) => ({ ...entry, Id: `${index}` }));
      const ask = async (signal: AbortSignal) => batchAnswers(await send(numbered, signal));
      const outcomes = await request(run.length, timeLimitMs, ask, this.#signal);
      const mayRetry = number < attempts && !this.#signal?.aborted;
      const again = outcomes.map((outcome) => mayRetry && outcome.serviceError && outcome.transient);
      const rest = run.filter((_, index) => again[index]);
      if (rest.length > 0) await sleep(pauseAfter(number), this.#signal);
      const retried = rest.length > 0 ? await attempt(rest, number + 1) : [];
      return outcomes.map((outcome, index) => {
        if (again[index]) return retried.shift();
        if (!outcome.serviceError) return undefined;
        const message = `Could not ${action} a message of ${this.url} (${describeServiceError(outcome.serviceError)}).`;
        return new QueueError(message, { cause: outcome.cause ?? outcome.serviceError });
      });
    };
    return (
      await mapConcurrently(inRunsOf(MAX_ENTRIES, entries), REQUESTS_AT_ONCE, (run) => attempt(run, 1))
    ).flat();
  }
}
