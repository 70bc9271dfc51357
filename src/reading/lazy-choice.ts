import { ConfigurationError, tryReading } from '../base/errors.js';
import { copyRecord, messageOf, trackedRecord } from '../message/in-flight.js';
import { infoFromPointer } from '../message/payload.js';
import type { Found } from '../pointer/recognise.js';
import { enrich } from './enrich.js';
import { admitted } from './payload-error.js';
import type { LazyChoice, ReadSettings } from './read-options.js';

/** Whether a record's payload stays in S3. An error, for a function that has failed, also means that nothing is fetched. */
export function isLazy(record: object, settings: ReadSettings): boolean | Error {
  const { lazy, lazyChoice, formats, unwrapSns } = settings;
  if (!lazy || !lazyChoice) return lazy;
  const message = messageOf(record);
  const finding = message.findPointer(formats);
  // A pointer that must not be followed fails as it would without the function.
  const found = finding && tryReading(() => admitted(finding, settings));
  if (!found || trackedRecord(record)?.resolved) return false;
  const { predicate, answers } = lazyChoice;
  const answer = answers.get(message) ?? ask(predicate, record, found, unwrapSns);
  answers.set(message, answer);
  return answer;
}

function ask(
  predicate: LazyChoice['predicate'],
  record: object,
  found: Found,
  unwrapSns: boolean,
): boolean | Error {
  const { id, shape } = messageOf(record);
  const failure = (what: string, options?: ErrorOptions): Error =>
    new ConfigurationError(`Option "lazy" ${what} for message ${id}. It must return true or false.`, options);
  try {
    const info = infoFromPointer(found, shape.source);
    // Some senders write 1 as a flag.
    if (found.statedBytes > 1) info.sizeBytes = found.statedBytes;
    const asIfLazy = copyRecord(record);
    enrich(asIfLazy, found, undefined, unwrapSns);
    const answer = predicate(info, asIfLazy as never) as Partial<PromiseLike<unknown>> | undefined;
    if (!answer?.then) return Boolean(answer);
    // Unhandled, its rejection would end the process.
    answer.then(undefined, () => {});
    return failure('gave a promise');
  } catch (cause) {
    return failure('threw', { cause });
  }
}
