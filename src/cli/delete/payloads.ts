import { groupBy, inRunsOf } from '../../base/concurrent.js';
import { infoFromPointer } from '../../message/payload.js';
import { type S3Location, uriOf } from '../../pointer/pointer.js';
import { deleteObjects } from '../../store/delete-objects.js';
import type { S3Access } from '../../store/s3-access.js';
import type { Log } from '../../telemetry/logging.js';
import type { DescribedQueue } from '../account.js';
import { parseQueueArn } from '../arn.js';
import type { Context } from '../context.js';
import { type MessagePayload, type PayloadState, stateAfter } from '../scan/message-payload.js';
import type { Fate } from './kept.js';

const OBJECTS_AT_ONCE = 1000;
const TIME_LIMIT_MS = 60_000;
const FATES: Partial<Record<PayloadState, Fate>> = {
  missing: 'missing',
  denied: 'DENIED',
  invalid: 'UNREADABLE',
};

/** The options that say which payloads may go. */
export interface PayloadOptions {
  keepPayloads?: boolean;
  bucket?: string;
}

/** A chosen message's payload. */
export interface ChosenPayload {
  location: S3Location | undefined;
  fate: Fate;
}

/** The fields of the warning by which `deleteObjects` tells of objects that stay. */
type LeftBehind = { bucket: string; key: string; keys?: string[]; reason: string };

type Doomed = ChosenPayload & { location: S3Location };

/** Decides which payloads go with their messages, and deletes those. */
export class Payloads {
  readonly #options: PayloadOptions;
  readonly #owner: string | undefined;
  /** For each object, how many messages of the queue point to it. */
  readonly #pointerCounts = new Map<string, number>();

  constructor(options: PayloadOptions, { arn }: DescribedQueue) {
    this.#options = options;
    // Any sender can write a pointer, and must not aim the operator's credentials at another account.
    this.#owner = options.bucket ? undefined : parseQueueArn(arn)?.account;
  }

  /** Call it for every message of the queue, chosen or not. */
  count({ location }: MessagePayload): void {
    if (!location) return;
    this.#pointerCounts.set(uriOf(location), (this.#pointerCounts.get(uriOf(location)) ?? 0) + 1);
  }

  /** What the options, the message and its object say. */
  async fateOf(payload: MessagePayload): Promise<Fate> {
    const { keepPayloads, bucket } = this.#options;
    const { finding, location } = payload;
    if (finding && !finding.pointer) return 'UNREADABLE';
    if (!finding || !location) return 'inline';
    if (keepPayloads) return 'ASKED';
    if (bucket && location.bucket !== bucket) return 'OTHER_BUCKET';
    if (infoFromPointer(finding, 'sqs').shared) return 'SHARED';
    try {
      return (await payload.checkOwned(this.#owner))?.shared ? 'SHARED' : 'doomed';
    } catch (error) {
      return FATES[stateAfter(error)] ?? 'UNCHECKED';
    }
  }

  /** Those of `gone` whose objects no other message that was seen points to. */
  unneeded(gone: readonly ChosenPayload[]): Doomed[] {
    const byUri = groupBy(gone.filter(isDoomed), ({ location }) => uriOf(location));
    return [...byUri].flatMap(([uri, same]) => (same.length === this.#pointerCounts.get(uri) ? same : []));
  }

  /** Takes the payloads of the messages that are gone, and spares each that a message may still need. */
  spareNeeded(gone: readonly ChosenPayload[], hasSeenAll: boolean): void {
    const unneeded = new Set<ChosenPayload>(this.unneeded(gone));
    for (const payload of gone.filter(isDoomed)) {
      if (!unneeded.has(payload)) payload.fate = 'STILL_NEEDED';
      else if (!hasSeenAll) payload.fate = 'QUEUE_NOT_SEEN';
    }
  }
}

/** Deletes the doomed payloads. Each that stays gets another fate. */
export async function deleteDoomed(
  payloads: readonly ChosenPayload[],
  s3: S3Access,
  { terminal, signal }: Context,
): Promise<void> {
  const byUri = groupBy(payloads.filter(isDoomed), ({ location }) => uriOf(location));
  const keep = (location: S3Location, fate: Fate): void => {
    for (const payload of byUri.get(uriOf(location)) ?? []) payload.fate = fate;
  };
  let firstReason: unknown;
  const noteFailure: Log = async (_level, _message, fields) => {
    const { bucket, key, keys = [key], reason } = fields as LeftBehind;
    for (const each of keys) keep({ bucket, key: each }, 'DELETE_FAILED');
    firstReason ??= reason;
  };
  const locations = [...byUri.values()].flatMap(([first]) => first?.location ?? []);
  for (const run of inRunsOf(OBJECTS_AT_ONCE, locations)) {
    if (signal.aborted) for (const location of run) keep(location, 'INTERRUPTED');
    else await deleteObjects(s3, run, noteFailure, TIME_LIMIT_MS);
  }
  if (firstReason) terminal.error(`A payload was not deleted (${firstReason}). That needs s3:DeleteObject.`);
}

function isDoomed(payload: ChosenPayload): payload is Doomed {
  return payload.fate === 'doomed';
}
