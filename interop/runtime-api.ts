import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

const PATIENCE_MS = 30_000;

/** What the runtime client posted for an invocation. */
export interface Invocation {
  kind: 'response' | 'error';
  body: unknown;
  /** Negative if Lambda would have timed out. */
  leftMs: number;
}

export interface RunningFunction {
  invoke(event: unknown, timeMs?: number): Promise<Invocation>;
  /** Everything that it has printed. */
  log(): string;
  stop(): Promise<void>;
}

/** Starts Lambda's runtime client on a built function, against a Runtime API on loopback. */
export async function startFunction(
  client: string,
  folder: string,
  handler: string,
  variables: Record<string, string>,
): Promise<RunningFunction> {
  const requests = new EventEmitter();
  const polls: ServerResponse[] = [];
  const server = createServer(async (request, response) => {
    const kind = request.url?.split('/').at(-1);
    if (kind === 'next') return void requests.emit('poll', polls.push(response));
    const body = Buffer.concat(await request.toArray()).toString();
    response.writeHead(202).end();
    if (request.url?.includes('/init/')) log += body;
    else requests.emit('result', kind, JSON.parse(body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  let log = '';
  const runtime: ChildProcess = spawn(process.execPath, [client, handler], {
    cwd: folder,
    env: {
      ...process.env,
      ...variables,
      _HANDLER: handler,
      LAMBDA_TASK_ROOT: folder,
      AWS_LAMBDA_RUNTIME_API: `127.0.0.1:${(server.address() as AddressInfo).port}`,
      AWS_LAMBDA_FUNCTION_NAME: 'example',
      AWS_LAMBDA_LOG_GROUP_NAME: 'group',
      AWS_LAMBDA_LOG_STREAM_NAME: 'stream',
      AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '1024',
      AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand',
    },
  });
  for (const stream of [runtime.stdout, runtime.stderr])
    stream?.on('data', (chunk: Buffer) => (log += chunk));
  const ended = once(runtime, 'close');

  const next = (name: string): Promise<unknown[]> =>
    Promise.race([
      once(requests, name, { signal: AbortSignal.timeout(PATIENCE_MS) }),
      ended.then((how) => Promise.reject(new Error(`The runtime ended (${how}):\n${log}`))),
    ]);

  return {
    async invoke(event, timeMs = 20_000) {
      if (polls.length === 0) await next('poll');
      const deadline = Date.now() + timeMs;
      polls
        .shift()
        ?.writeHead(200, {
          // The client crashes without it.
          'Content-Type': 'application/json',
          'Lambda-Runtime-Aws-Request-Id': randomUUID(),
          'Lambda-Runtime-Deadline-Ms': deadline,
          'Lambda-Runtime-Invoked-Function-Arn': 'arn:aws:lambda:us-east-1:000000000000:function:example',
        })
        .end(JSON.stringify(event));
      const [kind, body] = await next('result');
      return { kind: kind as Invocation['kind'], body, leftMs: deadline - Date.now() };
    },
    log: () => log,
    async stop() {
      runtime.kill('SIGKILL');
      await ended;
      server.close().closeAllConnections();
    },
  };
}
