import { agentInUse, configuredSocketsOf, type PooledClient } from '../runtime/internals.js';
import { inGroupsOf } from '../time/timers.js';
import { socketLimitOf } from './socket-pool.js';

/** As many as the SDK gives a client by default. */
const SENDING_SOCKETS = 50;

/** Sending takes only a share of a default client's wide pool. The user's own client is used in full. */
export function maxSendingSockets(isDefaultClient: boolean, concurrency = 0): number | undefined {
  return isDefaultClient ? Math.max(SENDING_SOCKETS, concurrency) : undefined;
}

/** What bounds a request's wait for a socket. */
export interface SocketLimits {
  /** It starts while fewer than this many are under way. Default: as many as the client has sockets. */
  maxSockets?: number | undefined;
  /** Ends the wait. */
  signal?: AbortSignal | undefined;
}

const pools = new WeakMap<object, SendingPool>();

/**
 * Runs a request when it is its turn for one of the client's sockets, among all senders that use the client. Start its
 * time limit inside: in the client's own queue it would run out of time, and could not be told from one that has left.
 */
export function withSendingSocket<Result>(
  client: PooledClient,
  limits: SocketLimits,
  request: () => Promise<Result>,
): Promise<Result> {
  const key = client.config?.requestHandler ?? client;
  const pool = pools.get(key) ?? new SendingPool(client);
  pools.set(key, pool);
  return pool.run(limits, request);
}

/** First come, first served. */
class SendingPool {
  readonly #client: PooledClient;
  readonly #waiting: (SocketLimits & { start(): void })[] = [];
  #running = 0;
  /** The SDK takes far less of the processor for requests that it prepares together. */
  readonly #withOthers = inGroupsOf(10, 5);
  /** One request goes at once. The others wait until the client has read its settings. */
  #configuredSockets: number | undefined = 1;

  constructor(client: PooledClient) {
    this.#client = client;
    void configuredSocketsOf(client).then((count) => {
      this.#configuredSockets = count;
      this.#serve();
    });
  }

  async run<Result>({ maxSockets, signal }: SocketLimits, request: () => Promise<Result>): Promise<Result> {
    await new Promise<void>((resolve, reject) => {
      signal?.throwIfAborted();
      const leave = (): void => {
        this.#waiting.splice(this.#waiting.indexOf(waiter), 1);
        reject(signal?.reason);
      };
      const start = (): void => {
        signal?.removeEventListener('abort', leave);
        resolve();
      };
      const waiter = { maxSockets, start };
      signal?.addEventListener('abort', leave);
      this.#waiting.push(waiter);
      this.#serve();
    });
    try {
      return await request();
    } finally {
      this.#running--;
      if (this.#waiting.length > 0) void this.#withOthers().then(() => this.#serve());
      else this.#serve();
    }
  }

  #serve(): void {
    // Which of its two pools the client uses shows only while it has a socket.
    const sockets =
      (agentInUse(this.#client) ? undefined : this.#configuredSockets) ?? socketLimitOf(this.#client);
    for (let [next] = this.#waiting; next; [next] = this.#waiting) {
      if (this.#running >= Math.min(sockets, next.maxSockets ?? sockets)) return;
      this.#running++;
      this.#waiting.shift()?.start();
    }
  }
}
