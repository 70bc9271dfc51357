import { FailedProcessingLargePayloadError, isError } from '../base/errors.js';
import type { BusEvent } from '../pointer/envelopes.js';
import { uriOf } from '../pointer/pointer.js';
import { type Finding, recognise, recogniseInBusEvent } from '../pointer/recognise.js';
import type { ReadSettings } from '../reading/read-options.js';
import { toFault } from '../store/payload-fault.js';
import { type Delivery, type Progress, progressOf, track } from './delivery.js';
import type { View } from './view.js';

/** One entry point's hold on a record. */
export interface Claim {
  view: View;
  delivery: Delivery;
  finding: Finding;
  /** This is the outermost entry point, which deletes the payload. */
  owner: boolean;
}

/** Takes a record on and looks for its pointer. Makes no call and leaves the record as it is. */
export function claimRecord(view: View, settings: ReadSettings): Claim {
  const { delivery } = resume(view);
  const owner = !delivery.owned;
  if (owner) Object.assign(delivery, { owned: true, keep: false, keepShared: false, streams: undefined });
  // Where stacked entry points disagree, the one that keeps wins.
  delivery.keep ||= !settings.deletePayloads;
  delivery.keepShared ||= !settings.deleteSharedPayloads;

  // Always the message as it arrived: a payload that looks like a pointer is the user's text.
  const { body, attributes } = delivery.original;
  const attribute = (name: string): string | undefined =>
    attributes[name] && (attributes[name].StringValue ?? '');
  const finding =
    view.source === 'eventbridge'
      ? recogniseInBusEvent({ ...(view.record as BusEvent), detail: body }, settings.formats)
      : recognise(body, attribute, settings.formats, view.source === 'sns');
  return { view, delivery, finding, owner };
}

function resume(view: View): Progress {
  const known = progressOf(view.record);
  if (known && (known.delivery.owned || known.resolved || known.unwrapped)) return known;
  const delivery: Delivery = { original: view.read(), owned: false, keep: false, keepShared: false };
  return track(view.record, { delivery, resolved: false, unwrapped: false });
}

/** Whether there is anything to do before the handler may see the record. */
export function needsReading({ view, finding }: Claim, settings: ReadSettings): boolean {
  return finding !== undefined || (settings.unwrapSns && view.source === 'sqs');
}

/** Ends a record's turn and releases the sockets of its streams. A payload that was left half read stays. */
export function closeStreams({ delivery }: Pick<Claim, 'delivery'>): void {
  const streams = delivery.streams ?? [];
  if (streams.length > 0 && !streams.some((stream) => stream.readableEnded)) delivery.keep = true;
  for (const stream of streams) stream.destroy();
}

/** Ends the hold. */
export function releaseClaim(claim: Claim): void {
  closeStreams(claim);
  if (claim.owner) claim.delivery.owned = false;
}

/** The public error for whatever stopped a payload from being read. */
export function payloadError({ view, finding }: Claim, thrown: unknown): FailedProcessingLargePayloadError {
  if (isError(thrown, 'FailedProcessingLargePayloadError')) return thrown;
  const { code, message, cause } = toFault(thrown);
  const location = finding?.pointer?.location;
  const subject = finding?.pointer ? `Payload ${location ? `${uriOf(location)} ` : ''}of message` : 'Message';
  return new FailedProcessingLargePayloadError(`${subject} ${view.id} ${message}`, {
    code,
    messageId: view.id,
    ...location,
    ...(cause === undefined ? {} : { cause }),
  });
}

/** Whether this failure means that the record is acknowledged unread. */
export function isDropped(error: unknown, { view }: Claim, settings: ReadSettings): boolean {
  return (
    settings.dropMissing &&
    isError(error, 'FailedProcessingLargePayloadError') &&
    error.code === 'PAYLOAD_MISSING' &&
    error.messageId === view.id
  );
}
