// A Runtime API for concurrent invocations. The emulator serves those only from a /var/runtime/bootstrap.
import { randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { cpus } from 'node:os';
import {
  type BuiltFunction,
  type Invocation,
  type RunningFunction,
  startRuntime,
} from './runtime-process.js';

const TIMEOUT_MS = 50_000;

/** Starts Lambda's runtime client as Managed Instances do: with worker threads, each of which polls for more. */
export async function startOnManagedInstance(
  built: BuiltFunction,
  maxConcurrency: number,
): Promise<RunningFunction> {
  const requests = new EventEmitter().setMaxListeners(0);
  const polls: ServerResponse[] = [];
  const server = createServer(async (request, response) => {
    const [id = '', kind] = String(request.url).split('/').slice(-2);
    if (kind === 'next') return void requests.emit('poll', polls.push(response));
    const body = Buffer.concat(await request.toArray()).toString();
    response.writeHead(202).end();
    requests.emit(id, { kind, body: JSON.parse(body) });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const variables = {
    ...built.variables,
    AWS_LAMBDA_RUNTIME_API: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    AWS_LAMBDA_INITIALIZATION_TYPE: 'lambda-managed-instances',
    AWS_LAMBDA_MAX_CONCURRENCY: String(maxConcurrency),
    // Each worker's poll blocks a thread of libuv's pool, and the SDK needs one to read its configuration.
    UV_THREADPOOL_SIZE: String(8 * cpus().length + 4),
  };
  const { log, stop, whileRunning } = startRuntime({ ...built, variables });
  const next = (name: string): Promise<unknown[]> =>
    whileRunning(once(requests, name, { signal: AbortSignal.timeout(TIMEOUT_MS) }));

  return {
    async invoke(event) {
      while (polls.length === 0) await next('poll');
      const id = randomUUID();
      polls
        .shift()
        ?.writeHead(200, {
          // The client crashes without it.
          'Content-Type': 'application/json',
          'Lambda-Runtime-Aws-Request-Id': id,
          'Lambda-Runtime-Deadline-Ms': Date.now() + TIMEOUT_MS,
          'Lambda-Runtime-Invoked-Function-Arn': 'arn:aws:lambda:us-east-1:000000000000:function:example',
        })
        .end(JSON.stringify(event));
      const [invocation] = await next(id);
      return invocation as Invocation;
    },
    log,
    async stop() {
      await stop();
      server.close().closeAllConnections();
    },
  };
}
