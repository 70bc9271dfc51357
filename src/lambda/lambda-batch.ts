import { ConfigurationError, toError } from '../base/errors.js';
import { type Host, type HostKind, newHost } from '../message/host.js';
import type { Outcome } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { LAMBDA_RECORD, SDK_MESSAGE } from '../message/record-shapes.js';
import { type Invocation, invocationFor } from '../reading/limits.js';
import type { BatchOptions, ReadRecords } from '../reading/read-batch.js';
import { reportFailure, tellOnError } from '../reading/report-failure.js';
import { markNested, releasedWithin, runNested } from '../reading/shared-memory.js';
import { CHANNELS, observe } from '../telemetry/channels.js';
import { forInvocation } from '../telemetry/logging.js';
import {
  acknowledge,
  type BatchOperation,
  beginBatch,
  type InvocationMessages,
  returnAll,
  takeBatch,
} from './acknowledge.js';
import { answerFor, type Hidden, reasonToRefuse, toBatchResponse } from './answer.js';
import { classifyEvent, type EventKind, recordsOf } from './classify-event.js';
import { checkForPointers } from './foreign-event.js';
import type { LambdaSettings } from './lambda-options.js';
import { type HandlerResponse, readResponse } from './read-response.js';
import { type Batch, idOf, RETURNED_RECORDS, runEvent } from './run-event.js';

/** What differs between the decorator or wrapper, the middleware and `enrichedMessageFromS3`. */
export interface Face {
  /** Calls the user's code. There is no batch for an event that passes through untouched. */
  handle(event: unknown, batch?: LambdaBatch): unknown;
  /** What it knows of the host that the event does not tell. */
  kind?: HostKind | undefined;
  differences?: Partial<Host>;
}

const WITHOUT_REPORTS: Partial<Record<HostKind, HostKind>> = {
  queue: 'queueWithoutReports',
  pipe: 'pipeWithoutReports',
};

/** Runs an entry point for one invocation. */
export async function runInLambda(
  event: unknown,
  context: unknown,
  handlerSettings: LambdaSettings,
  face: Face,
): Promise<unknown> {
  const invocation = invocationFor(context);
  const settings = forInvocation(handlerSettings, invocation.context);
  const kind = classifyEvent(event);
  if (kind) return new LambdaBatch(kind, invocation, settings, face).run();
  await checkForPointers(event, settings);
  return face.handle(event);
}

function hostFor(event: HostKind, face: Face, settings: LambdaSettings, { durableRun }: Invocation): Host {
  const told = { enrichment: 'enrichment', target: event === 'pipe' ? 'queue' : event } as const;
  const role = settings.pipe ? told[settings.pipe] : event;
  const kind = (settings.reportBatchItemFailures ? undefined : WITHOUT_REPORTS[role]) ?? role;
  // Steps are numbered in their order, so every run of a durable function must get the same records.
  const durable = durableRun && { durableRun, withholds: false };
  return newHost((event !== 'recordMethod' && face.kind) || kind, { ...face.differences, ...durable });
}

/** Lambda's part in `runEvent`. */
export class LambdaBatch implements Batch<object, unknown> {
  readonly host: Host;
  readonly records: readonly object[];
  readonly settings: LambdaSettings;
  readonly reading: BatchOptions;
  readonly messages: InvocationMessages;
  /** The event that the handler has. Middleware may put another in its place. */
  event: unknown;
  hidden: Hidden;
  /** Lets others have the payloads' share of the memory budget. */
  releaseMemory: () => void = () => {};
  readonly #kind: EventKind;
  readonly #invocation: Invocation;
  readonly #face: Face;
  readonly #operation: BatchOperation | undefined;
  #unread: ReadonlyMap<object, unknown> = new Map();
  #leaveHandler: (() => void) | undefined;

  constructor(kind: EventKind, invocation: Invocation, settings: LambdaSettings, face: Face) {
    this.host = hostFor(kind.host, face, settings, invocation);
    this.records = kind.records;
    this.settings = invocation.durableRun ? { ...settings, dropMissing: false } : settings;
    this.reading = { concurrency: settings.concurrency, context: invocation.context };
    this.messages = takeBatch(kind.records, this.host, settings);
    this.hidden = { all: kind.records.map(idOf), withheld: new Map(), isNarrowed: false };
    this.#kind = kind;
    this.#invocation = invocation;
    this.#face = face;
    const isOneRecord = kind.host === 'recordMethod';
    this.#operation = beginBatch(this.messages, settings.metrics, isOneRecord);
    for (const message of settings.deleteReceivedPayloads ? [] : this.messages.owned) {
      // The event of a direct invocation may have a record's fields, and quote a message that is still queued.
      const isQuoted = isOneRecord && message.shape === LAMBDA_RECORD && !message.receiptHandle;
      if (message.shape === SDK_MESSAGE || isQuoted) message.keepPayload();
    }
  }

