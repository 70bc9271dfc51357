import { lookup } from 'node:dns';
import { type ClientRequest, request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { NonRetryableError } from '../base/errors.js';
import { withTimeLimit } from '../time/deadline.js';
import { isPublicAddress } from './address.js';

/** A body up to this size does not wait in the system's buffers for the subscriber to read. */
const SENT_AT_ONCE_BYTES = 64 * 1024;
/** How long a subscriber gets to end its response to such a body, or to close its side after a larger one. */
const CLOSE_WAIT_MS = 1000;

/** One attempt at a delivery. */
export interface Post {
  url: URL;
  headers: Record<string, string>;
  body: Buffer;
  timeoutMs: number;
  allowPrivateAddresses: boolean;
  signal: AbortSignal;
}

/** All that is read of a subscriber's response. */
export interface Reply {
  status: number;
  retryAfter: string | undefined;
}

/**
 * POSTs on a connection of its own, and follows no redirect. After an answer that may count as success, it does not
 * hang up before the whole body has been written and the subscriber has had time to read it.
 */
export async function post({
  url,
  headers,
  body,
  timeoutMs,
  allowPrivateAddresses,
  signal,
}: Post): Promise<Reply> {
  // Node looks up only names, so an address in the URL is judged here.
  const host = url.hostname.replace(/^\[|\]$/g, '');
  if (!allowPrivateAddresses && isIP(host) && !isPublicAddress(host)) throw refusal(host);

  // Node's client goes on writing after a complete response, where undici's and fetch hang up.
  const request = (url.protocol === 'https:' ? httpsRequest : httpRequest)({
    method: 'POST',
    host,
    port: url.port,
    path: url.pathname + url.search,
    // With "close", a server that answers early closes without reading on.
    headers: { ...headers, 'Content-Length': body.length, Connection: 'keep-alive' },
    agent: false,
    ...(!allowPrivateAddresses && { lookup: lookUpPublic }),
  });
  // Destroying it raises an error, which may come after the outcome.
  request.on('error', () => {});
  try {
    return await withTimeLimit(timeoutMs, () => exchange(request, body, timeoutMs), { signal });
  } finally {
    request.destroy();
    request.socket?.destroy();
  }
}

async function exchange(request: ClientRequest, body: Buffer, timeoutMs: number): Promise<Reply> {
  const deadline = performance.now() + timeoutMs;
  const closed = new Promise<void>((resolve) =>
    request.on('socket', (socket) => socket.on('close', resolve)),
  );
  const failed = new Promise<never>((_, reject) => {
    request.on('error', reject);
    void closed.then(() => reject(new Error('the connection closed before the request was complete')));
  });
  let isWritten = false;
  // The request is never ended, which its length makes needless, so that Node leaves the socket to us.
  const written = new Promise<void>((resolve) =>
    request.write(body, (error) => {
      isWritten = !error && request.socket?.destroyed === false;
      if (isWritten) resolve();
    }),
  );
  const answered = new Promise<IncomingMessage>((resolve) =>
    // Closing a socket with unread data resets it, and the system then drops what it has yet to send.
    request.on('response', (response) => resolve(response.on('error', () => {}).resume())),
  );
  const response = await Promise.race([answered, failed]);
  const reply = { status: response.statusCode ?? 0, retryAfter: response.headers['retry-after'] };
  if (reply.status >= 400) return reply;
  const isEarly = !isWritten;
  await Promise.race([written, failed]);

  const isSmall = body.length <= SENT_AT_ONCE_BYTES;
  const waitFor = (event: Promise<unknown>, atMostMs: number): Promise<unknown> =>
    withTimeLimit(Math.min(atMostMs, (deadline - performance.now()) / 2), () =>
      Promise.race([event, closed]),
    ).catch(() => {});
  // A server that is still responding takes a hang-up for an abort, and drops what it has not read.
  if (!response.complete)
    await waitFor(new Promise((resolve) => response.on('end', resolve)), isSmall ? CLOSE_WAIT_MS : timeoutMs);
  if (isSmall && !isEarly) return reply;
  request.socket?.end();
  // If it was answered early, only the subscriber's own close shows that it has read to the end.
  await (isEarly ? Promise.race([closed, failed]) : waitFor(closed, CLOSE_WAIT_MS));
  return reply;
}

/** The socket connects to what this returns, so a name cannot resolve anew between check and use. */
const lookUpPublic: LookupFunction = (hostname, options, done) => {
  lookup(hostname, { ...options, all: true }, (error, addresses) => {
    if (error) return done(error, []);
    const allowed = addresses.filter(({ address }) => isPublicAddress(address));
    const [first] = allowed;
    if (!first) return done(refusal(hostname), []);
    return options.all ? done(null, allowed) : done(null, first.address, first.family);
  });
};

function refusal(host: string): NonRetryableError {
  return new NonRetryableError(
    `The webhook's host ${host} is not a public address. Set allowPrivateAddresses if you trust every subscriber.`,
  );
}
