import type { Agent } from 'node:http';
import { tryReading } from '../base/errors.js';
import { agentInUse, type PooledClient, requestsQueuedIn } from '../runtime/internals.js';

/** The SDK's default. */
const DEFAULT_SOCKETS = 50;
/** How long a reading of the queued requests serves, so that a thousand downloads share one. */
const FRESH_MS = 20;

const lastReadings = new WeakMap<Agent, { at: number; paths: Set<string> }>();

/** How many requests a client can have under way to one host. */
export function socketLimitOf(client: PooledClient): number {
  const agent = agentInUse(client);
  return agent ? Math.min(agent.maxSockets, agent.maxTotalSockets) : DEFAULT_SOCKETS;
}

/** The decoded paths of the requests that wait, inside a client, for a free socket. */
export function queuedPaths(client: PooledClient): ReadonlySet<string> {
  const agent = agentInUse(client);
  const last = agent && lastReadings.get(agent);
  if (last && performance.now() - last.at < FRESH_MS) return last.paths;
  const decode = (path: string): string =>
    tryReading(() => decodeURIComponent(path.replace(/\?.*/, ''))) ?? path;
  const paths = new Set(requestsQueuedIn(agent).map(({ path = '' }) => decode(path)));
  if (agent) lastReadings.set(agent, { at: performance.now(), paths });
  return paths;
}
