import { BoundedMap } from '../base/bounded-map.js';
import { groupBy } from '../base/concurrent.js';
import type { Log } from '../base/logging.js';
import { uriOf } from '../pointer/pointer.js';
import { type Deletion, deleteObjects } from '../store/delete-objects.js';
import type { S3Access } from '../store/s3-access.js';
import type { Claim } from './claim.js';
import type { Delivery } from './delivery.js';

/** Twice Lambda's largest batch. An object that is forgotten is never deleted. */
const MAX_OBJECTS = 20_000;

/** A message that needs its payload no longer. */
export interface Finished {
  id: string;
  payload: Delivery['payload'];
  keep: boolean;
  keepShared: boolean;
}

/** What the ledger needs to know of a record that is done, without its body. */
export function finished({
  view,
  delivery,
  owner,
}: Omit<Claim, 'view' | 'finding'> & { view: { id: string } }): Finished {
  const { payload, keep, keepShared } = delivery;
  return { id: view.id, payload, keep: keep || !owner, keepShared };
}

/** The one place that answers "may this payload be deleted?". */
export class PayloadLedger {
  /** For each object, the messages that may still need it. */
  readonly #needed = new BoundedMap<string, Set<string>>(MAX_OBJECTS);
  readonly #log: Log;

  constructor(log: Log) {
    this.#log = log;
  }

  /** Notes that a message points to an object. Until it is settled, that object stays. */
  hold({ view, finding }: Claim): void {
    const location = finding?.pointer?.location;
    if (!location) return;
    const uri = uriOf(location);
    this.#needed.set(uri, (this.#needed.get(uri) ?? new Set<string>()).add(view.id));
  }

  /** Deletes the payloads that only these messages needed. Never rejects. */
  async settle(messages: readonly Finished[], timeLimitMs?: number): Promise<void> {
    const keeping = new Set(messages.filter((message) => !mayDelete(message)).map(({ id }) => id));
    const deletions: (Deletion & { s3: S3Access })[] = [];
    for (const { id, payload, keepShared } of messages) {
      const { bucket, key, shared } = payload?.info ?? {};
      // A message that keeps its payload goes on holding it, against others with the same pointer.
      if (!payload || bucket === undefined || key === undefined || keeping.has(id)) continue;
      const uri = uriOf({ bucket, key });
      const holders = this.#needed.get(uri);
      if (!holders?.delete(id) || holders.size > 0) continue;
      this.#needed.delete(uri);
      deletions.push({ bucket, key, s3: payload.s3, unlessShared: keepShared && shared === undefined });
    }
    const byAccess = [...groupBy(deletions, ({ s3 }) => s3)];
    await Promise.all(byAccess.map(([s3, objects]) => deleteObjects(s3, objects, this.#log, timeLimitMs)));
  }
}

function mayDelete({ payload, keep, keepShared }: Finished): boolean {
  return !keep && !(keepShared && payload?.info.shared);
}
