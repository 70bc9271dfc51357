// A frozen function does not see its idle sockets die. Each fails at its next use, by a reset or by silence.
import type { Agent } from 'node:http';
import type { Socket } from 'node:net';
import { toError } from '../base/errors.js';
import { agentInUse, type PooledClient } from '../runtime/internals.js';
import { TimeLimitError } from '../time/deadline.js';

/**
 * Makes one attempt at a request. If that meets a dead socket, the idle ones are closed, and after a reset the request is
 * made again at once. `agentOf` gives the pool.
 */
export async function pastDeadSockets<Result>(
  agentOf: () => Agent | undefined,
  signal: AbortSignal,
  request: (isRepeat: boolean) => Promise<Result>,
): Promise<Result> {
  const idleSockets = (): (Socket | undefined)[] => Object.values(agentOf()?.freeSockets ?? {}).flat();
  const mayReuse = idleSockets().length > 0;
  try {
    return await request(false);
  } catch (error) {
    const isReset = /^(ECONNRESET|EPIPE)$/.test((toError(error) as NodeJS.ErrnoException).code ?? '');
    const isDead = mayReuse && (signal.aborted ? signal.reason instanceof TimeLimitError : isReset);
    if (isDead) for (const socket of idleSockets()) socket?.destroy();
    if (!isDead || signal.aborted) throw error;
    return request(true);
  }
}

type Middleware = <Args, Output>(next: (args: Args) => Promise<Output>) => (args: Args) => Promise<Output>;

export interface MiddlewareStack {
  add(middleware: Middleware, options: { step: string; priority: string }): void;
}

/** A client of any service. */
export interface Client extends PooledClient {
  send(command: never, options: { abortSignal: AbortSignal }): Promise<unknown>;
}

/** A command of any service. */
export interface Command<Output> {
  middlewareStack: object;
  resolveMiddleware(...args: never[]): (...args: never[]) => Promise<{ output: Output }>;
}

/** `client.send`, in which a dead socket takes none of the SDK's attempts. */
export async function sendCommand<Output>(
  client: Client,
  command: Command<Output>,
  abortSignal: AbortSignal,
): Promise<Output> {
  let repeats = 0;
  // A mocked command has no stack.
  (command.middlewareStack as MiddlewareStack | undefined)?.add(
    (next) => (args) =>
      pastDeadSockets(
        () => agentInUse(client),
        abortSignal,
        (isRepeat) => {
          repeats += Number(isRepeat);
          return next(args);
        },
      ),
    { step: 'finalizeRequest', priority: 'low' },
  );
  // The first request may have arrived, and senders tell that by the number of attempts.
  const counted = <Outcome>(outcome: Outcome): Outcome => {
    const metadata = repeats > 0 && (outcome as { $metadata?: { attempts?: number } } | undefined)?.$metadata;
    if (metadata) metadata.attempts = (metadata.attempts ?? 1) + repeats;
    return outcome;
  };
  try {
    return counted((await client.send(command as never, { abortSignal })) as Output);
  } catch (error) {
    throw counted(error);
  }
}
