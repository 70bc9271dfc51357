// The program of a function's process: what Lambda's runtime does around a handler. It is built into a file of its own.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { inspect } from 'node:util';
import type { Context } from 'aws-lambda';
import { lambdaContext } from '../../runtime/lambda-context.js';
import { importFile } from './import-file.js';
import { type FunctionError, type InvokeRequest, REPLY_FIELD, type Reply } from './runtime-messages.js';

type Callback = (error?: unknown, response?: unknown) => void;
type Handler = (event: unknown, context: Context, callback?: Callback) => unknown;
type Exports = Record<string, unknown> | undefined;

/** What Node says when `require` meets a package that only `import` can load. */
const REQUIRE_FAULTS: readonly unknown[] = ['ERR_PACKAGE_PATH_NOT_EXPORTED', 'ERR_REQUIRE_ESM'];
const USE_ESM =
  'If CommonJS code imports a package that is ESM only, set "type": "module" in package.json, name the file .mts, or bundle it first.';

const [path = '', handlerName = ''] = process.argv.splice(2);
// Taken now, as the user's code may replace them.
const memoryMb = Number(process.env.AWS_LAMBDA_FUNCTION_MEMORY_SIZE);
const functionName = process.env.AWS_LAMBDA_FUNCTION_NAME;
const send = process.send?.bind(process);
const writers = [process.stdout, process.stderr].map((stream) => stream.write.bind(stream));

/** The process may be killed at once, so its output goes first. */
async function reply(content: Reply): Promise<void> {
  // A rejection that nothing handles is known only after this turn, and its reply must be the first.
  if (!content.isFatal) await nextTurn();
  await Promise.all(writers.map((write) => new Promise((resolve) => write('', resolve))));
  send?.({ [REPLY_FIELD]: content }, () => {});
}

/** Logs what was thrown, as Lambda does. */
function failure(thrown: unknown, errorType?: string): FunctionError {
  console.error(thrown);
  const { name, message } = Object(thrown) as Partial<Error>;
  if (typeof message === 'string')
    return { errorType: errorType ?? String(name ?? 'Error'), errorMessage: message };
  return {
    errorType: errorType ?? typeof thrown,
    errorMessage: typeof thrown === 'string' ? thrown : inspect(thrown),
  };
}

function loadFailure(thrown: unknown): FunctionError {
  const error = failure(thrown);
  if (!REQUIRE_FAULTS.includes(Object(thrown).code)) return error;
  return { ...error, errorMessage: `${error.errorMessage.replace(/\.?$/, '.')} ${USE_ESM}` };
}

/** Node gives the exports of a CommonJS module as its default. */
function handlerIn(module: Exports): Handler | FunctionError {
  const places = [module, module?.default as Exports];
  const handler = places
    .map((place) => handlerName.split('.').reduce((parent, name) => parent?.[name] as Exports, place))
    .find((found: unknown) => typeof found === 'function');
  if (handler) return handler as unknown as Handler;
  const names = places.flatMap((place) =>
    Object.keys(place ?? {}).filter((name) => typeof place?.[name] === 'function'),
  );
  const choice = names.length > 0 ? ` Pass --handler with one of: ${[...new Set(names)].join(', ')}.` : '';
  return {
    errorType: 'Runtime.HandlerNotFound',
    errorMessage: `It exports no function "${handlerName}".${choice}`,
  };
}

function contextUntil(deadline: number): Context {
  const timeoutMs = Math.max(1, deadline - Date.now());
  // These would swallow a handler's answer.
  const { done, fail, succeed, ...context } = lambdaContext({ timeoutMs, memoryMb, functionName });
  return context as Context;
}

/** A handler with a third parameter may answer through it, as on Lambda's runtimes before Node 24. */
function call(handler: Handler, { event, deadline }: InvokeRequest): unknown {
  const context = contextUntil(deadline);
  if (handler.length < 3) return handler(event, context);
  return new Promise((resolve, reject) => {
    const callback: Callback = (error, response) => (error == null ? resolve(response) : reject(error));
    (handler(event, context, callback) as Partial<Promise<unknown>> | undefined)?.then?.(resolve, reject);
  });
}

async function invoke(handler: Handler, request: InvokeRequest): Promise<Reply> {
  try {
    return { json: JSON.stringify(await call(handler, request)) };
  } catch (thrown) {
    return { error: failure(thrown) };
  }
}

async function load(): Promise<Reply> {
  const handler = await importFile<Exports>(pathToFileURL(path)).then(handlerIn).catch(loadFailure);
  if (typeof handler !== 'function') return { error: handler, isFatal: true };
  if (handler.length >= 3) {
    console.error('warning: The handler takes a callback. Lambda refuses that from nodejs24.x on.');
  }
  process.on('message', async (request: InvokeRequest) => reply(await invoke(handler, request)));
  return {};
}

process.on('disconnect', () => process.exit());
process.on('uncaughtException', (thrown) => reply({ error: failure(thrown), isFatal: true }));
process.on('unhandledRejection', (thrown) =>
  reply({ error: failure(thrown, 'Runtime.UnhandledPromiseRejection'), isFatal: true }),
);
void load().then(reply);
