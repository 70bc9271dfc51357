import { toError } from '../base/errors.js';
import { deletePayloads } from '../message/delete-payloads.js';
import type { Host } from '../message/host.js';
import { messageOf } from '../message/in-flight.js';
import type { Outcome } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { type BatchOptions, type ReadRecords, readBatch } from '../reading/read-batch.js';
import type { ReadSettings } from '../reading/read-options.js';
import { type Elide, elideBodiesOf } from '../telemetry/elide-bodies.js';
import type { Deadline } from '../time/deadline.js';
import { recordsOf } from './classify-event.js';
import { type BatchIds, type HandlerResponse, idIn, readResponse, readThrown } from './read-response.js';

export const RETURNED_RECORDS =
  'The handler returned a list of records. That reports no failure, so every record is acknowledged. To have some delivered again, return { batchItemFailures: [{ itemIdentifier: record.messageId }] }.';

/** One call of a handler for whole events: a Lambda invocation, or what a consumer has received. */
export interface Batch<Shaped extends object, Answer> {
  readonly host: Host;
  readonly records: readonly Shaped[];
  readonly settings: ReadSettings;
  readonly reading: BatchOptions;
  /** Takes what has been read. Throws if the handler must not run without the rest. */
  admit(read: ReadRecords<Shaped>): void;
  /** Runs the handler, and gives its result and the event as it left it. */
  call(ready: Shaped[]): Promise<{ result: unknown; event: unknown }>;
  /** Acknowledges or returns each message. Throws if the batch fails as a whole. */
  settle(
    outcomes: ReadonlyMap<Shaped, Outcome>,
    response: HandlerResponse,
  ): Promise<{ answer: Answer; acknowledged: readonly ReceivedMessage[] }>;
}

/** Loads the payloads, calls the handler, reads its response and settles each message. */
export async function runEvent<Shaped extends object, Answer>(
  batch: Batch<Shaped, Answer>,
  deadline: Deadline,
): Promise<Answer> {
  const { host, records, settings } = batch;

  // A record whose payload cannot be read has its outcome from here on, and the handler does not get it.
  const read = await readBatch(records, settings, { ...batch.reading, deadline });
  batch.admit(read);

  const ids = { all: records.map(idOf), handled: read.ready.map(idOf) };
  const elide = elideBodiesOf(read.ready);
  const response = await batch.call(read.ready).then(
    ({ result, event }) => readResponse(result, withOrderOf(event, ids), host.result === 'response'),
    (thrown: unknown) => readThrown(thrown, ids),
  );

  const outcomes = new Map<Shaped, Outcome>(read.failures);
  for (const record of read.ready) outcomes.set(record, outcomeOf(idOf(record), response, elide));
  const { answer, acknowledged } = await batch.settle(outcomes, response);

  // A payload goes only now, and only if this entry point owns its message and the host has acknowledged that.
  await deletePayloads(acknowledged, settings.log, deadline);
  return answer;
}

export function idOf(record: object): string {
  return messageOf(record).id;
}

function outcomeOf(id: string, { failed, settled, error }: HandlerResponse, elide: Elide): Outcome {
  if (!failed.has(id)) return { fate: 'succeeded' };
  const own = settled?.get(id);
  const cause = own?.status === 'rejected' ? toError(own.reason) : error;
  return {
    fate: 'failed',
    error: cause ?? new Error("The handler's response reported the record as failed."),
    elide,
  };
}

/** The handler may have sorted its records, or middleware have put copies in their place. */
function withOrderOf(event: unknown, ids: BatchIds): BatchIds {
  const handled = new Set<unknown>(ids.handled);
  const left = (recordsOf(event) ?? []).map(idIn).filter((id): id is string => handled.has(id));
  return new Set(left).size === left.length ? { ...ids, left } : ids;
}
