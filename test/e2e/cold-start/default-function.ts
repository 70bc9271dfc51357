import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { resolve } from 'node:path';
import { json } from 'node:stream/consumers';
import { throttle } from './throttle.js';

const MEMORY_MB = 128;
/** Lambda gives one core at this size, and less in proportion. */
const WHOLE_CORE_MB = 1769;

/** One cold start. */
export interface ColdStart {
  /** What init-probe.cjs saw. */
  init: { made: string[]; packages: string[] };
  /** What the function printed. */
  log: string;
  /** What the runtime client posted, if there was an event. */
  response?: unknown;
  /** Negative if Lambda would have timed out. */
  leftMs?: number;
}

interface Start {
  /** The runtime client's main file. */
  client: string;
  /** Holds a file named index, which exports `handler`. */
  folder: string;
  variables: Record<string, string>;
  event?: unknown;
  timeMs?: number;
}

/** Starts a function of Lambda's default size: init at full speed, then one invocation at its share of a core. */
export async function coldStart({
  client,
  folder,
  variables,
  event,
  timeMs = 3000,
}: Start): Promise<ColdStart> {
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  // Lambda's Node.js runtimes turn require() of ES modules off.
  const flags = [
    '--no-experimental-require-module',
    '--require',
    resolve('test/e2e/cold-start/init-probe.cjs'),
  ];
  const runtime = spawn(process.execPath, [...flags, client, 'index.handler'], {
    cwd: folder,
    env: {
      ...process.env,
      _HANDLER: 'index.handler',
      LAMBDA_TASK_ROOT: folder,
      AWS_LAMBDA_RUNTIME_API: `127.0.0.1:${(server.address() as AddressInfo).port}`,
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(MEMORY_MB),
      AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand',
      ...Object.fromEntries(
        ['FUNCTION_NAME', 'FUNCTION_VERSION', 'LOG_GROUP_NAME', 'LOG_STREAM_NAME'].map((name) => [
          `AWS_LAMBDA_${name}`,
          'small',
        ]),
      ),
      ...variables,
    },
  });
  const output = Promise.all([runtime.stdout.toArray(), runtime.stderr.toArray()]).then((chunks) =>
    Buffer.concat(chunks.flat()).toString(),
  );
  const nextRequest = (): Promise<[IncomingMessage, ServerResponse]> =>
    Promise.race([
      once(server, 'request', { signal: AbortSignal.timeout(30_000 + timeMs) }) as never,
      output.then((log) => Promise.reject(new Error(`The runtime ended:\n${log}`))),
    ]);

  let outcome: Pick<ColdStart, 'response' | 'leftMs'> = {};
  let endThrottling = (): void => {};
  try {
    const [first, poll] = await nextRequest();
    if (first.method !== 'GET') throw new Error(`Init failed: ${JSON.stringify(await json(first))}`);
    if (event !== undefined) {
      endThrottling = throttle(runtime, MEMORY_MB / WHOLE_CORE_MB);
      const deadline = Date.now() + timeMs;
      poll.setHeader('Content-Type', 'application/json');
      poll.setHeader('Lambda-Runtime-Aws-Request-Id', 'first');
      poll.setHeader('Lambda-Runtime-Deadline-Ms', deadline);
      poll.setHeader(
        'Lambda-Runtime-Invoked-Function-Arn',
        'arn:aws:lambda:us-east-1:000000000000:function:small',
      );
      poll.end(JSON.stringify(event));
      const [result] = await nextRequest();
      outcome = { leftMs: deadline - Date.now(), response: await json(result) };
    }
  } finally {
    endThrottling();
    runtime.kill('SIGKILL');
    server.close().closeAllConnections();
  }
  const log = await output;
  return { init: JSON.parse(/^init ended: (.*)/m.exec(log)?.[1] ?? 'null'), log, ...outcome };
}
