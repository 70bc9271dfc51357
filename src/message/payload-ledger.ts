import { BoundedMap } from '../base/bounded-map.js';
import { groupBy } from '../base/concurrent.js';
import { uriOf } from '../pointer/pointer.js';
import type { Formats } from '../pointer/recognise.js';
import { type Deletion, deleteObjects } from '../store/delete-objects.js';
import type { S3Access } from '../store/s3-access.js';
import { CHANNELS, observe } from '../telemetry/channels.js';
import type { Log } from '../telemetry/logging.js';
import type { ReceivedMessage } from './received-message.js';

/** Twice Lambda's largest batch. An object that is forgotten is never deleted. */
const MAX_OBJECTS = 20_000;

/** Deletes a payload when the last message that points to it is acknowledged. */
export class PayloadLedger {
  /** For each object, the messages that may still need it. */
  readonly #needed = new BoundedMap<string, Set<string>>(MAX_OBJECTS);
  readonly #settings: { log: Log; formats: Formats };

  constructor(settings: { log: Log; formats: Formats }) {
    this.#settings = settings;
  }

  /** Notes the objects that these messages point to. */
  add(messages: Iterable<ReceivedMessage>): void {
    for (const message of messages) {
      const location = message.findPointer(this.#settings.formats)?.pointer?.location;
      if (!location) continue;
      const uri = uriOf(location);
      this.#needed.set(uri, (this.#needed.get(uri) ?? new Set<string>()).add(message.id));
    }
  }

  /** Deletes the payloads that only these messages needed, and that they let go. Never rejects. */
  async deletePayloads(messages: readonly ReceivedMessage[], timeLimitMs?: number): Promise<void> {
    const keeping = new Set(messages.filter((message) => !message.mayDeletePayload()).map(({ id }) => id));
    const deletions: (Deletion & { s3: S3Access })[] = [];
    const served: ReceivedMessage[] = [];
    for (const message of messages) {
      const { id, payload, mayBeShared } = message;
      const { bucket, key } = payload?.info ?? {};
      // A message that keeps its payload goes on needing it, against others with the same pointer.
      if (!payload || bucket === undefined || key === undefined || keeping.has(id)) continue;
      const uri = uriOf({ bucket, key });
      const holders = this.#needed.get(uri);
      if (!holders?.delete(id) || holders.size > 0) continue;
      this.#needed.delete(uri);
      served.push(message);
      deletions.push({ bucket, key, s3: payload.s3, unlessShared: mayBeShared });
    }
    if (served.length === 0) return;
    const { log } = this.#settings;
    const byAccess = [...groupBy(deletions, ({ s3 }) => s3)];
    await observe(
      CHANNELS.delete.begin(served[0]?.metrics, () => ({ messages: served.map(({ facts }) => facts) })),
      () => Promise.all(byAccess.map(([s3, objects]) => deleteObjects(s3, objects, log, timeLimitMs))),
      (failures) => ({ failures: failures.reduce((sum, count) => sum + count) }),
    );
  }
}
