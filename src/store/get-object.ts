import type { Readable } from 'node:stream';
import type { GetObjectCommandInput, GetObjectCommandOutput } from '@aws-sdk/client-s3';
import { queuedPaths } from '../aws/socket-pool.js';
import type { WaitingTime } from '../time/deadline.js';
import { IdleTimer } from '../time/timers.js';
import { type PayloadFault, unavailable } from './payload-fault.js';
import { SHARED_METADATA, type Transport } from './transport.js';
import { chunksOfBody, drainBody, stalled } from './watch-body.js';

const QUEUE_CHECK_MS = 50;
/** For a client whose sockets are never given back. */
const MAX_SOCKET_WAIT_MS = 900_000;

/** When a download is raced by a second request, and when it is given up. */
export interface DownloadTimeouts {
  stallTimeoutMs: number;
  hedgeAfterMs: number;
  /** Is told of the time that the request waits for one of its client's sockets. */
  waiting: WaitingTime;
}

/** An object whose headers have arrived. */
export interface OpenObject {
  headers: Omit<GetObjectCommandOutput, 'Body'>;
  shared: boolean;
  gzipped: boolean;
  /** Throws if the body stalls or is cut short. */
  chunks: AsyncIterable<Buffer>;
  /** In place of `chunks`, fills a buffer of the body's length. */
  drain(into: Buffer): Promise<void>;
  /** Releases the socket. Always call it. */
  close(): void;
}

interface Answer {
  headers: OpenObject['headers'];
  body: Readable;
  request: AbortController;
}

/** One attempt at an object, up to its headers. */
export async function getObject(
  s3: Transport,
  input: GetObjectCommandInput,
  timeouts: DownloadTimeouts,
  signal: AbortSignal,
): Promise<OpenObject> {
  const answer = await firstAnswer(s3, input, timeouts, signal);
  const { headers, body } = answer;
  const close = (): void => {
    signal.removeEventListener('abort', close);
    if (!body.readableEnded) discard(answer);
  };
  signal.addEventListener('abort', close);
  if (signal.aborted) close();
  return {
    headers,
    shared: headers.Metadata?.[SHARED_METADATA] === 'true',
    gzipped: /\bgzip\b/i.test(headers.ContentEncoding ?? ''),
    chunks: chunksOfBody(body, headers.ContentLength, timeouts.stallTimeoutMs),
    drain: (into) => drainBody(body, into, timeouts.stallTimeoutMs),
    close,
  };
}

function toAnswer({ Body, ...headers }: GetObjectCommandOutput, request: AbortController): Answer {
  // A failure before the first read resurfaces in that read.
  return { headers, body: (Body as Readable).on('error', () => {}), request };
}

function discard({ body, request }: Answer): void {
  body.destroy();
  // The SDK may have wrapped the response, and only the request surely reaches the socket.
  request.abort();
}

/** Sends a second request if the first is slow to answer, and takes whichever answers first. */
function firstAnswer(
  s3: Transport,
  input: GetObjectCommandInput,
  { stallTimeoutMs, hedgeAfterMs, waiting }: DownloadTimeouts,
  signal: AbortSignal,
): Promise<Answer> {
  signal.throwIfAborted();
  return new Promise<Answer>((resolve, reject) => {
    const pending = new Set<AbortController>();
    const end = (reason?: unknown): void => {
      hedge.stop();
      stall.stop();
      clearInterval(queueCheck);
      endWait?.();
      endWait = undefined;
      signal.removeEventListener('abort', cancel);
      for (const request of pending) request.abort(reason);
      pending.clear();
    };
    const fail = (error: unknown): void => {
      end(error);
      reject(error);
    };
    const cancel = (): void => fail(signal.reason);
    const send = async (): Promise<void> => {
      const request = new AbortController();
      pending.add(request);
      try {
        const answer = toAnswer(await s3.send('GetObject', input, request.signal), request);
        if (pending.delete(request)) {
          end();
          resolve(answer);
        } else {
          discard(answer);
        }
      } catch (error) {
        if (pending.delete(request) && pending.size === 0) fail(error);
      }
    };
    // S3 cannot be slow to answer a request that has not left. With a hedge under way, the first one has.
    const startedAt = performance.now();
    let endWait: (() => void) | undefined;
    const isQueued = (): boolean => {
      const paths = queuedPaths(s3.agent());
      const queued =
        pending.size === 1 && (paths.has(`/${input.Key}`) || paths.has(`/${input.Bucket}/${input.Key}`));
      if (!queued && !endWait) return false;
      endWait?.();
      endWait = queued ? waiting.begin() : undefined;
      hedge.restart();
      stall.restart();
      if (performance.now() - startedAt > MAX_SOCKET_WAIT_MS) fail(noSocket());
      return true;
    };
    const queueCheck = setInterval(isQueued, QUEUE_CHECK_MS);
    const hedge = new IdleTimer(hedgeAfterMs, () => {
      if (isQueued()) return;
      // A second request would only join the queue.
      if (queuedPaths(s3.agent()).size > 0) hedge.restart();
      else void send();
    });
    const stall = new IdleTimer(stallTimeoutMs, () => isQueued() || fail(stalled(stallTimeoutMs)));
    signal.addEventListener('abort', cancel);
    void send();
  });
}

function noSocket(): PayloadFault {
  return unavailable(
    "found no free socket in 15 minutes. Read or destroy the streams that are open, or raise the S3 client's maxSockets.",
  );
}
