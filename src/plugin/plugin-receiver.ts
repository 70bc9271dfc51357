import {
  DeleteMessageCommand,
  type Message,
  type ReceiveMessageCommandInput,
  type ReceiveMessageCommandOutput,
  type SQSClient,
} from '@aws-sdk/client-sqs';
import { describeError } from '../base/errors.js';
import { withTimeLimit } from '../base/time-limit.js';
import { type Claim, claimRecord, closeStreams } from '../message/claim.js';
import { finished, PayloadLedger } from '../message/payload-ledger.js';
import { viewOfSdkMessage } from '../message/view.js';
import { MARKERS } from '../pointer/formats.js';
import { bypassingPlugin } from '../queue/plugin-bypass.js';
import { DEFAULT_DOWNLOADS, readBatch } from '../reading/read-batch.js';
import type { ReadSettings } from '../reading/read-options.js';
import { DELETE_TIME_LIMIT_MS } from '../store/delete-objects.js';
import { QueueTimeouts } from './queue-timeouts.js';
import type { Receipt, Receipts } from './receipts.js';

const LATE_DELETE =
  'A message was deleted after its visibility time-out may have ended, so its payload is kept. If the time-out ' +
  'is longer than 30 s, name it in the receive, or give the plugin "sqsClient" and allow sqs:GetQueueAttributes.';

/** The plugin's receives and deletes. Receipt handles stay real, so it remembers which one has which payload. */
export class PluginReceiver {
  readonly #settings: ReadSettings;
  readonly #sqsClient: SQSClient | undefined;
  readonly #ledger: PayloadLedger;
  readonly #receipts: Receipts;
  readonly #timeouts: QueueTimeouts;

  constructor(settings: ReadSettings, receipts: Receipts, sqsClient: SQSClient | undefined) {
    this.#receipts = receipts;
    this.#timeouts = new QueueTimeouts(sqsClient);
    this.#settings = settings;
    this.#sqsClient = sqsClient;
    this.#ledger = new PayloadLedger(settings.log);
  }

  async receive(
    input: ReceiveMessageCommandInput,
    send: (input: ReceiveMessageCommandInput) => Promise<ReceiveMessageCommandOutput>,
  ): Promise<ReceiveMessageCommandOutput> {
    const addsGroup = Boolean(input.QueueUrl?.endsWith('.fifo')) && !asksForGroup(input);
    const output = await send(withNeededNames(input, addsGroup));
    const receivedAt = performance.now();
    const { Messages: received = [], ...rest } = output;
    if (received.length === 0) return output;

    const claims = received.map((message) =>
      claimRecord(viewOfSdkMessage(message, input.QueueUrl), this.#settings),
    );
    for (const claim of claims) this.#ledger.hold(claim);
    const [{ withheld, dropped }, seconds] = await Promise.all([
      readBatch(claims, this.#settings, DEFAULT_DOWNLOADS),
      this.#hiddenSeconds(input, claims),
    ]);
    await Promise.all([...dropped].map((claim) => this.#acknowledge(input.QueueUrl, claim)));

    const Messages: Message[] = [];
    for (const claim of claims) {
      const message = claim.view.record as Message;
      this.#receipts.forgetMessage(claim.view.id);
      if (withheld.has(claim) || dropped.has(claim)) continue;
      if (addsGroup) hideGroup(message);
      this.#remember(message, claim, receivedAt + seconds * 1000);
      Messages.push(message);
    }
    return Messages.length > 0 ? { ...rest, Messages } : rest;
  }

  /** Deletes the payloads of messages whose deletion SQS has confirmed. Never rejects. */
  async onDeleted(handles: readonly (string | undefined)[]): Promise<void> {
    const receipts = handles.flatMap((handle) => this.#receipts.take(handle) ?? []);
    receipts.forEach(closeStreams);
    // Once a message has been visible, SQS confirms a deletion that it may not carry out.
    const now = performance.now();
    const isLate = ({ hiddenUntil }: Receipt): boolean => now >= hiddenUntil;
    const gone = receipts.filter((receipt) => !isLate(receipt));
    await this.#ledger.settle(
      gone.map(({ id, delivery }) => finished({ view: { id }, delivery, owner: true })),
    );
    for (const { id, delivery } of receipts.filter(isLate)) {
      const { bucket, key } = delivery.payload?.info ?? {};
      if (!delivery.keep) await this.#settings.log('warn', LATE_DELETE, { messageId: id, bucket, key });
    }
  }

  /** The queue is asked only if the answer can decide a payload's deletion. */
  async #hiddenSeconds(input: ReceiveMessageCommandInput, claims: readonly Claim[]): Promise<number> {
    const matters = claims.some(({ finding, delivery }) => finding?.pointer?.location && !delivery.keep);
    return input.VisibilityTimeout ?? (matters ? this.#timeouts.secondsOf(input.QueueUrl ?? '') : 0);
  }

  #remember({ ReceiptHandle }: Message, { view, delivery }: Claim, hiddenUntil: number): void {
    if (!ReceiptHandle || delivery.payload?.info.key === undefined) return;
    this.#receipts.add(ReceiptHandle, { id: view.id, delivery, hiddenUntil });
  }

  async #acknowledge(QueueUrl: string | undefined, { view }: Claim): Promise<void> {
    const { ReceiptHandle } = view.record as Message;
    const command = new DeleteMessageCommand(bypassingPlugin({ QueueUrl, ReceiptHandle }));
    try {
      await withTimeLimit(DELETE_TIME_LIMIT_MS, async (abortSignal) =>
        this.#sqsClient?.send(command, { abortSignal }),
      );
    } catch (error) {
      const fields = { messageId: view.id, reason: describeError(error) };
      await this.#settings.log(
        'warn',
        'A dropped message could not be deleted and returns to the queue.',
        fields,
      );
    }
  }
}

function asksForGroup({
  AttributeNames = [],
  MessageSystemAttributeNames = [],
}: ReceiveMessageCommandInput): boolean {
  return [...AttributeNames, ...MessageSystemAttributeNames].some((name) =>
    /^(All|MessageGroupId)$/.test(name),
  );
}

function withNeededNames(input: ReceiveMessageCommandInput, addsGroup: boolean): ReceiveMessageCommandInput {
  const names = input.MessageAttributeNames ?? [];
  const asksForAll = names.includes('All') || names.includes('.*');
  // Added to the list that the caller uses, in case SQS reads only one of the two.
  const list = input.AttributeNames?.length ? 'AttributeNames' : 'MessageSystemAttributeNames';
  return {
    ...input,
    MessageAttributeNames: asksForAll ? names : [...new Set([...names, ...MARKERS])],
    ...(addsGroup && { [list]: [...(input[list] ?? []), 'MessageGroupId'] }),
  };
}

function hideGroup(message: Message): void {
  delete message.Attributes?.MessageGroupId;
  if (Object.keys(message.Attributes ?? {}).length === 0) delete message.Attributes;
}
