import type { ReceiveMessageCommandInput, ReceiveMessageCommandOutput, SQSClient } from '@aws-sdk/client-sqs';
import { describeError } from '../base/errors.js';
import { deletePayloads } from '../message/delete-payloads.js';
import { type Host, newHost } from '../message/host.js';
import { InFlight, messageOf } from '../message/in-flight.js';
import { logFieldsOf } from '../message/log-fields.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { Queue, type ReceiveRules } from '../queue/queue.js';
import { DEFAULT_DOWNLOAD_MS } from '../reading/limits.js';
import { readBatch } from '../reading/read-batch.js';
import type { ReadSettings } from '../reading/read-options.js';
import { DELETE_TIME_LIMIT_MS } from '../store/delete-objects.js';
import { Deadline } from '../time/deadline.js';
import { askingFor, hideAttributes, missingAttributes } from './added-attributes.js';
import { QueueRules } from './queue-rules.js';
import { ReceiptHandles } from './receipt-handles.js';

/** SQS's default, assumed for a queue that cannot be asked. */
const DEFAULT_VISIBILITY_SECONDS = 30;
const LATE_DELETE =
  'A message was deleted after its visibility timeout may have ended, so its payload is kept. If the timeout ' +
  'is longer than 30 s, name it in the receive, or give the plugin "sqsClient" and allow sqs:GetQueueAttributes.';

interface VisibilityRequest {
  ReceiptHandle?: string | undefined;
  VisibilityTimeout?: number | undefined;
}

/** The plugin's receives and deletes. Receipt handles stay real, so it remembers which one has which payload. */
export class PluginReceiver {
  readonly #settings: ReadSettings;
  readonly #sqsClient: SQSClient | undefined;
  readonly #host: Host = newHost('caller');
  readonly #handles = new ReceiptHandles();
  readonly #rules: QueueRules;

  constructor(settings: ReadSettings, sqsClient: SQSClient | undefined) {
    this.#rules = new QueueRules(sqsClient);
    this.#settings = settings;
    this.#sqsClient = sqsClient;
  }

  async receive(
    input: ReceiveMessageCommandInput,
    send: (input: ReceiveMessageCommandInput) => Promise<ReceiveMessageCommandOutput>,
    signal: AbortSignal | undefined,
  ): Promise<ReceiveMessageCommandOutput> {
    const queueUrl = input.QueueUrl ?? '';
    const isFifo = queueUrl.endsWith('.fifo');
    const added = missingAttributes(input);
    const output = await send(askingFor(input, added));
    const receivedAt = performance.now();
    const { Messages: received = [], ...rest } = output;
    if (received.length === 0) return output;

    const receive = { queueUrl, receivedAt, visibilitySeconds: Number.POSITIVE_INFINITY };
    const messages = InFlight.take(received, this.#host, this.#settings, receive).all;
    for (const { id } of messages) this.#handles.forgetMessage(id);
    const { visibilitySeconds: seconds, ...redrive }: ReceiveRules =
      input.VisibilityTimeout == null
        ? await this.#askRules(queueUrl, messages, signal)
        : { visibilitySeconds: input.VisibilityTimeout };
    Object.assign(receive, redrive);
    const hideFor = (total: number): void => {
      for (const message of messages)
        message.changeVisibility(total - (performance.now() - receivedAt) / 1000);
    };
    // A late message is left out only where it could break the order. Nothing here can extend it, so on a
    // standard queue a slow download would otherwise never be handed over.
    const limitMs = isFifo && seconds ? seconds * 1000 : Number.POSITIVE_INFINITY;
    hideFor(limitMs / 1000);
    // Downloads end just before that, so that a slow one costs only its own group.
    const deadline = Deadline.in(receivedAt + limitMs - performance.now());
    const { downloadTimeoutMs = DEFAULT_DOWNLOAD_MS } = this.#settings;
    const { ready, dropped, release } = await readBatch(
      received,
      { ...this.#settings, downloadTimeoutMs },
      { deadline, signal },
    );
    release();
    hideFor(seconds ?? DEFAULT_VISIBILITY_SECONDS);
    await this.#deleteDropped(queueUrl, dropped.map(messageOf), signal);
    signal?.throwIfAborted();

    for (const record of ready) {
      const message = messageOf(record);
      message.handOver();
      hideAttributes(record, added);
      if (message.receiptHandle && message.payload?.info.key !== undefined) this.#handles.add(message);
    }
    return ready.length > 0 ? { ...rest, Messages: ready } : rest;
  }

  /** Deletes the payloads of messages whose deletion SQS has confirmed. Never rejects. */
  async onDeleted(handles: readonly (string | undefined)[]): Promise<void> {
    const messages = handles.flatMap((handle) => this.#handles.take(handle) ?? []);
    for (const message of messages) {
      message.succeed();
      message.acknowledge();
    }
    await deletePayloads(messages, this.#settings.log);
    for (const { id, state, payload } of this.#settings.deletePayloads ? messages : []) {
      const { bucket, key } = payload?.info ?? {};
      if (state === 'expired') await this.#settings.log('warn', LATE_DELETE, { messageId: id, bucket, key });
    }
  }

  /** Notes changes of visibility that are about to be sent, and returns the function that takes the confirmed ones. */
  changing(requests: readonly VisibilityRequest[]): (confirmed: readonly VisibilityRequest[]) => void {
    const confirmations = new Map(
      requests.map((request) => [
        request,
        this.#handles.get(request.ReceiptHandle)?.changeVisibility(request.VisibilityTimeout ?? 0),
      ]),
    );
    return (confirmed) => {
      for (const request of confirmed) confirmations.get(request)?.();
    };
  }

  /** The queue is asked only if the answer can decide a payload's deletion. */
  async #askRules(
    queueUrl: string,
    messages: readonly ReceivedMessage[],
    signal: AbortSignal | undefined,
  ): Promise<ReceiveRules> {
    const matters = this.#settings.deletePayloads && messages.some(({ claim }) => claim);
    return matters ? this.#rules.of(queueUrl, signal) : {};
  }

  async #deleteDropped(
    queueUrl: string,
    messages: ReceivedMessage[],
    signal: AbortSignal | undefined,
  ): Promise<void> {
    if (!this.#sqsClient) return;
    const errors = await new Queue(this.#sqsClient, queueUrl, signal).delete(
      messages.map(({ receiptHandle }) => receiptHandle),
      { attempts: 1, timeLimitMs: DELETE_TIME_LIMIT_MS },
    );
    for (const [index, message] of messages.entries()) {
      if (!errors[index]) continue;
      const fields = { ...logFieldsOf(message), reason: describeError(errors[index]) };
      await this.#settings.log(
        'warn',
        'A dropped message could not be deleted and returns to the queue.',
        fields,
      );
    }
  }
}
