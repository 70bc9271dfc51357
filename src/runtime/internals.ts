// With sdk-warm-up.ts, every use of what the SDK, Node and Lambda's runtime do not document.
// test/unit/internals.test.ts notices when an upgrade moves one. The root entry loads this file, so it imports only types.
import type { Channel } from 'node:diagnostics_channel';
import type { Agent } from 'node:http';
import type { Socket } from 'node:net';
import type { Readable, Writable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';
import type { SQSClient } from '@aws-sdk/client-sqs';

/** The part of an SDK client that leads to its sockets. A mock may have none of it. */
export interface PooledClient {
  config?: { requestHandler?: object };
}

/** Known only once the client has made a request. */
export function agentInUse({ config }: PooledClient): Agent | undefined {
  const handler = config?.requestHandler as { httpHandlerConfigs?(): Record<string, Agent> } | undefined;
  const { httpAgent, httpsAgent } = handler?.httpHandlerConfigs?.() ?? {};
  return [httpAgent, httpsAgent].find(
    (agent) => Object.keys({ ...agent?.sockets, ...agent?.freeSockets }).length > 0,
  );
}

interface HandlerConfig {
  httpAgent?: Agent;
  httpsAgent?: Agent;
  httpAgentProvider?(): Promise<Agent>;
}

/** The smaller of a client's two pools, which is known before it has made a request. Never rejects. */
export async function configuredSocketsOf({ config }: PooledClient): Promise<number | undefined> {
  try {
    const { configProvider } = (config?.requestHandler ?? {}) as { configProvider?: Promise<HandlerConfig> };
    const { httpAgent, httpsAgent, httpAgentProvider } = (await configProvider) ?? {};
    const agents = [httpsAgent, httpAgent ?? (await httpAgentProvider?.())];
    const limits = agents.flatMap((agent) => agent?.maxSockets || []);
    return limits.length > 0 ? Math.min(...limits) : undefined;
  } catch {
    return undefined;
  }
}

/** The requests that wait for a free socket. Node's types call them responses. */
export function requestsQueuedIn(agent: Agent | undefined): { path?: string }[] {
  return Object.values(agent?.requests ?? {}).flat() as { path?: string }[];
}

/** The caller's signal, from a middleware's context. Older releases of the SDK do not show it. */
export function abortSignalOf(context: object): AbortSignal | undefined {
  const signal = (context as { __smithy_context?: { abortSignal?: AbortSignal } }).__smithy_context
    ?.abortSignal;
  return typeof signal?.throwIfAborted === 'function' ? signal : undefined;
}

/** A command may come from another copy of the SDK. Minifying renames its class, but newer SDKs also name it in its schema. */
export function commandNameOf(command: object): string {
  const { schema } = command as { schema?: unknown };
  const operation: unknown = Array.isArray(schema) ? schema[2] : undefined;
  return typeof operation === 'string' ? `${operation}Command` : command.constructor.name;
}

/** The endpoint that the environment or the shared configuration file sets for a client. */
export async function configuredEndpointOf(config: SQSClient['config']): Promise<string | undefined> {
  return config.ignoreConfiguredEndpointUrls ? undefined : config.serviceConfiguredEndpoint?.();
}

/** On a FIPS host, the check of older releases of the SDK would throw after each message was queued. */
export function skipMd5IfUnavailable({ config }: SQSClient): void {
  try {
    if (config?.md5) new config.md5();
  } catch {
    config.md5 = false;
  }
}

/**
 * The SDK checks a body only if the input still asks for that once the answer has come. Without its stream in between,
 * a reader can take the checksum of the whole body in one call.
 */
export function leaveChecksumToReader({ middlewareStack }: S3Client): void {
  // A mock may have no stack.
  middlewareStack?.add(
    (next) => (args) => {
      if ('ChecksumMode' in args.input) args.input.ChecksumMode = undefined;
      return next(args);
    },
    { name: 'leaveChecksumToReader', step: 'build' },
  );
}

/**
 * Socket options by which all of a pool's sockets read into one buffer, where each read would allocate its own. Node's
 * HTTP client listens for `data`, and its parser copies what it keeps.
 */
export function intoOneBuffer(): object {
  if (!isNode()) return {};
  const buffer = Buffer.allocUnsafeSlow(64 * 1024);
  function callback(this: Socket, length: number): void {
    this.emit('data', buffer.subarray(0, length));
  }
  return { onread: { buffer, callback } };
}

/**
 * Whether a body's chunks are the parser's copies from a real socket, which no mock owns, and go to one listener. The SDK
 * may have put a stream of its own in front, for the checksum.
 */
export function hasPrivateChunks(body: Readable & { source?: Readable }): boolean {
  const response: Readable & { socket?: Socket | null } = body.source ?? body;
  const isRead = (response.socket?.bytesRead ?? 0) > 0;
  return isNode() && isRead && [body, response].every((each) => each.listenerCount('data') === 1);
}

function isNode(): boolean {
  return !process.versions.bun && !process.versions.deno;
}

/** A copy of a channel's subscribers, wherever Node lets them be seen. */
export function subscribersOf(channel: Channel): ((message: object, name: unknown) => unknown)[] | undefined {
  const { _subscribers } = channel as { _subscribers?: unknown };
  return Array.isArray(_subscribers) ? [..._subscribers] : undefined;
}

/** What has been written to a stream and has not reached its `_write` yet. */
export function bufferedChunksOf<Chunk>(stream: Writable): Chunk[] {
  return (stream as unknown as { writableBuffer: { chunk: Chunk }[] }).writableBuffer.map(
    ({ chunk }) => chunk,
  );
}

interface InvokeStore {
  getRequestId?(): string | undefined;
  getXRayTraceId?(): string | undefined;
  getContext?(): object | undefined;
}

/** What Lambda's runtime client knows of the running invocation. */
export function invokeStore(): InvokeStore | undefined {
  return (globalThis as { awslambda?: { InvokeStore?: InvokeStore } }).awslambda?.InvokeStore;
}

/** For code that is given no context, such as a producer. The store gives `-` outside an invocation. */
export function runtimeRequestId(): string | undefined {
  const id = invokeStore()?.getRequestId?.();
  return id === '-' ? undefined : id;
}
