import type { Agent } from 'node:http';

/** The part of an SDK client that leads to its sockets. A mock may have none of it. */
export interface PooledClient {
  config?: { requestHandler?: object };
}

/** The SDK's default. */
const DEFAULT_SOCKETS = 50;
/** How long a reading of the queued requests serves, so that a thousand downloads share one. */
const FRESH_MS = 20;

const lastReadings = new WeakMap<Agent, { at: number; paths: Set<string> }>();

/** Known only once the client has made a request. */
function agentInUse({ config }: PooledClient): Agent | undefined {
  const handler = config?.requestHandler as { httpHandlerConfigs?(): Record<string, Agent> } | undefined;
  const { httpAgent, httpsAgent } = handler?.httpHandlerConfigs?.() ?? {};
  const hasSockets = (agent: Agent | undefined): boolean =>
    Object.keys({ ...agent?.sockets, ...agent?.freeSockets }).length > 0;
  return [httpAgent, httpsAgent].find(hasSockets);
}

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
  const requests = Object.values(agent?.requests ?? {}).flat() as { path?: string }[];
  const paths = new Set(requests.map(({ path = '' }) => decodePath(path)));
  if (agent) lastReadings.set(agent, { at: performance.now(), paths });
  return paths;
}

function decodePath(path: string): string {
  try {
    return decodeURIComponent(path.replace(/\?.*/, ''));
  } catch {
    return path;
  }
}
