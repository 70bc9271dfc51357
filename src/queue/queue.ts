import {
  ChangeMessageVisibilityBatchCommand,
  DeleteMessageBatchCommand,
  GetQueueAttributesCommand,
  type Message,
  ReceiveMessageCommand,
  type ReceiveMessageCommandInput,
  SendMessageCommand,
  type SQSClient,
} from '@aws-sdk/client-sqs';
import type { SQSRecord } from 'aws-lambda';
import { describeServiceError, request } from '../aws/batch-request.js';
import { sendCommand } from '../aws/dead-sockets.js';
import { isTransient, wasDeclined } from '../aws/failure.js';
import { MAX_ATTEMPTS, pauseAfter, retry } from '../aws/retry.js';
import { type BatchOutput, batchAnswers } from '../aws/service-answers.js';
import { inRunsOf, mapConcurrently } from '../base/concurrent.js';
import { omit } from '../base/json.js';
import { QueueError } from '../base/request-errors.js';
import { FAILURE_ATTRIBUTE } from '../pointer/failure-attribute.js';
import { MAX_ENTRIES } from '../time/batcher.js';
import { Deadline, sleep, withTimeLimit } from '../time/deadline.js';
import { arnOfQueue } from './address.js';
import { type Content, originalBody } from './original-body.js';
import { bypassingPlugin } from './plugin-bypass.js';
import { withPollSocket } from './poll-sockets.js';
import { maxReceiveCountOf, type NextQueue, nextQueueOf } from './redrive-policy.js';

export { createSqsClient } from './sqs-client.js';

/** Time for one attempt at a request, beyond any long poll. */
export const REQUEST_TIME_LIMIT_MS = 10_000;
/** What gives up its place to a dead letter's failure, the least useful first. */
const TRACE_ATTRIBUTES = ['baggage', 'tracestate', 'traceparent', '_datadog'];
const REQUESTS_AT_ONCE = 50;
const MAX_ATTRIBUTES = 10;

/** A new visibility timeout for one message. */
export interface VisibilityChange {
  ReceiptHandle: string;
  VisibilityTimeout: number;
}

/** How hard a batch request is tried. */
interface Effort {
  attempts?: number;
  timeLimitMs?: number | undefined;
}

/** What a queue does with a message that it has delivered. What it did not tell is absent. */
export interface ReceiveRules {
  visibilitySeconds?: number | undefined;
  maxReceiveCount?: number | undefined;
  nextQueue?: NextQueue | undefined;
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

