import { toError } from './errors.js';

type Middleware = <Args, Output>(next: (args: Args) => Promise<Output>) => (args: Args) => Promise<Output>;

interface Command {
  middlewareStack?: object;
}

interface MiddlewareStack {
  add(middleware: Middleware, options: { step: string; priority: string }): void;
}

const CERTIFICATE_REFUSED = /CERT|^UNABLE_TO_VERIFY/;

/** What to do about errors that the SDK raises before it makes a request. */
const SETUP_REMEDIES: readonly (readonly [pattern: RegExp, remedy: string])[] = [
  [/^Error: Region (is missing|not accepted)/, 'Set AWS_REGION, or pass a client that has a region.'],
  [
    /^(Credentials|Token)ProviderError|^Error: Resolved credential object is not valid/,
    'Give the process AWS credentials (a role, AWS_PROFILE or AWS_ACCESS_KEY_ID), or pass a client that has them.',
  ],
  [/^EndpointError/, "Check the client's endpoint, useFipsEndpoint and useDualstackEndpoint."],
];

/** The errors of requests that never left, and whether that was for want of a connection. */
const unsent = new WeakMap<object, boolean>();

/**
 * Runs `send` and notes for `neverLeft` if it fails without any attempt having reached the network. The error
 * alone cannot tell: the SDK reports only its last attempt, and a credential provider's errors look like a service's.
 */
export async function watchRequest<Output>(command: Command, send: () => Promise<Output>): Promise<Output> {
  // A mocked client runs no middleware, and then nothing is known.
  let watched = false;
  let attempts = 0;
  let failedConnections = 0;
  const stack = command.middlewareStack as MiddlewareStack | undefined;
  stack?.add(
    (next) => (args) => {
      watched = true;
      return next(args);
    },
    { step: 'initialize', priority: 'high' },
  );
  stack?.add(
    (next) => (args) => {
      attempts++;
      return next(args).catch((error: unknown) => {
        if (couldNotConnect(error)) failedConnections++;
        throw error;
      });
    },
    { step: 'deserialize', priority: 'high' },
  );
  try {
    return await send();
  } catch (thrown) {
    const error = toError(thrown);
    if (watched && attempts === failedConnections) unsent.set(error, attempts > 0);
    else unsent.delete(error);
    throw error;
  }
}

/** Whether it is certain that no part of the request reached the service. */
export function neverLeft(error: unknown): boolean {
  return unsent.has(error as object) || isSetupError(error);
}

/** Whether the client lacks something that every request needs. */
export function isSetupError(error: unknown): boolean {
  return setupRemedy(error) !== undefined;
}

/** A sentence about what would let the request leave, if that is known. */
export function remedyFor(error: unknown): string | undefined {
  return couldNotConnect(error) ? "Check the client's endpoint and the network." : setupRemedy(error);
}

/** Whether an attempt failed before there was a connection to write to. */
export function couldNotConnect(error: unknown): boolean {
  if (unsent.get(error as object)) return true;
  const { code = '', syscall, errors } = toError(error) as NodeJS.ErrnoException & { errors?: unknown };
  // Node tries each address of a name, and reports them together.
  if (Array.isArray(errors) && errors.length > 0) return errors.every(couldNotConnect);
  return syscall === 'connect' || syscall === 'getaddrinfo' || CERTIFICATE_REFUSED.test(code);
}

function setupRemedy(error: unknown): string | undefined {
  const { name, message } = toError(error);
  return SETUP_REMEDIES.find(([pattern]) => pattern.test(`${name}: ${message}`))?.[1];
}
