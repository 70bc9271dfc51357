import { ConfigurationError, toError } from '../base/errors.js';
import { type Host, type HostKind, newHost } from '../message/host.js';
import { InFlight, type TakenMessages } from '../message/in-flight.js';
import type { Outcome } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { LAMBDA_RECORD, SDK_MESSAGE } from '../message/record-shapes.js';
import { collectGarbage } from '../reading/garbage.js';
import { sizeLimits } from '../reading/limits.js';
import type { BatchOptions, ReadRecords } from '../reading/read-batch.js';
import { reportFailure, tellOnError } from '../reading/report-failure.js';
import { markNested, releasedWithin, runNested } from '../reading/shared-memory.js';
import { CHANNELS } from '../telemetry/channels.js';
import { acknowledge, failedIds, returnAll } from './acknowledge.js';
import { answerFor, reasonNotToAccept, toBatchResponse, warningOf } from './answer.js';
import { classifyEvent, type EventKind, recordsOf } from './classify-event.js';
import { checkForPointers } from './foreign-event.js';
import {
  type BatchOperation,
  beginBatch,
  type Invocation,
  invocationFor,
  observeHandler,
} from './invocation.js';
import type { LambdaSettings } from './lambda-options.js';
import { Parts } from './parts.js';
import type { BatchIds, HandlerResponse, Returned } from './read-response.js';
import { type Batch, runEvent } from './run-event.js';

const NOT_ACCEPTED = 'Payloads were kept because Lambda would not accept this result as a response.';

type Settlement = { answer: unknown; acknowledged: ReceivedMessage[] };

/** What differs between the decorator or wrapper, the middleware and `enrichedMessageFromS3`. */
interface EntryPoint {
  /** Calls the user's code. There is no batch for an event that passes through untouched. */
  handle(event: unknown, batch?: LambdaBatch): unknown;
  /** The event as the handler left it. Default: the one that it was given. */
  eventLeft?(): unknown;
  /** What it knows of the host that the event does not tell. */
  hostKind?: HostKind | undefined;
  differences?: Partial<Host>;
  /** @middy/sqs-partial-batch-failure may then read a list after us, and log its rejections. */
  isInMiddy?: boolean;
}

/** Runs an entry point for one invocation. */
export async function runInLambda(
  event: unknown,
  context: unknown,
  settings: LambdaSettings,
  entry: EntryPoint,
): Promise<unknown> {
  const invocation = invocationFor(context, settings);
  const kind = classifyEvent(event);
  if (kind) return new LambdaBatch(kind, invocation, entry).run();
  await checkForPointers(event, invocation.settings);
  return entry.handle(event);
}

/** What the entry point or an option says comes before what the event suggests. */
function hostFor(
  { hostKind }: EventKind,
  entry: EntryPoint,
  { settings, durable }: Invocation<LambdaSettings>,
): Host {
  const roles = { enrichment: 'enrichment', target: hostKind === 'pipe' ? 'queue' : hostKind } as const;
  const known = hostKind === 'recordMethod' ? durable && 'durableRecordMethod' : entry.hostKind;
  const told = known ?? (settings.pipe && roles[settings.pipe]);
  return newHost(told ?? hostKind, settings.reportBatchItemFailures, { ...entry.differences, ...durable });
}

/** Lambda's part in `runEvent`. */
export class LambdaBatch implements Batch<object, unknown> {
  declare readonly host: Host;
  declare readonly settings: LambdaSettings;
  declare readonly messages: TakenMessages;
  declare readonly operation: BatchOperation | undefined;
  /** Of the part that was admitted last. */
  ids: BatchIds = { all: [], handled: [], withheld: new Map() };
  readonly #kind: EventKind;
  readonly #invocation: Invocation<LambdaSettings>;
  readonly #entry: EntryPoint;
  readonly #parts: Parts;
  #release: (() => void) | undefined;
  #leaveHandler: (() => void) | undefined;

  constructor(kind: EventKind, invocation: Invocation<LambdaSettings>, entry: EntryPoint) {
    const { settings, deadline } = invocation;
    this.host = hostFor(kind, entry, invocation);
    this.settings = settings;
    this.messages = InFlight.take(kind.records, this.host, settings);
    this.#kind = kind;
    this.#invocation = invocation;
    this.#entry = entry;
    this.#parts = new Parts(kind.records, deadline);
    this.operation = beginBatch(this.messages, settings.metrics, this.host.hasOneRecord);
    for (const message of settings.deleteReceivedPayloads ? [] : this.messages.owned) {
      // The event of a direct invocation may have a record's fields, and quote a message that is still queued.
      const isQuoted = this.host.hasOneRecord && message.shape === LAMBDA_RECORD && !message.receiptHandle;
      if (message.shape === SDK_MESSAGE || isQuoted) message.keepPayload();
    }
  }

  get records(): readonly object[] {
    return this.#parts.rest;
  }

