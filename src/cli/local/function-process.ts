import { type ChildProcess, fork } from 'node:child_process';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tryReading } from '../../base/errors.js';
import { isObject } from '../../base/json.js';
import type { Variables } from './environment.js';
import type { HandlerModule } from './handler-module.js';
import { type FunctionError, type InvokeRequest, REPLY_FIELD, type Reply } from './runtime-messages.js';

/** Beside this file, in the source and in the build. */
const RUNTIME = fileURLToPath(new URL(`runtime${extname(import.meta.url)}`, import.meta.url));
/** Lambda gives the init phase this long, and then the function's timeout for a second try. */
const INIT_SECONDS = 10;
const MAX_RESPONSE_BYTES = 6_291_556;
const HAS_PROCESS_GROUPS = process.platform !== 'win32';

/** The options of `invoke` and `dev` that describe the function. */
export interface FunctionOptions {
  handler: string;
  /** In MB. */
  memory: number;
  /** In seconds. */
  timeout: number;
  /** Variables for the function. */
  env?: Variables | undefined;
}

/** All that a function's process is started with. */
export interface FunctionSettings extends Omit<FunctionOptions, 'env'> {
  module: HandlerModule;
  variables: Variables;
  /** Where all its output goes. Default: standard error. */
  output?: NodeJS.WriteStream;
  /** Told of each file that it loads, or tries to. */
  onFile?(path: string): void;
}

/** What an invocation came to. After an error the response is `null`. */
export interface InvocationResult {
  response: unknown;
  error?: FunctionError;
}

/** One line about a function's failure. */
export function describeFailure({ errorType, errorMessage }: FunctionError): string {
  return `${errorType}: ${errorMessage}`;
}

/** A handler in a process of its own, where nothing that it does can hang the command or write to its results. */
export class FunctionProcess {
  /** Resolves when the module has loaded, or with the reason why it has not. */
  readonly loaded: Promise<FunctionError | undefined>;
  readonly #child: ChildProcess;
  readonly #timeoutSeconds: number;
  #answer: ((reply: Reply) => void) | undefined;
  #ending: FunctionError | undefined;

  constructor(settings: FunctionSettings) {
    this.#timeoutSeconds = settings.timeout;
    this.#child = start(settings);
    this.#child.on('message', (message: unknown) => {
      if (!isObject(message)) return;
      for (const path of filesIn(message)) settings.onFile?.(path);
      const reply = message[REPLY_FIELD] as Reply | undefined;
      if (reply?.isFatal && reply.error) this.#end(reply.error);
      else if (reply) this.#answer?.(reply);
    });
    this.#child.on('error', ({ message }) =>
      this.#end({ errorType: 'Runtime.Unknown', errorMessage: message }),
    );
    this.#child.on('close', (status, signal) => {
      const errorMessage = `The function's process ended with ${signal ?? `status ${status}`}.`;
      this.#end({ errorType: 'Runtime.ExitError', errorMessage });
    });
    process.on('exit', this.stop);
    this.loaded = this.#nextReply(INIT_SECONDS + settings.timeout).then(({ error }) => error);
  }

  /** After a timeout or a crash, Lambda too needs a new process. */
  get hasEnded(): boolean {
    return this.#ending !== undefined;
  }

  /** One at a time. Never rejects. */
  async invoke(event: unknown): Promise<InvocationResult> {
    await this.loaded;
    const request: InvokeRequest = { event, deadline: Date.now() + this.#timeoutSeconds * 1000 };
    // If it cannot be sent, the process has ended, and that is the answer.
    this.#child.send(request, () => {});
    const { json = 'null', error = sizeError(json) } = await this.#nextReply(this.#timeoutSeconds);
    return error ? { response: null, error } : { response: JSON.parse(json) };
  }

  /** Kills the process, and those that it has started. */
  readonly stop = (): void => this.#end({ errorType: 'Runtime.ExitError', errorMessage: 'It was stopped.' });

  async #nextReply(seconds: number): Promise<Reply> {
    if (this.#ending) return { error: this.#ending };
    const errorMessage = `Task timed out after ${seconds.toFixed(2)} seconds`;
    const timer = setTimeout(
      () => this.#end({ errorType: 'Sandbox.Timedout', errorMessage }),
      seconds * 1000,
    );
    const reply = await new Promise<Reply>((resolve) => {
      this.#answer = resolve;
    });
    clearTimeout(timer);
    return reply;
  }

  #end(error: FunctionError): void {
    if (this.#ending) return;
    this.#ending = error;
    process.off('exit', this.stop);
    const { pid } = this.#child;
    if (pid) tryReading(() => process.kill(HAS_PROCESS_GROUPS ? -pid : pid, 'SIGKILL'));
    this.#answer?.({ error });
  }
}

function start(settings: FunctionSettings): ChildProcess {
  const { module, handler, memory, variables, onFile, output = process.stderr } = settings;
  return fork(RUNTIME, [module.path, handler], {
    execArgv: module.loader ? ['--import', module.loader] : [],
    env: {
      ...variables,
      AWS_LAMBDA_FUNCTION_NAME: 'local',
      AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: String(memory),
      AWS_LAMBDA_INITIALIZATION_TYPE: 'on-demand',
      TSX_TSCONFIG_PATH: module.tsconfig,
      // How `node --watch` learns what a program loads. Node does not document it.
      WATCH_REPORT_DEPENDENCIES: onFile && '1',
    },
    stdio: ['ignore', output, output, 'ipc'],
    detached: HAS_PROCESS_GROUPS,
  });
}

function filesIn(message: Record<string, unknown>): string[] {
  return [message['watch:require'], message['watch:import']].flat().flatMap((name) => {
    if (typeof name !== 'string' || /^(node|data):/.test(name)) return [];
    return name.startsWith('file:') ? fileURLToPath(name) : name;
  });
}

function sizeError(json: string): FunctionError | undefined {
  if (Buffer.byteLength(json) <= MAX_RESPONSE_BYTES) return undefined;
  return {
    errorType: 'Function.ResponseSizeTooLarge',
    errorMessage: `The response is over Lambda's limit of ${MAX_RESPONSE_BYTES} bytes.`,
  };
}
