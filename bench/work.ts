/** One row of the benchmark: several contenders doing the same thing. */
export interface Work {
  title: string;
  unit: 'ms' | 'MiB' | 'KiB';
  /** Each gives one measurement. Ratios are taken against the first. */
  contenders: Record<string, () => Promise<number>>;
  /** The least time that the link allows. */
  floorMs?: number;
  /** How many messages one run handles, for a rate. */
  messages?: number;
  /** Fewer than usual for slow work, and more for work whose figure varies. `--rounds` overrides it. */
  rounds?: number;
  /** Each run is a new process, so there is nothing to warm up. */
  fresh?: boolean;
}

export const OURS = 'sqs-large-message';

/** Where the model listens. The runner sets it, and dummy credentials, before anything else is loaded. */
export const endpoint: string = process.env.AWS_ENDPOINT_URL ?? '';
if (!endpoint.startsWith('http://127.0.0.1:')) throw new Error('Start the benchmark with "npm run bench".');

export async function timed(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export async function askServer(path: string): Promise<string> {
  return (await fetch(endpoint + path, { signal: AbortSignal.timeout(600_000) })).text();
}
