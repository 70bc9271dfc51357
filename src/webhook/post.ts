import { lookup } from 'node:dns';
import { type ClientRequest, request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { NonRetryableError } from '../base/errors.js';
import { withTimeLimit } from '../base/time-limit.js';
import { isPublicAddress } from './address.js';

/** A body up to this size does not wait in the system's buffers for the subscriber to read. */
const SENT_AT_ONCE_BYTES = 64 * 1024;
/** How long a subscriber gets to close its side, after a larger body was written and then answered. */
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
 * POSTs on a connection of its own, and follows no redirect. It hangs up when the headers are in, but after an
 * answer that may count as success not before the whole body has been written.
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

function exchange(request: ClientRequest, body: Buffer, timeoutMs: number): Promise<Reply> {
  const deadline = performance.now() + timeoutMs;
  return new Promise<Reply>((resolve, reject) => {
    let reply: Reply | undefined;
    let written = false;
    request.on('error', reject);
    request.on('socket', (socket) =>
      socket.on('close', () =>
        reply && written
          ? resolve(reply)
          : reject(new Error('the connection closed before the request was complete')),
      ),
    );
    // The request is never ended, which its length makes needless, so that Node leaves the socket to us.
    request.write(body, (error) => {
      written = !error && request.socket?.destroyed === false;
      // It was answered early: only the subscriber's own close shows that it has read to the end.
      if (reply && written) request.socket?.end();
    });
    request.on('response', (response) => {
      const answer = { status: response.statusCode ?? 0, retryAfter: response.headers['retry-after'] };
      reply = answer;
      // Closing a socket with unread data resets it, and the system then drops what it has yet to send.
      response.on('error', () => {}).resume();
      if (answer.status >= 400 || (written && body.length <= SENT_AT_ONCE_BYTES)) return resolve(answer);
      if (!written) return;
      request.off('error', reject).socket?.end();
      setTimeout(resolve, Math.min(CLOSE_WAIT_MS, (deadline - performance.now()) / 2), answer).unref();
    });
  });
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
