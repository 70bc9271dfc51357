import type {
  BatchResultErrorEntry,
  SendMessageBatchCommandInput,
  SendMessageBatchCommandOutput,
  SendMessageBatchRequestEntry,
  SendMessageCommandInput,
  SendMessageCommandOutput,
} from '@aws-sdk/client-sqs';
import { type FailedAttempt, failedAttemptOf, outcomeOf } from '../aws/batch-request.js';
import { SendError } from '../base/request-errors.js';
import { FifoGate } from '../message/fifo-gate.js';
import type { Target } from '../sending/destination.js';
import { Offloader, type Prepared } from '../sending/offloader.js';
import { blockedByGroup } from '../sending/results.js';
import type { OffloadOptions } from '../sending/send-options.js';
import { isAboutBody, isAboutSize } from '../sending/sizing.js';
import { sqsTarget } from '../sending/sqs-target.js';
import { withTextIds } from '../sending/text-ids.js';
import { sharedController } from '../time/deadline.js';
import { Outgoing, prepareTogether } from './outgoing.js';

type Entry = Outgoing<SendMessageBatchRequestEntry>;
type SendBatch = (input: SendMessageBatchCommandInput) => Promise<SendMessageBatchCommandOutput>;

/** A limit that SQS names is learnt in one round; the rest are for limits that must be guessed. */
const MAX_ROUNDS = 4;

/** The plugin's sends to one queue. It resends only what was refused for its body: retries are the caller's. */
export class PluginSender {
  readonly #queueUrl: string;
  readonly #target: Target;
  readonly #offloader: Offloader;

  constructor(queueUrl: string, options: OffloadOptions) {
    this.#queueUrl = queueUrl;
    this.#target = sqsTarget(queueUrl);
    this.#offloader = new Offloader(options, this.#target);
  }

