import {
  DeleteMessageCommand,
  type Message,
  type ReceiveMessageCommandInput,
  type ReceiveMessageCommandOutput,
  type SQSClient,
} from '@aws-sdk/client-sqs';
import { withTimeLimit } from '../../async/time-limit.js';
import { describeError } from '../../errors.js';
import { MARKERS } from '../../pointer/formats.js';
import { type Claim, claimRecord, closeStreams } from '../../record/claim.js';
import type { Delivery } from '../../record/delivery.js';
import { finished, PayloadLedger } from '../../record/payload-ledger.js';
import { DEFAULT_DOWNLOADS, readBatch } from '../../record/read-batch.js';
import type { ReadSettings } from '../../record/read-options.js';
import { viewOfSdkMessage } from '../../record/view.js';
import { DELETE_TIME_LIMIT_MS } from '../../store/delete-objects.js';
import { bypassingPlugin } from './bypass.js';

/** Beyond this many undeleted large messages the oldest is forgotten, and its payload stays. */
const MAX_REMEMBERED = 10_000;

interface Remembered {
  id: string;
  delivery: Delivery;
}

/** The plugin's receives and deletes. Receipt handles stay real, so it remembers which one has which payload. */
export class PluginReceiver {
  readonly #settings: ReadSettings;
  readonly #sqsClient: SQSClient | undefined;
  readonly #ledger: PayloadLedger;
  readonly #byHandle = new Map<string, Remembered>();
  readonly #latestHandle = new Map<string, string>();

  constructor(settings: ReadSettings, sqsClient: SQSClient | undefined) {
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
    const { Messages: received = [], ...rest } = output;
    if (received.length === 0) return output;

    const claims = received.map((message) =>
      claimRecord(viewOfSdkMessage(message, input.QueueUrl), this.#settings),
    );
    for (const claim of claims) this.#ledger.hold(claim);
    const { withheld, dropped } = await readBatch(claims, this.#settings, DEFAULT_DOWNLOADS);
    await Promise.all([...dropped].map((claim) => this.#acknowledge(input.QueueUrl, claim)));

    const Messages: Message[] = [];
    for (const claim of claims) {
      const message = claim.view.record as Message;
      this.#forget(this.#latestHandle.get(claim.view.id));
      if (withheld.has(claim) || dropped.has(claim)) continue;
      if (addsGroup) hideGroup(message);
      this.#remember(message, claim);
      Messages.push(message);
    }
    return Messages.length > 0 ? { ...rest, Messages } : rest;
  }

  /** Deletes the payloads of messages whose deletion SQS has confirmed. Never rejects. */
  async onDeleted(handles: readonly (string | undefined)[]): Promise<void> {
    const messages = handles.flatMap((handle) => this.#forget(handle) ?? []);
    messages.forEach(closeStreams);
    await this.#ledger.settle(
      messages.map(({ id, delivery }) => finished({ view: { id }, delivery, owner: true })),
    );
  }

  /** Only a message's latest handle is kept: with an older one SQS confirms a delete that it may not carry out. */
  #remember({ ReceiptHandle }: Message, { view, delivery }: Claim): void {
    if (!ReceiptHandle || delivery.payload?.info.key === undefined) return;
    this.#byHandle.set(ReceiptHandle, { id: view.id, delivery });
    this.#latestHandle.set(view.id, ReceiptHandle);
    if (this.#byHandle.size > MAX_REMEMBERED) this.#forget(this.#byHandle.keys().next().value);
  }

  #forget(handle: string | undefined): Remembered | undefined {
    const remembered = this.#byHandle.get(handle ?? '');
    this.#byHandle.delete(handle ?? '');
    if (remembered) this.#latestHandle.delete(remembered.id);
    return remembered;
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
