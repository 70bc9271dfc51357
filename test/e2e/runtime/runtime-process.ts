import { spawn } from 'node:child_process';
import { once } from 'node:events';

/** A function that has been built. */
export interface BuiltFunction {
  /** The entry point of `aws-lambda-ric`, Lambda's runtime client. */
  client: string;
  folder: string;
  handler: string;
  variables: Record<string, string>;
}

/** How an invocation ended. */
export interface Invocation {
  kind: 'response' | 'error' | 'timeout';
  body: unknown;
}

export interface RunningFunction {
  invoke(event: unknown): Promise<Invocation>;
  /** Everything that it has printed. */
  log(): string;
  stop(): Promise<void>;
}

export interface RuntimeProcess extends Omit<RunningFunction, 'invoke'> {
  /** Rejects, with the log, if the process ends before the promise settles. */
  whileRunning<Result>(promise: Promise<Result>): Promise<Result>;
}

/** Starts the runtime client, through `launcher` if that is given, in the environment that Lambda gives it. */
export function startRuntime(
  { client, folder, handler, variables }: BuiltFunction,
  launcher: readonly string[] = [],
): RuntimeProcess {
  const [command = '', ...args] = [...launcher, process.execPath, client, handler];
  const child = spawn(command, args, {
    cwd: folder,
    env: {
      ...process.env,
      _HANDLER: handler,
      LAMBDA_TASK_ROOT: folder,
      AWS_LAMBDA_FUNCTION_NAME: 'example',
      AWS_LAMBDA_LOG_GROUP_NAME: 'group',
      AWS_LAMBDA_LOG_STREAM_NAME: 'stream',
      AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '1024',
      AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand',
      ...variables,
    },
  });
  let log = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk: Buffer) => (log += chunk));
  const ended = once(child, 'close');
  return {
    log: () => log,
    whileRunning: (promise) =>
      Promise.race([
        promise,
        ended.then((how) => Promise.reject(new Error(`The runtime ended (${how}):\n${log}`))),
      ]),
    async stop() {
      // Not SIGKILL, so that a launcher ends the client too.
      child.kill('SIGTERM');
      await ended;
    },
  };
}