  async send(
    input: SendMessageCommandInput,
    send: (input: SendMessageCommandInput) => Promise<SendMessageCommandOutput>,
    signal?: AbortSignal,
  ): Promise<SendMessageCommandOutput> {
    const message = new Outgoing(withTextIds(input), this.#target.limits, this.#queueUrl);
    for (;;) {
      await message.prepare(this.#offloader, signal);
      await this.#stopIfAborted([message], signal);
      if (message.error) throw message.error;
      try {
        return message.restore(await send(message.wire));
      } catch (error) {
        const attempt = failedAttemptOf(error);
        if (this.#willShrink(message, attempt)) continue;
        if (!attempt.inDoubt) await this.#offloader.discard([message.prepared]);
        throw error;
      }
    }
  }

  async sendBatch(
    input: SendMessageBatchCommandInput,
    send: SendBatch,
    signal?: AbortSignal,
  ): Promise<SendMessageBatchCommandOutput> {
    if (!input.Entries?.length) return send(input);
    const entries = input.Entries.map(
      (entry) => new Outgoing(withTextIds(entry), this.#target.limits, this.#queueUrl),
    );
    // Many uploads listen at once, and Node would warn about the caller's signal.
    const uploads = sharedController();
    const abort = (): void => uploads.abort(signal?.reason);
    if (signal?.aborted) abort();
    signal?.addEventListener('abort', abort);
    try {
      return await this.#round(entries, (Entries) => send({ ...input, Entries }), 1, uploads.signal);
    } finally {
      signal?.removeEventListener('abort', abort);
    }
  }

  /** Rejects as the SDK does, after removing uploads whose messages have not been sent. */
  async #stopIfAborted(
    messages: readonly { prepared: Prepared | undefined }[],
    signal: AbortSignal | undefined,
  ): Promise<void> {
    if (!signal?.aborted) return;
    await this.#offloader.discard(messages.map(({ prepared }) => prepared));
    throw Object.assign(new Error('Request aborted', { cause: signal.reason }), { name: 'AbortError' });
  }

  async #round(
    entries: readonly Entry[],
    send: (entries: SendMessageBatchRequestEntry[]) => Promise<SendMessageBatchCommandOutput>,
    round: number,
    signal: AbortSignal,
  ): Promise<SendMessageBatchCommandOutput> {
    const { ready, unsent } = await this.#prepare(entries, signal);
    if (ready.length === 0) return { $metadata: {}, Successful: [], Failed: unsent };
    const mayResend = round < MAX_ROUNDS;

    let output: SendMessageBatchCommandOutput;
    try {
      output = await send(ready.map(({ wire }) => wire));
    } catch (error) {
      const { serviceError, inDoubt } = failedAttemptOf(error);
      if (inDoubt) throw error;
      if (mayResend && isAboutSize(serviceError) && ready.some(({ canShrink }) => canShrink)) {
        const totalBytes = ready.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0);
        this.#target.limits.lower(serviceError, totalBytes, ready.length);
        return this.#round(entries, send, round + 1, signal);
      }
      await this.#offloader.discard(ready.map(({ prepared }) => prepared));
      throw error;
    }

    const byId = new Map(ready.map((entry) => [entry.given.Id, entry]));
    const Successful = (output.Successful ?? []).map(
      (result) => byId.get(result.Id)?.restore(result) ?? result,
    );
    const { again, refused } = this.#sortFailures(ready, output, mayResend);
    await this.#offloader.discard(refused.map(({ prepared }) => prepared));
    // Some entries have been accepted, so a later error must not fail the whole call.
    const resent =
      again.length > 0 ? await this.#round(again, send, round + 1, signal).catch(failAll(again)) : undefined;
    const final = (output.Failed ?? []).filter(({ Id }) => !again.some(({ given }) => given.Id === Id));
    const Failed = [...unsent, ...final, ...(resent?.Failed ?? [])];
    return {
      ...output,
      Successful: [...Successful, ...(resent?.Successful ?? [])],
      ...((output.Failed || Failed.length > 0) && { Failed }),
    };
  }

  /** An entry that cannot be prepared fails as SQS would fail it, and takes the rest of its FIFO group along. */
  async #prepare(
    entries: readonly Entry[],
    signal: AbortSignal,
  ): Promise<{ ready: Entry[]; unsent: BatchResultErrorEntry[] }> {
    await prepareTogether(entries, this.#offloader, this.#target.limits.requestBytes, signal);
    await this.#stopIfAborted(entries, signal);
    const gate = new FifoGate();
    for (const entry of entries) {
      if (gate.blocks(this.#groupOf(entry))) entry.error ??= blockedByGroup();
      if (entry.error) gate.fail(this.#groupOf(entry));
    }
    const failed = entries.filter(({ error }) => error);
    await this.#offloader.discard(failed.map(({ prepared }) => prepared));
    for (const entry of failed) entry.prepared = undefined;
    return {
      ready: entries.filter(({ error }) => !error),
      unsent: failed.map(({ given, error }) => failedEntry(given, error as Error)),
    };
  }

  #sortFailures(
    sent: readonly Entry[],
    output: SendMessageBatchCommandOutput,
    mayResend: boolean,
  ): { again: Entry[]; refused: Entry[] } {
    const again: Entry[] = [];
    const refused: Entry[] = [];
    const overtaken = new Set<string | undefined>();
    for (const entry of sent.toReversed()) {
      const group = this.#groupOf(entry);
      const failure = output.Failed?.find(({ Id }) => Id === entry.given.Id);
      if (!failure) {
        if (group !== undefined) overtaken.add(group);
        continue;
      }
      const serviceError = { code: failure.Code ?? '', message: failure.Message ?? '' };
      const attempt = outcomeOf(
        { serviceError, senderFault: failure.SenderFault ?? false },
        output,
      ) as FailedAttempt;
      // Resending behind a later message of its group would reorder them unseen.
      if (this.#willShrink(entry, attempt) && mayResend && !overtaken.has(group)) again.unshift(entry);
      else if (!attempt.inDoubt) refused.push(entry);
    }
    return { again, refused };
  }

  #willShrink(message: Outgoing<SendMessageCommandInput> | Entry, { serviceError }: FailedAttempt): boolean {
    if (!isAboutBody(serviceError) || !message.canShrink || !message.prepared) return false;
    if (isAboutSize(serviceError)) this.#target.limits.lower(serviceError, message.sizeBytes, 1);
    message.mustOffload = this.#offloader.fits(message.prepared);
    return true;
  }

  #groupOf({ given }: Entry): string | undefined {
    return this.#target.fifo ? (given.MessageGroupId ?? '') : undefined;
  }
}

function failedEntry({ Id }: SendMessageBatchRequestEntry, error: Error): BatchResultErrorEntry {
  const Code = error instanceof SendError ? error.code : error.name;
  return { Id, Code, Message: error.message, SenderFault: Code === 'MESSAGE_INVALID' };
}

function failAll(
  entries: readonly Entry[],
): (error: Error) => Omit<SendMessageBatchCommandOutput, '$metadata'> {
  return (error) => ({ Successful: [], Failed: entries.map(({ given }) => failedEntry(given, error)) });
}
