import type { SQSClient } from '@aws-sdk/client-sqs';
import { socketLimitOf } from '../aws/socket-pool.js';
import { Budget } from '../base/budget.js';

/** The rest is left to acknowledgements and extensions, which would otherwise wait behind the polls. */
const POLL_SHARE = 0.8;
/** The rest of the polls' share goes round quickly, so that idle queues cannot shut out a busy one. */
const LONG_POLL_SHARE = 0.5;

const budgets = new WeakMap<object, { all: Budget; long: Budget }>();

/**
 * Runs a poll when it is its turn for one of the client's sockets, among all consumers that use the client.
 * `isLong` tells the poll whether it may keep the socket for long.
 */
export async function withPollSocket<Result>(
  client: SQSClient,
  wantsLong: boolean,
  signal: AbortSignal,
  poll: (isLong: boolean) => Promise<Result>,
): Promise<Result> {
  const pool = client.config?.requestHandler ?? client;
  const share = (part: number): number => Math.floor(socketLimitOf(client) * part);
  const { all, long } = budgets.get(pool) ?? {
    all: new Budget(Math.max(1, share(POLL_SHARE))),
    long: new Budget(share(LONG_POLL_SHARE)),
  };
  budgets.set(pool, { all, long });
  const [socket, longSocket] = [all.lease(), long.lease()];
  try {
    await socket.waitFor(1, signal);
    return await poll(wantsLong && longSocket.grow(1));
  } finally {
    longSocket.shrink(0);
    socket.shrink(0);
  }
}
