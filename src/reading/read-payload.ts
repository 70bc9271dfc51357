import { Budget } from '../base/budget.js';
import { ConfigurationError } from '../base/errors.js';
import { omit } from '../base/json.js';
import { checkOptions } from '../base/options.js';
import { InFlight, trackedRecord } from '../message/in-flight.js';
import { bodyText, shapeOfRecord } from '../message/record-shapes.js';
import { accessThrough } from '../store/s3-access.js';
import { Deadline } from '../time/deadline.js';
import { downloadTimeMs, sizeLimits } from './limits.js';
import { READ_RULES, type ReadOptions, readSettings } from './read-options.js';

const NOT_OPTIONS = [
  'deletePayloads',
  'deleteSharedPayloads',
  'onMissingPayload',
  'lazy',
  'maxBatchBytes',
  'onError',
] as const;

/** Options of `readPayload`. */
export interface ReadPayloadOptions extends Omit<ReadOptions, (typeof NOT_OPTIONS)[number]> {}

/**
 * The body of a message from `ReceiveMessage`, or of a Lambda record, as text, with its payload in place of
 * a pointer. Never deletes the payload, and never changes the message.
 */
export async function readPayload(message: object, options: ReadPayloadOptions = {}): Promise<string> {
  checkOptions('readPayload', options, omit(READ_RULES, NOT_OPTIONS));
  const shape = shapeOfRecord(message);
  if (!shape) {
    throw new ConfigurationError(
      'readPayload takes one message: from ReceiveMessage, or a record of an SQS or SNS event.',
    );
  }
  // A payload that looks like a pointer is the user's text.
  if (trackedRecord(message)?.resolved) return bodyText(shape.read(message).body);

  const settings = readSettings({ ...options, deletePayloads: false }, accessThrough(options.s3Client));
  // Enrichment replaces fields of the record, or of its Sns, and changes nothing deeper.
  const copy: { Sns?: object } = { ...message };
  copy.Sns &&= { ...copy.Sns };
  InFlight.inspect(copy, settings).follow(settings);
  const { payloadBytes } = sizeLimits(settings);
  const { Fetcher } = await import(/* webpackMode: "eager" */ './fetcher.js');
  const timeMs = (): number => downloadTimeMs(settings, Deadline.NONE);
  const apply = await new Fetcher(settings, new Budget(payloadBytes), payloadBytes, timeMs).fetch(copy);
  apply?.(copy);
  return bodyText(shape.read(copy).body);
}