  /** How long a receive hides a message, and how many it may have. Each is absent if the answer does not tell. */
  async receiveRules(timeLimitMs = REQUEST_TIME_LIMIT_MS, signal = this.#signal): Promise<ReceiveRules> {
    const command = new GetQueueAttributesCommand({
      QueueUrl: this.url,
      AttributeNames: ['VisibilityTimeout', 'RedrivePolicy'],
    });
    const send = (abortSignal: AbortSignal) => sendCommand(this.#client, command, abortSignal);
    const { VisibilityTimeout, RedrivePolicy } =
      (await withTimeLimit(timeLimitMs, send, { signal }))?.Attributes ?? {};
    if (VisibilityTimeout === undefined) return {};
    return {
      visibilitySeconds: Number(VisibilityTimeout),
      maxReceiveCount: maxReceiveCountOf(RedrivePolicy),
      nextQueue: nextQueueOf(RedrivePolicy, this.url),
    };
  }

  withPollSocket<Result>(
    wantsLong: boolean,
    signal: AbortSignal,
    poll: (isLong: boolean) => Promise<Result>,
  ): Promise<Result> {
    return withPollSocket(this.#client, wantsLong, signal, poll);
  }

  /** Gives up when SQS has not answered `graceMs` after the long poll's end. */
  async receive(
    input: Omit<ReceiveMessageCommandInput, 'QueueUrl'>,
    graceMs = REQUEST_TIME_LIMIT_MS,
    signal = this.#signal,
    onAttempt?: () => void,
  ): Promise<Message[]> {
    const everything = { MessageAttributeNames: ['All'], MessageSystemAttributeNames: ['All' as const] };
    const command = new ReceiveMessageCommand(
      bypassingPlugin({ ...input, ...everything, QueueUrl: this.url }),
    );
    const send = (abortSignal: AbortSignal) => sendCommand(this.#client, command, abortSignal);
    // Each of the SDK's attempts gets the whole time: SQS would still hand messages to a poll that was cut off.
    const limitMs = (input.WaitTimeSeconds ?? 0) * 1000 + graceMs;
    let sentAt = performance.now();
    command.middlewareStack?.add(
      (next) => (args) => {
        sentAt = performance.now();
        onAttempt?.();
        return next(args);
      },
      { step: 'deserialize' },
    );
    const output = await withTimeLimit(new Deadline(() => sentAt + limitMs - performance.now()), send, {
      signal,
    });
    return output?.Messages ?? [];
  }

  /** Gives an error for each message whose deletion SQS did not confirm. Never rejects. */
  delete(handles: readonly string[], effort?: Effort): Promise<(QueueError | undefined)[]> {
    const entries = handles.map((ReceiptHandle) => ({ ReceiptHandle }));
    return this.#inBatches('delete', entries, effort, (Entries, abortSignal) => {
      const input = bypassingPlugin({ QueueUrl: this.url, Entries });
      return sendCommand(this.#client, new DeleteMessageBatchCommand(input), abortSignal);
    });
  }

  /** Gives an error for each change that SQS did not confirm. Never rejects. */
  changeVisibility(
    changes: readonly VisibilityChange[],
    effort?: Effort,
  ): Promise<(QueueError | undefined)[]> {
    return this.#inBatches('change the visibility of', changes, effort, (Entries, abortSignal) =>
      sendCommand(
        this.#client,
        new ChangeMessageVisibilityBatchCommand({ QueueUrl: this.url, Entries }),
        abortSignal,
      ),
    );
  }

  /** Sends a copy of a message as it arrived, with its failure in an attribute if there is room for that. Throws if it cannot be copied. */
  async sendDeadLetter(record: SQSRecord, content: Content, failure: string): Promise<void> {
    const body = originalBody(record, content);
    const own = omit(content.attributes, [FAILURE_ATTRIBUTE]);
    const isFull = Object.keys(own).length >= MAX_ATTRIBUTES;
    const spared = isFull ? TRACE_ATTRIBUTES.find((name) => own[name]) : undefined;
    if (!isFull || spared) {
      const marked = {
        ...omit(own, spared ? [spared] : []),
        [FAILURE_ATTRIBUTE]: { DataType: 'String', StringValue: failure },
      };
      try {
        return await this.#sendCopy(record, body, marked);
      } catch (error) {
        // Only SQS knows whether the attribute makes the message too large for this queue.
        if (!wasDeclined(error) || isTransient(error)) throw error;
      }
    }
    await this.#sendCopy(record, body, own);
  }

  async #sendCopy(
    { messageId, attributes: system }: SQSRecord,
    body: string,
    attributes: Content['attributes'],
  ): Promise<void> {
    const fifo = this.url.endsWith('.fifo');
    const trace = system?.AWSTraceHeader;
    const input = bypassingPlugin({
      QueueUrl: this.url,
      MessageBody: body,
      MessageAttributes: attributes,
      MessageGroupId: system?.MessageGroupId ?? (fifo ? messageId : undefined),
      MessageDeduplicationId: fifo ? messageId : undefined,
      ...(trace && {
        MessageSystemAttributes: { AWSTraceHeader: { DataType: 'String', StringValue: trace } },
      }),
    });
    const send = (abortSignal: AbortSignal) =>
      sendCommand(this.#client, new SendMessageCommand(input), abortSignal);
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
