import { logFieldsOf } from '../message/log-fields.js';
import type { ReceivedMessage } from '../message/received-message.js';
import type { Log } from '../telemetry/logging.js';

const STILL_UNDER_WAY =
  'A message was acknowledged while forward() was still sending it, so it may be lost. Await forward(). Its payload, if it has one, is kept.';
const HAS_FAILED =
  'A message was acknowledged although forward() had failed to send it. Let that error fail the record. Its payload, if it has one, is kept.';

interface Forwards {
  underWay: number;
  failures: number;
  /** How many of those were followed by a forward that succeeded. */
  mended: number;
}

/** Keeps the payload of a message that is acknowledged before one producer's forward has succeeded, and says so. */
export class ForwardWatch {
  readonly #log: Log;
  readonly #forwards = new WeakMap<ReceivedMessage, Forwards>();

  constructor(log: Log) {
    this.#log = log;
  }

  async during<Result>(message: ReceivedMessage | undefined, send: () => Promise<Result>): Promise<Result> {
    if (!message) return send();
    const forwards = this.#forwards.get(message) ?? this.#watch(message);
    const { failures } = forwards;
    forwards.underWay++;
    try {
      const result = await send();
      forwards.mended = Math.max(forwards.mended, failures);
      return result;
    } catch (error) {
      forwards.failures++;
      throw error;
    } finally {
      forwards.underWay--;
    }
  }

  #watch(message: ReceivedMessage): Forwards {
    const forwards = { underWay: 0, failures: 0, mended: 0 };
    this.#forwards.set(message, forwards);
    // Listeners run before payloads are deleted.
    message.onEnd(() => {
      const isDone = forwards.underWay === 0 && forwards.mended === forwards.failures;
      if (isDone || message.state !== 'acknowledged') return;
      message.keepPayload();
      const { bucket, key } = message.payload?.info ?? {};
      const problem = forwards.underWay > 0 ? STILL_UNDER_WAY : HAS_FAILED;
      void this.#log('error', problem, { ...logFieldsOf(message), bucket, key });
    });
    return forwards;
  }
}
