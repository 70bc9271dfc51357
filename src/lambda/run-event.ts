import { toError } from '../base/errors.js';
import { deletePayloads } from '../message/delete-payloads.js';
import { messageOf } from '../message/in-flight.js';
import type { Outcome } from '../message/outcome.js';
import type { ReceivedMessage } from '../message/received-message.js';
import { type BatchOptions, type ReadRecords, readBatch } from '../reading/read-batch.js';
import type { ReadSettings } from '../reading/read-options.js';
import { elideBodiesOf } from '../telemetry/elide-bodies.js';
import type { Deadline } from '../time/deadline.js';
import {
  type BatchIds,
  type HandlerResponse,
  type Returned,
  readResponse,
  readThrown,
  reportedAsFailed,
} from './read-response.js';

const SUCCEEDED: Outcome = { fate: 'succeeded' };

/** One call of a handler for whole events: a Lambda invocation, or what a consumer has received. */
export interface Batch<Shaped extends object, Answer> {
  readonly records: readonly Shaped[];
  readonly settings: ReadSettings;
  readonly readOptions: BatchOptions;
  /** Throws if the handler must not run with only these records. */
  admit?(read: ReadRecords<Shaped>, ids: BatchIds): void;
  call(read: ReadRecords<Shaped>): Promise<Returned>;
  /** Acknowledges or returns each message. Throws if the batch fails as a whole. */
  settle(
    outcomes: ReadonlyMap<Shaped, Outcome>,
    response: HandlerResponse,
    read: ReadRecords<Shaped>,
  ): Promise<{ answer: Answer; acknowledged: readonly ReceivedMessage[] }>;
}

/** Loads the payloads, calls the handler, reads its response and settles each message. */
export async function runEvent<Shaped extends object, Answer>(
  batch: Batch<Shaped, Answer>,
  deadline: Deadline,
): Promise<Answer> {
  const { records, settings } = batch;

  // A record whose payload cannot be read has its outcome from here on, and the handler does not get it.
  const read = await readBatch(records, settings, { ...batch.readOptions, deadline });
  const ids = idsOf(records, read);
  batch.admit?.(read, ids);

  const response = await batch
    .call(read)
    .then((returned) => readResponse(returned, ids))
    .catch((thrown: unknown) => readThrown(thrown, ids));

  const outcomes = outcomesOf(read, response);
  const { answer, acknowledged } = await batch.settle(outcomes, response, read);

  // Only now may a payload go, and only that of a message which did not fail and which this entry point owns.
  // An option, or another message with the same pointer, can still keep it.
  // A consumer has acknowledged nothing yet. It makes the same call once SQS has confirmed.
  await deletePayloads(acknowledged, settings.log, deadline);
  return answer;
}

function idsOf(records: readonly object[], { ready, failures, postponed }: ReadRecords<object>): BatchIds {
  const later = new Set(postponed);
  const idOf = (record: object): string => messageOf(record).id;
  const withheld = [...failures].filter(([, { fate }]) => fate === 'failed');
  return {
    all: records.filter((record) => !later.has(record)).map(idOf),
    handled: ready.map(idOf),
    withheld: new Map(withheld.map(([record, { error }]) => [idOf(record), error])),
  };
}

function outcomesOf<Shaped extends object>(
  { ready, failures }: ReadRecords<Shaped>,
  { failed, settled, error }: HandlerResponse,
): Map<Shaped, Outcome> {
  const outcomes = new Map<Shaped, Outcome>(failures);
  const elide = failed.size > 0 ? elideBodiesOf(ready) : undefined;
  const causeOf = (id: string): Error => {
    const own = settled?.get(id);
    if (own?.status === 'rejected') return toError(own.reason);
    return error ?? reportedAsFailed();
  };
  for (const record of ready) {
    const { id } = messageOf(record);
    outcomes.set(record, failed.has(id) ? { fate: 'failed', error: causeOf(id), elide } : SUCCEEDED);
  }
  return outcomes;
}