  get readOptions(): BatchOptions {
    const { context, settings } = this.#invocation;
    return {
      concurrency: settings.concurrency,
      context,
      ...(this.host.runsParts && this.#parts.readOptions()),
    };
  }

  /** Whether the handler is called for each part of the batch. */
  get isSplit(): boolean {
    return this.#parts.count > 0;
  }

  /** Whether the handler lacks some of the records. */
  get isNarrowed(): boolean {
    return this.ids.handled.length < this.ids.all.length;
  }

  async run(): Promise<unknown> {
    try {
      let answer = await runEvent(this, this.#invocation.deadline);
      while (this.isSplit && this.records.length > 0) {
        collectGarbage();
        answer = await runEvent(this, this.#invocation.deadline);
      }
      this.operation?.end();
      return answer;
    } catch (error) {
      this.releaseMemory();
      returnAll(this.messages);
      this.operation?.end(toError(error));
      throw error;
    }
  }

  admit({ ready, dropped, postponed, release }: ReadRecords<object>, ids: BatchIds): void {
    this.ids = ids;
    if (this.isSplit || postponed.length > 0) this.#parts.begin(postponed);
    this.#release = releasedWithin(this.#invocation.deadline, () => {
      this.#leaveHandler?.();
      release();
    });
    // A consumer may give up on a handler that never ends, and its budget outlives that.
    this.messages.all.findLast(({ hasEnded }) => !hasEnded)?.onEnd(this.#release);

    const [cause] = ids.withheld.values();
    const { withholds, setUpError, ifData } = this.host;
    // Without a result, a pipe's enrichment cannot be told from its target, so it gets no report.
    const isFullFailure = !this.isSplit && ready.length === 0 && (dropped.length === 0 || ifData);
    if (cause && (!withholds || (isFullFailure && this.settings.throwOnFullBatchFailure)))
      throw setUpError ? new ConfigurationError(setUpError, { cause }) : cause;
  }

  async call({ ready, failures }: ReadRecords<object>): Promise<Returned> {
    const { emptyResult = toBatchResponse([]) } = this.host;
    const event = this.isSplit
      ? this.#kind.partOf?.(ready, this.#parts.count === 1)
      : this.#kind.without(failures);
    const handle = async (): Promise<unknown> =>
      runNested(this.#invocation.context, () => this.#entry.handle(event, this));
    try {
      const isEmpty = ready.length === 0 && !recordsOf(event)?.length;
      const value = isEmpty ? structuredClone(emptyResult) : await observeHandler(this.operation, handle);
      return {
        value,
        left: recordsOf(this.#entry.eventLeft?.() ?? event),
        // A result that is not JSON fails the invocation by itself, unless a report takes its place.
        mustBeJson: this.ids.withheld.size > 0 || this.isSplit,
        isInMiddy: this.#entry.isInMiddy,
      };
    } finally {
      this.#kind.restore();
      this.releaseMemory();
    }
  }

  async settle(
    outcomes: ReadonlyMap<object, Outcome>,
    response: HandlerResponse,
    { ready }: ReadRecords<object>,
  ): Promise<Settlement> {
    const { messages, settings } = this;
    const host = hostAfter(this.host, response);
    if (host.acknowledges || response.kind === 'thrown') await this.#tellFailures(ready, outcomes, response);
    const answer = this.#reportsPart(response) ? undefined : answerFor(response, this.ids, host);
    const inDoubt = new Set(response.inDoubt);
    for (const message of inDoubt.size > 0 ? messages.all : [])
      if (inDoubt.has(message.id)) message.keepPayload();
    const warning = messages.owned.size > 0 && warningOf(response, host);
    if (!this.isSplit) return this.#end(answer, failedIds(outcomes), host, warning);

    if (warning) await settings.warnOnce(warning);
    this.#parts.add(outcomes, response, ready.length > 0);
    if (this.records.length > 0) return { answer: undefined, acknowledged: [] };
    return this.#end(
      this.#parts.answer(response, settings.throwOnFullBatchFailure),
      this.#parts.failedIds,
      host,
    );
  }

  /** Whether a part that fails is only reported. Otherwise every record comes back, so no further part is of use. */
  #reportsPart({ kind, error }: HandlerResponse): boolean {
    const { host, settings } = this;
    if (!this.isSplit || !host.reportsRecords) return false;
    return (
      kind !== 'thrown' ||
      this.#parts.mayReport(error, sizeLimits(settings, this.#invocation.context).batchBytes, settings)
    );
  }

  async #end(
    answer: unknown,
    failed: ReadonlySet<string>,
    host: Host,
    warning?: string | false,
  ): Promise<Settlement> {
    const { messages, settings } = this;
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
      !host.hasOneRecord && (count > 0 || CHANNELS.settle.isObserved) && reasonNotToAccept(answer);
    if (reason) {
      returnAll(messages);
      if (count > 0) await settings.log('error', NOT_ACCEPTED, { count, reason });
      return { answer, acknowledged: [] };
    }
    if (warning) await settings.warnOnce(warning);
    return { answer, acknowledged: acknowledge(messages, failed) };
  }

  /** For middleware, which does not call the handler itself: it runs from now until `releaseMemory`. */
  enterHandler(): void {
    this.#leaveHandler = markNested(this.#invocation.context);
  }

  /** Lets others have the payloads' share of the memory budget. */
  releaseMemory(): void {
    this.#release?.();
  }

  #tellFailures(
    ready: object[],
    outcomes: ReadonlyMap<object, Outcome>,
    response: HandlerResponse,
  ): Promise<unknown> {
    const { kind, error } = response;
    const { host, messages, settings } = this;
    // The report that Lambda gets in place of a list, or of a part's errors, has no room for its reasons.
    const isList =
      kind === 'settled' && host.result === 'response' && !this.#entry.isInMiddy && messages.owned.size > 0;
    const logs = isList || (error && this.#reportsPart(response));
    const tell = logs ? reportFailure : tellOnError;
    return Promise.all(
      ready.flatMap((record) => {
        const outcome = outcomes.get(record);
        return outcome?.error ? tell(record, outcome, settings, this.#invocation.deadline) : [];
      }),
    );
  }
}

/** What the host turns out to be, once the handler has answered. */
export function hostAfter(host: Host, { kind, error }: HandlerResponse): Host {
  const isVerdict = kind === 'nothing' || kind === 'report' || (error && host.result === 'response');
  return (isVerdict ? undefined : host.ifData) ?? host;
}
