import { toError } from '../base/errors.js';
import { CONNECTION_REMEDY, isConnectionFailure } from './connection-failure.js';
import { type Client, type Command, type MiddlewareStack, sendCommand } from './dead-sockets.js';

/** What to do about errors that the SDK raises before it makes a request. */
const SETUP_REMEDIES: readonly (readonly [pattern: RegExp, remedy: string])[] = [
  [/^Error: Region (is missing|not accepted)/, 'Set AWS_REGION, or pass a client that has a region.'],
  [
    /^(Credentials|Token)ProviderError|^Error: Resolved credential object is not valid/,
    'Give the process AWS credentials (a role, AWS_PROFILE or AWS_ACCESS_KEY_ID), or pass a client that has them.',
  ],
  [/^EndpointError/, "Check the client's endpoint, useFipsEndpoint and useDualstackEndpoint."],
];

/**
 * What became of the requests that failed with an error: whether any left, and whether one lacked a connection.
 * Requests that wait for the same credentials fail with the same error, which is not ours to write on.
 */
const fates = new WeakMap<object, { left?: boolean; unconnected?: boolean }>();

/**
 * Sends a command, and notes for `neverLeft` if it fails without any attempt having reached the network. The error
 * alone cannot tell: the SDK reports only its last attempt, and a credential provider's errors look like a service's.
 * The reason of `signal` counts as such a failure.
 */
export async function sendWatched<Output>(
  client: Client,
  command: Command<Output>,
  signal: AbortSignal,
): Promise<Output> {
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
  const note = (thrown: unknown): Error => {
    const error = toError(thrown);
    const fate = attempts === failedConnections ? { unconnected: attempts > 0 } : { left: true };
    if (watched) fates.set(error, { ...fates.get(error), ...fate });
    return error;
  };
  const onAbort = (): void => void note(signal.reason);
  signal.addEventListener('abort', onAbort);
  try {
    return await sendCommand(client, command, signal);
  } catch (thrown) {
    throw note(thrown);
  } finally {
    signal.removeEventListener('abort', onAbort);
  }
}

/** Whether it is certain that no part of the request reached the service. */
export function neverLeft(error: unknown): boolean {
  const fate = fates.get(error as object);
  if (fate) return !fate.left;
  // The SDK asks for credentials again to sign each attempt, and by then an earlier one may have arrived.
  const { $metadata } = toError(error) as { $metadata?: { attempts?: number } };
  return isSetupError(error) && $metadata?.attempts === undefined;
}

/** Whether the client lacks something that every request needs. */
export function isSetupError(error: unknown): boolean {
  return setupRemedy(error) !== undefined;
}

/** A sentence about what would let the request leave, if that is known. */
export function remedyFor(error: unknown): string | undefined {
  return couldNotConnect(error) ? CONNECTION_REMEDY : setupRemedy(error);
}

/** Whether an attempt failed before there was a connection to write to. */
export function couldNotConnect(error: unknown): boolean {
  return fates.get(error as object)?.unconnected || isConnectionFailure(error);
}

function setupRemedy(error: unknown): string | undefined {
  const { name, message } = toError(error);
  return SETUP_REMEDIES.find(([pattern]) => pattern.test(`${name}: ${message}`))?.[1];
}