  async run(): Promise<unknown> {
    try {
      const answer = await runEvent(this, this.#invocation.deadline);
      this.#operation?.end();
      return answer;
    } catch (error) {
      this.releaseMemory();
      returnAll(this.messages);
      this.#operation?.end(toError(error));
      throw error;
    }
  }

  admit({ ready, failures, dropped, release }: ReadRecords<object>): void {
    this.releaseMemory = releasedWithin(this.#invocation.deadline, () => {
      this.#leaveHandler?.();
      release();
    });
    // A consumer may give up on a handler that never ends, and its budget outlives that.
    this.messages.all.findLast(({ hasEnded }) => !hasEnded)?.onEnd(this.releaseMemory);
    const failed = [...failures].filter(([, { fate }]) => fate === 'failed');
    const withheld = new Map(failed.map(([record, { error }]) => [idOf(record), error]));
    this.hidden = { ...this.hidden, withheld, isNarrowed: failures.size > 0 };
    this.#unread = failures;

    const [cause] = withheld.values();
    const { withholds, refusal, ifData } = this.host;
    // Without a result, a pipe's enrichment cannot be told from its target, so it gets no report.
    const isFullFailure = ready.length === 0 && (dropped.length === 0 || ifData);
    if (cause && (!withholds || (isFullFailure && this.settings.throwOnFullBatchFailure)))
      throw refusal ? new ConfigurationError(refusal, { cause }) : cause;
  }

  async call(ready: object[]): Promise<{ result: unknown; event: unknown }> {
    const { emptyResult = toBatchResponse([]) } = this.host;
    const operation = this.#operation;
    const handle = async (): Promise<unknown> =>
      runNested(this.#invocation.context, () => this.#face.handle(this.event, this));
    try {
      this.event = this.#kind.without(this.#unread);
      const isEmpty = ready.length === 0 && !recordsOf(this.event)?.length;
      const result = isEmpty ? structuredClone(emptyResult) : await observeHandler(operation, handle);
      return { result, event: recordsOf(this.event) };
    } finally {
      this.#kind.restore();
      this.releaseMemory();
    }
  }

  async settle(
    outcomes: ReadonlyMap<object, Outcome>,
    response: HandlerResponse,
  ): Promise<{ answer: unknown; acknowledged: ReceivedMessage[] }> {
    const { messages, settings } = this;
    const host = this.#hostAfter(response);
    if (host.acknowledges || response.kind === 'thrown') await this.#tell(outcomes, response);
    const answer = answerFor(response, this.hidden, host);

    const count = settings.deletePayloads
      ? [...messages.owned].filter(({ payload }) => payload?.info.key).length
      : 0;
    if (!host.acknowledges) {
      returnAll(messages, 'forwarded');
      if (count > 0 && host.warning) await settings.warnOnce(host.warning);
      return { answer, acknowledged: [] };
    }
    // Serialising the answer is worth only a payload or a listener.
    const reason =
      host.result === 'response' && (count > 0 || CHANNELS.settle.isObserved) && reasonToRefuse(answer);
    if (reason) {
      returnAll(messages);
      if (count > 0) await settings.log('error', REFUSED, { count, reason });
      return { answer, acknowledged: [] };
    }
    if (response.kind === 'records' && host.withholds && messages.owned.size > 0)
      await settings.warnOnce(RETURNED_RECORDS);
    return { answer, acknowledged: acknowledge(messages, outcomes) };
  }

  /** For middleware, which does not call the handler itself: it runs from now until `releaseMemory`. */
  enterHandler(): void {
    this.#leaveHandler = markNested(this.#invocation.context);
  }

  /** Adds the withheld records to a response that other middleware has made. Throws if it has no place for them. */
  report(result: unknown): unknown {
    const response = this.#read(result);
    return this.hidden.isNarrowed ? answerFor(response, this.hidden, this.#hostAfter(response)) : result;
  }

  /** Ends a run for which other middleware has answered, so that it is never settled. Deletes nothing. */
  skip(result: unknown): void {
    const { failed } = this.#read(result);
    for (const message of this.messages.owned)
      message.end(failed.has(message.id) || this.hidden.withheld.has(message.id) ? 'returned' : 'forwarded');
    this.#operation?.end();
  }

  #read(result: unknown): HandlerResponse {
    const handled = this.records.filter((record) => !this.#unread.has(record)).map(idOf);
    return readResponse(result, { all: this.hidden.all, handled });
  }

  #hostAfter({ kind, error }: HandlerResponse): Host {
    const isVerdict = kind === 'nothing' || kind === 'report' || error !== undefined;
    return (isVerdict ? undefined : this.host.ifData) ?? this.host;
  }

  /** Records that were not read have been reported already. */
  #tell(outcomes: ReadonlyMap<object, Outcome>, { kind, error }: HandlerResponse): Promise<unknown> {
    const logs = kind === 'settled' && error && this.host.logsRejections && this.messages.owned.size > 0;
    return Promise.all(
      [...outcomes].map(
        ([record, outcome]) =>
          outcome.error &&
          !this.#unread.has(record) &&
          (logs ? reportFailure : tellOnError)(record, outcome, this.settings, this.#invocation.deadline),
      ),
    );
  }
}

const REFUSED = 'Payloads were kept because Lambda would not accept this result as a response.';

/** Runs a handler of the whole batch, or a method that takes its one record, with whatever telemetry makes active. */
function observeHandler(
  operation: BatchOperation | undefined,
  handle: () => Promise<unknown>,
): Promise<unknown> {
  if (!operation) return handle();
  const [message] = operation.details.messages;
  if (!operation.details.handlesEach || !message) return operation.enter(handle);
  return observe(
    CHANNELS.handle.begin(operation.metrics, () => ({ message })),
    handle,
  );
}
